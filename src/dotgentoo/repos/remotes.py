"""Where an overlay is fetched from."""

import itertools
import re
import shlex
from pathlib import Path
from typing import NamedTuple

from ..format.overlays import Overlay
from ..store.addresses import SCHEMES, checked_uri
from ..util.errors import InputError


class Signer(NamedTuple):
    """Who must have signed a repository."""

    #: Without it, Gentoo's keys if ``is_gentoo``, else those that the user's GnuPG trusts.
    keyring: Path | None = None
    is_gentoo: bool = False


class Remote(NamedTuple):
    #: git, rsync or snapshot.
    kind: str
    uri: str
    branch: str | None = None
    signer: Signer | None = None

    @property
    def is_local(self) -> bool:
        return self.uri.startswith(("/", "file://"))


GENTOO = Remote("git", "https://github.com/gentoo-mirror/gentoo.git")
_ASKS_TO_VERIFY = {
    "git": "sync-git-verify-commit-signature",
    "rsync": "sync-rsync-verify-metamanifest",
}


def _branch(options: str) -> str | None:
    """Of git's extra options only the branch counts; others could run commands."""
    words = shlex.split(options.replace("--branch=", "--branch "))
    names = [name for flag, name in itertools.pairwise(words) if flag in ("-b", "--branch")]
    if names and not re.fullmatch(r"\w[\w./+-]*", names[-1]):
        raise ValueError(f"{names[-1]!r} is not a branch name")
    return names[-1] if names else None


def _signer(overlay: Overlay, kind: str, base: Path) -> Signer | None:
    if overlay.get(_ASKS_TO_VERIFY[kind]).lower() not in ("yes", "true"):
        return None
    path = overlay.get("sync-openpgp-key-path")
    return Signer(base / path if path else None, overlay.name == "gentoo")


def remote_of(overlay: Overlay, base: Path) -> Remote | None:
    """None for an overlay without a sync-uri. A relative path starts at ``base``."""
    setting = overlay.find("sync-uri")
    if setting is None or not setting.value:
        return None
    uri = setting.value
    kind = overlay.get("sync-type").lower() or ("rsync" if uri.startswith("rsync:") else "git")
    try:
        if kind not in SCHEMES:
            raise ValueError(f"its sync-type is {kind}, and only git and rsync are fetched")
        branch = _branch(overlay.get("sync-git-clone-extra-opts"))
        return Remote(kind, checked_uri(kind, uri, base), branch, _signer(overlay, kind, base))
    except ValueError as error:
        raise InputError(
            f"refusing sync-uri {uri!r}: {error}",
            path=setting.path,
            line=setting.line,
            remedy=f"write a plain git or rsync URL, or pass --repo {overlay.name}=PATH",
        ) from None
