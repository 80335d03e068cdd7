"""The profile of a place whose host has none. A place that has packages keeps its profile."""

import json
from pathlib import Path

from ..repos.base import default_profile
from ..util.files import write_atomically
from .journal import state_directory
from .place import has_packages
from .records import read_record

_FORMAT = 1


def _record(root: Path) -> Path:
    return state_directory(root) / "profile.json"


def _recorded(root: Path) -> str | None:
    return read_record(
        _record(root),
        _FORMAT,
        lambda record: str(record["profile"]),
        otherwise="choose another directory",
    )


def profile_for(tree: Path, root: Path) -> Path:
    recorded = _recorded(root)
    if recorded and (tree / "profiles" / recorded).is_dir():
        return tree / "profiles" / recorded
    # Without a record, it was filled under the first stable profile, deprecated or not.
    return default_profile(tree, allow_deprecated=not recorded and has_packages(root))


def record_profile(tree: Path, root: Path) -> None:
    """Before the first package is merged."""
    profile = profile_for(tree, root)
    if profile != default_profile(tree, allow_deprecated=True):
        record = {"format": _FORMAT, "profile": str(profile.relative_to(tree / "profiles"))}
        write_atomically(_record(root), json.dumps(record) + "\n")
