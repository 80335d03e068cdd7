"""The host's programs that builds use."""

import os
import shutil

from ..format.text import read_lines
from ..locations import shipped


def host_programs() -> dict[str, str]:
    rows = [line.text.split() for line in read_lines(shipped("data") / "toolchain", [])]
    names = ["as", "cc", "c++", "g++", *(name for name, kind, *_ in rows if kind == "tool")]
    return {name: os.path.realpath(path) for name in names if (path := shutil.which(name))}
