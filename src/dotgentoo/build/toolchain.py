"""The host's programs that builds use."""

import os
import shutil

from ..system.hosttools.probing import host_path, known_programs


def host_programs() -> dict[str, str]:
    path = host_path([])
    names = ["as", "c++", "g++", "python3", *known_programs()]
    found = ((name, shutil.which(name, path=path)) for name in names)
    return {name: os.path.realpath(program) for name, program in found if program}
