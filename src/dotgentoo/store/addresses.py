"""Addresses for git and rsync, checked so that they can only be addresses."""

import os
import re
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path
from urllib.parse import unquote

from ..util.errors import SyncError
from ..util.git import GIT_PROTOCOLS, git_environment
from ..util.programs import remedy_for
from ..util.progress import Listener
from ..util.proxies import configured_proxies

SCHEMES = {"git": GIT_PROTOCOLS, "rsync": ("file", "rsync", "ssh")}
_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*)://([^/]*)(.*)")
_HOST = re.compile(r"([^\s@/-][^\s@/]*@)?(\w[\w.-]*|\[[0-9a-fA-F:.]+\])(:\d*)?")
_SCP = re.compile(r"(?P<host>[^/:]+):(?P<path>.*)")
_SHELL_SAFE = re.compile(r"[\w./~+,=@][\w./~+,=@-]*")


def checked_uri(kind: str, uri: str, base: Path) -> str:
    """The URI as git or rsync should get it; ValueError if they could take it for more."""
    if uri.startswith("-"):
        raise ValueError(f"{kind} would take it for an option")
    if not uri.isprintable():
        raise ValueError("it has a control character")
    if kind == "git" and re.match(r"[\w+.-]*::", uri):
        raise ValueError("git would run a helper command for it")
    if url := _URL.fullmatch(uri):
        scheme, host, path = url.groups()
        if scheme not in SCHEMES[kind]:
            raise ValueError(f"the schemes for {kind} are {', '.join(SCHEMES[kind])}")
        if scheme == "file":
            return uri if kind == "git" else unquote(path)
        remote_shell = scheme == "ssh"
    elif scp := _SCP.fullmatch(uri):
        host, path = scp["host"], scp["path"].removeprefix(":")
        remote_shell = True
    else:
        return str(base / uri)
    if not _HOST.fullmatch(unquote(host)):
        raise ValueError(f"{host!r} is not a host name")
    if remote_shell and not _SHELL_SAFE.fullmatch(path):
        raise ValueError("the remote shell would interpret its path")
    return f"{host}:{path}" if kind == "rsync" and url and remote_shell else uri


def without_password(address: str) -> str:
    return re.sub(r"(?<=://)[^/@:]*:[^/@]*@", "", address)


def run_tool(
    command: Sequence[str], *, report: Listener | None = None, lock: int | None = None
) -> str:
    """Run git or rsync; SyncError if it fails. It shares ``lock``, in case it outlives us.

    With ``report``, all that it prints goes there as it comes.
    """
    environment = git_environment() | ({} if sys.stderr.isatty() else {"GIT_TERMINAL_PROMPT": "0"})
    environment |= configured_proxies()
    try:
        process = subprocess.Popen(
            command,
            env=environment,
            umask=0o022,
            pass_fds=() if lock is None else (lock,),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT if report else subprocess.PIPE,
        )
    except FileNotFoundError:
        raise SyncError(f"{command[0]} is not installed", remedy=remedy_for(command[:1])) from None
    with process:
        try:
            assert process.stdout is not None
            while report and (chunk := os.read(process.stdout.fileno(), 4096)):
                report(chunk.decode(errors="replace"))
            output, complaints = process.communicate()
        except BaseException:
            process.kill()
            raise
    if process.returncode != 0:
        # git gives the reason for a failed connection on a line of its own.
        said = os.fsdecode(complaints or b"").strip().replace(":\n", ": ", 1).partition("\n")[0]
        raise SyncError(said or f"{command[0]} exited with {process.returncode}")
    return os.fsdecode(output)
