"""Writes package moves into a root's database and world file. The caller holds the root."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from ..config.packages import DEPENDENCY_KEYS
from ..util.errors import Notify
from ..util.files import make_readable_directory, remove_tree, replace_directory, write_atomically
from .entry import JOINED, DatabaseEntry
from .installed import InstalledDatabase
from .journal import record_unfinished, unfinished_slots

# Both package managers pass over such a name.
_STAGED = "-MERGING-dotgentoo"


def _rewrite(entry: DatabaseEntry, changes: dict[str, str]) -> None:
    directory = Path(entry.directory)
    remove_tree(aside := directory.with_name(_STAGED))
    staged = aside / "new"
    shutil.copytree(directory, staged, symlinks=True)
    # Portage trusts its joined copy only in the very directory that it was written in.
    (staged / JOINED).unlink(missing_ok=True)
    for key, value in (entry.joined | changes).items():
        write_atomically(staged / key, f"{value}\n")
    if "PF" in changes:
        with suppress(FileNotFoundError):
            (staged / f"{directory.name}.ebuild").rename(staged / f"{changes['PF']}.ebuild")
    replace_directory(staged, directory)
    remove_tree(aside)


def _move(entry: DatabaseEntry, database: Path, notify: Notify) -> None:
    """The entry is exchanged and then renamed. Between the two, it still reads as moved."""
    keys = ("SLOT", *DEPENDENCY_KEYS)
    changes = {key: value for key in keys if (value := entry.read(key)) != entry.stored(key)}
    old, new = database / entry.recorded.cpvstr, database / entry.cpv.cpvstr
    renamed = not new.exists()
    if renamed:
        changes |= {"CATEGORY": new.parent.name, "PF": new.name}
    if changes:
        _rewrite(entry, changes)
    if renamed:
        make_readable_directory(new.parent)
        old.rename(new)
        with suppress(OSError):
            old.parent.rmdir()
        # Portage's caches go by this time.
        os.utime(database)
        notify(f">>> Moved {entry.recorded.cpvstr} to {entry.cpv.cpvstr}")


def apply_moves(installed: InstalledDatabase, notify: Notify) -> None:
    root = installed.root
    if installed.world != installed.recorded_world:
        lines = "".join(f"{atom}\n" for atom in sorted(set(installed.world)))
        write_atomically(root / "var/lib/portage/world", lines)
    if unfinished := unfinished_slots(root):
        record_unfinished(root, map(installed.moved_atom, unfinished))
    for entry in list(installed.entries()):
        _move(entry, root / "var/db/pkg", notify)
