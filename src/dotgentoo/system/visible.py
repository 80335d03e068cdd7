"""Which files of the configuration a build can see. Keys and the configuration both go by this."""

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from ..format.entries import FILES

if TYPE_CHECKING:
    from .system import System

_WRITTEN_BY_US = {
    *FILES,
    *"dotgentoo env etc make.conf make.profile repos.conf share usr var".split(),
}
#: The package managers choose, fetch or report by these. The choice itself is in a build's key.
_NOT_FOR_BUILDS = re.compile(
    r"\.git|binrepos\.conf|categories|color\.map|gnupg|license_groups|mirrors|profile|sets(\.conf)?"
    r"|(repo\.)?postsync\.d|ChangeLog.*|README.*|deprecated|eapi|make\.defaults|parent|packages.*"
    r"|(package|use|soname)\.(?!bashrc|env).*"
)
#: In a profile these may be directories. Any other directory is a profile of its own.
_FILE_LIKE = re.compile(r"(package|use|soname)\..*|packages|make\.defaults|bashrc|bin|updates")


def linked_entries(host: Path) -> list[Path]:
    """What the combined configuration takes from the host's as it is."""
    return [host / name for name in sorted(set(os.listdir(host)) - _WRITTEN_BY_US)]


def profile_entries(directory: Path) -> list[Path]:
    """Without the profiles below it."""
    entries = sorted(directory.iterdir()) if directory.is_dir() else []
    return [path for path in entries if _FILE_LIKE.fullmatch(path.name) or not path.is_dir()]


def seen_by_all_builds(system: "System") -> dict[str, Path]:
    """By names that are the same on any machine. A bashrc may read whatever lies beside it."""
    seen = {}
    if host := system.host.directory:
        repositories = {repository.path.resolve() for repository in system.repositories.all}
        for path in (*linked_entries(host), host / "env", host / "package.env"):
            holds_repository = any(top.is_relative_to(path.resolve()) for top in repositories)
            # On a host, names like package.cflags are the bashrc's own.
            is_own = path.name.startswith("package.")
            if (is_own or not _NOT_FOR_BUILDS.fullmatch(path.name)) and not holds_repository:
                seen[f"host/{path.name}"] = path
    for number, (directory, _) in enumerate(system.variables.profiles):
        for path in profile_entries(directory):
            if not _NOT_FOR_BUILDS.fullmatch(path.name):
                seen[f"profile {number}/{path.name}"] = path
    return seen
