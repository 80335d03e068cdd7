"""The profile of a place whose host has none. A place that has packages keeps its profile."""

from pathlib import Path

from ..repos.base import default_profile
from ..util.files import write_atomically
from .entry import read_file
from .journal import state_directory
from .place import has_packages

_RECORD = "profile"


def profile_for(tree: Path, root: Path) -> Path:
    recorded = read_file(str(state_directory(root)), _RECORD)
    if recorded and (tree / "profiles" / recorded).is_dir():
        return tree / "profiles" / recorded
    # Without a record, it was filled under the first stable profile, deprecated or not.
    return default_profile(tree, allow_deprecated=not recorded and has_packages(root))


def record_profile(tree: Path, root: Path) -> None:
    """Before the first package is merged."""
    profile = profile_for(tree, root)
    if profile != default_profile(tree, allow_deprecated=True):
        name = profile.relative_to(tree / "profiles")
        write_atomically(state_directory(root) / _RECORD, f"{name}\n")
