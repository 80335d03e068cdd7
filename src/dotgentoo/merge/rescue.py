"""A shell in the directory and the environment of a build that has failed."""

import os
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from ..util.errors import BuildError
from ..util.locations import GENTOO_PATH, shipped

#: They lead to the package manager, which has ended.
_STALE = re.compile(r"PORTAGE_IPC_DAEMON|PORTAGE_\w*PIPE\w*|SANDBOX_\w+|LD_PRELOAD|BASH_ENV")


def shell_in(
    error: BuildError, entry: Sequence[str], directory: Path
) -> tuple[list[str], dict[str, str]]:
    """The command and its environment. ``directory`` is one that a stage sees too."""
    variables = {n: v for n, v in error.environment.items() if not _STALE.fullmatch(n)}
    variables |= {name: os.environ[name] for name in ("TERM", "LANG") if name in os.environ}
    startup = shutil.copyfile(shipped("data") / "rescue.bash", directory / "rescue.bash")
    # The build's variables would mislead the Python that enters a stage.
    assignments = (f"{name}={value}" for name, value in variables.items())
    bash = ["bash", "--noprofile", "--rcfile", str(startup), "-i"]
    if entry:
        return [*entry, "env", "-i", *assignments, *bash], {"PATH": GENTOO_PATH}
    return bash, variables
