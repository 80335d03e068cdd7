"""A shell in the directory and the environment of a build that has failed."""

import os
import re

from ..util.errors import BuildError
from ..util.locations import shipped

#: They lead to the package manager, which has ended.
_STALE = re.compile(r"PORTAGE_IPC_DAEMON|PORTAGE_\w*PIPE\w*|SANDBOX_\w+|LD_PRELOAD|BASH_ENV")


def shell_in(error: BuildError) -> tuple[list[str], dict[str, str]]:
    """The command and its environment."""
    variables = {n: v for n, v in error.environment.items() if not _STALE.fullmatch(n)}
    variables |= {name: os.environ[name] for name in ("TERM", "LANG") if name in os.environ}
    startup = shipped("data") / "rescue.bash"
    return ["bash", "--noprofile", "--rcfile", str(startup), "-i"], variables
