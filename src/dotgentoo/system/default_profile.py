"""The profile of a place whose host has none. A place that has packages keeps its profile."""

import json
from pathlib import Path

from ..repos.base import default_profile
from ..util.errors import InputError
from ..util.files import write_atomically
from .journal import state_directory
from .place import has_packages

_FORMAT = 1


def _record(root: Path) -> Path:
    return state_directory(root) / "profile.json"


def _recorded(root: Path) -> str | None:
    try:
        record = json.loads(_record(root).read_bytes())
        if record["format"] == _FORMAT:
            return str(record["profile"])
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, KeyError, TypeError):
        pass
    remedy = "use the dotgentoo that wrote it, or choose another directory"
    raise InputError("not a record that this version can read", path=_record(root), remedy=remedy)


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
