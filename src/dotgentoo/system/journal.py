"""A root's record of packages that an interrupted run left unfinished.

Such a package has temporary flags, or lacks a runtime dependency that was to come after it. The
next plan builds it again.
"""

import json
from collections.abc import Iterable
from pathlib import Path

from ..util.files import write_atomically
from .records import read_record

_FORMAT = 1


def state_directory(root: Path) -> Path:
    return root / "var/lib/dotgentoo"


def unfinished_slots(root: Path) -> list[str]:
    slots = read_record(
        state_directory(root) / "unfinished.json",
        _FORMAT,
        lambda journal: [str(slot_atom) for slot_atom in journal["places"]],
        otherwise="remove it and rebuild the packages that it lists",
        noun="journal",
    )
    return slots or []


def record_unfinished(root: Path, slots: Iterable[str]) -> None:
    path = state_directory(root) / "unfinished.json"
    if listed := sorted(set(slots)):
        write_atomically(path, json.dumps({"format": _FORMAT, "places": listed}) + "\n")
    else:
        path.unlink(missing_ok=True)
