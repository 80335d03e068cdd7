"""Keeps a download that no Manifest lists from being taken for another of its name.

The package managers know such a file by its name alone, so we note where each one came from.
"""

import json
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from ..config.packages import Source
from ..plan.model import Step
from ..repos.distfiles import distfiles_of, sums_of
from ..store.hashing import hash_file
from ..store.store import short_hash
from ..system import System
from ..util.errors import Notify, ignore
from ..util.files import locked, write_atomically
from ..util.locations import cache_home


class Distfile:
    def __init__(self, path: Path, uris: list[str]) -> None:
        self.path = path
        self._uris = uris
        self._note_file = (
            cache_home() / "downloads-1" / short_hash(os.path.realpath(path.parent) + path.name)
        )

    def _stamp(self) -> list[int] | None:
        with suppress(OSError):
            return [(status := self.path.stat()).st_size, status.st_mtime_ns]
        return None

    def _origin(self) -> list[str] | None:
        """The addresses that the file is a download of. None if the user has put or changed it."""
        with suppress(OSError, ValueError, KeyError):
            note: dict[str, Any] = json.loads(self._note_file.read_bytes())
            # A run that was killed has noted no stamp.
            if note["stamp"] in (None, self._stamp()):
                return list(note["uris"])
        return None

    def note(self) -> None:
        with suppress(OSError):
            write_atomically(
                self._note_file, json.dumps({"uris": self._uris, "stamp": self._stamp()})
            )

    def users_own(self) -> str | None:
        return hash_file(self.path) if self.path.is_file() and self._origin() is None else None

    def _aside(self, uris: list[str]) -> Path:
        return self.path.with_name(f"{self.path.name}._from_.{short_hash(repr(uris))[:8]}")

    @contextmanager
    def fetching(self, notify: Notify = ignore, *, is_listed: bool = False) -> Iterator[None]:
        """In this block the name stands for these addresses. Another's download is set aside."""
        with locked(self._note_file.with_suffix(".lock"), self.path.name, notify):
            origin = self._origin()
            if origin is not None and not is_listed and set(origin).isdisjoint(self._uris):
                self.path.with_name(f"{self.path.name}.__download__").unlink(missing_ok=True)
                if self.path.exists():
                    self.path.replace(self._aside(origin))
            if is_new := not self.path.exists():
                self.note()
                with suppress(FileNotFoundError):
                    self._aside(self._uris).rename(self.path)
            try:
                yield
            finally:
                if is_new and self.path.exists():
                    self.note()
                elif is_new:
                    self._note_file.unlink(missing_ok=True)


@contextmanager
def downloading(system: System, step: Step) -> Iterator[None]:
    """For as long as a step may fetch its files, or read those that no Manifest lists."""
    package, use = step.build
    assert isinstance(package, Source)
    wanted = {} if step.binary else distfiles_of(package, use)
    sums = sums_of(package) if wanted else {}
    with ExitStack() as held:
        for name, uris in sorted(wanted.items()):
            if name not in sums or not (system.distdir / name).exists():
                distfile = Distfile(system.distdir / name, uris)
                held.enter_context(distfile.fetching(is_listed=name in sums))
        yield
