"""Chooses the program with which the package managers download."""

import os
import shlex
import sys
from typing import TYPE_CHECKING

from ..util.files import write_readable
from .hosttools.probing import Prober

if TYPE_CHECKING:
    from .system import System

_MODES = {"FETCHCOMMAND": "new", "RESUMECOMMAND": "resume"}


def _has_classic_wget(system: "System") -> bool:
    tools = system.host_tools
    prober = tools.prober if tools else Prober(os.environ.get("PATH", os.defpath))
    wget = prober.which("wget")
    return bool(wget and (prober.ask(wget, ["--version"]) or "").startswith("GNU Wget 1."))


def fetch_commands(system: "System") -> dict[str, str]:
    """Give the variables that replace Portage's commands, where the host's wget cannot run those.

    wget2 refuses one of their options and has no FTP, and BusyBox's wget knows few options. The
    classic wget stays in use, so that its users keep their ``.wgetrc`` and ``.netrc``.
    """
    if system.place.is_entered or _has_classic_wget(system):
        return {}
    script = system.directory / "dotgentoo/fetch"
    python = shlex.join([sys.executable, "-P", "-m", "dotgentoo.cli.fetch_command"])
    write_readable(script, f'exec {python} "$@"\n')
    commands = {}
    for name, mode in _MODES.items():
        stock, value = system.variables.globals.get(name, ""), system.variables.get(name)
        if value == stock:
            commands[name] = f'sh "{script}" {mode} "${{DISTDIR}}/${{FILE}}" "${{URI}}"'
        elif stock and value.startswith(stock):
            # The user has added options for wget.
            commands[name] = value.replace(" --passive-ftp", "", 1)
    return commands
