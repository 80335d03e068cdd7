"""Where an overlay is fetched from, checked so that it can only be an address."""

import itertools
import re
import shlex
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote

from ..errors import InputError
from ..format.overlays import Overlay

GIT_PROTOCOLS = ("file", "git", "http", "https", "ssh")
_SCHEMES = {"git": GIT_PROTOCOLS, "rsync": ("file", "rsync", "ssh")}
_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*)://([^/]*)(.*)")
_HOST = re.compile(r"([^\s@/-][^\s@/]*@)?(\w[\w.-]*|\[[0-9a-fA-F:.]+\])(:\d*)?")
_SCP = re.compile(r"(?P<host>[^/:]+):(?P<path>.*)")
_SHELL_SAFE = re.compile(r"[\w./~+,=@][\w./~+,=@-]*")


class Remote(NamedTuple):
    kind: str
    uri: str
    branch: str | None = None


GENTOO = Remote("git", "https://github.com/gentoo-mirror/gentoo.git")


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
        if scheme not in _SCHEMES[kind]:
            raise ValueError(f"the schemes for {kind} are {', '.join(_SCHEMES[kind])}")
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


def _branch(options: str) -> str | None:
    """Of git's extra options only the branch counts; others could run commands."""
    words = shlex.split(options.replace("--branch=", "--branch "))
    names = [name for flag, name in itertools.pairwise(words) if flag in ("-b", "--branch")]
    if names and not re.fullmatch(r"\w[\w./+-]*", names[-1]):
        raise ValueError(f"{names[-1]!r} is not a branch name")
    return names[-1] if names else None


def remote_of(overlay: Overlay, base: Path) -> Remote | None:
    """None for an overlay without a sync-uri. A relative path starts at ``base``."""
    setting = overlay.find("sync-uri")
    if setting is None or not setting.value:
        return None
    uri = setting.value
    kind = overlay.get("sync-type").lower() or ("rsync" if uri.startswith("rsync:") else "git")
    try:
        if kind not in _SCHEMES:
            raise ValueError(f"its sync-type is {kind}, and only git and rsync are fetched")
        branch = _branch(overlay.get("sync-git-clone-extra-opts"))
        return Remote(kind, checked_uri(kind, uri, base), branch)
    except ValueError as error:
        raise InputError(
            f"refusing sync-uri {uri!r}: {error}",
            path=setting.path,
            line=setting.line,
            remedy=f"write a plain git or rsync URL, or pass --repo {overlay.name}=PATH",
        ) from None
