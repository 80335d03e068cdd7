"""What files hold, as a build would find them: through links, with their kinds and modes."""

import os
import stat
from hashlib import sha256
from itertools import islice
from pathlib import Path
from typing import Any

from ..store.hashing import hash_file
from ..system import git_version
from ..util.errors import Notify
from ..util.stamps import Stamp, statuses

#: Larger files are no scripts.
_MAX_SCRIPT_BYTES = 2**20
MAX_LINKED_ENTRIES = 100_000


class Contents:
    """Each file is read once."""

    def __init__(self) -> None:
        self._known: dict[Path, Any] = {}
        #: The files that name the snapshot's variable, and those that name git's.
        self._readers: tuple[set[Path], set[Path]] = set(), set()

    def _of_file(self, path: Path, size: int) -> str:
        if size > _MAX_SCRIPT_BYTES:
            return hash_file(path)
        if b"DOTGENTOO_PACKAGE_ROOT" in (content := path.read_bytes()):
            self._readers[0].add(path)
        if git_version.names_variables(content):
            self._readers[1].add(path)
        return sha256(content).hexdigest()

    def _read(self, path: Path, above: tuple[int, ...]) -> Any:
        try:
            status = path.stat()
            if stat.S_ISREG(status.st_mode):
                return self._of_file(path, status.st_size) + "x" * bool(status.st_mode & 0o100)
            if not stat.S_ISDIR(status.st_mode) or status.st_ino in above:
                return "neither a file nor a new directory"
            above = (*above, status.st_ino)
            return {name: self._read(path / name, above) for name in os.listdir(path)}
        except PermissionError:
            return "unreadable"
        except OSError:
            return None

    def of(self, path: Path) -> Any:
        if path not in self._known:
            self._known[path] = self._read(path, ())
        return self._known[path]

    def _names(self, readers: set[Path], places: list[Path]) -> bool:
        for place in places:
            self.of(place)
        return any(reader.is_relative_to(place) for reader in readers for place in places)

    def name_the_snapshot(self, places: list[Path]) -> bool:
        return self._names(self._readers[0], places)

    def name_git(self, places: list[Path]) -> bool:
        return self._names(self._readers[1], places)


def stamp_of_linked(place: Path, notify: Notify) -> str | None:
    """By file times, since a link may lead to any amount of data. None if there are too many."""
    entries = list(islice(statuses([str(place)]), MAX_LINKED_ENTRIES + 1))
    if len(entries) > MAX_LINKED_ENTRIES:
        notify(
            f"warning: a link leads to {place}, which has more than {MAX_LINKED_ENTRIES} entries;"
            " a change there does not cause a new build"
        )
        return None
    (stamp := Stamp()).add(entries)
    return stamp.digest.hexdigest()
