"""Tells from file times alone whether anything below some places has changed."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import suppress
from hashlib import sha256

Status = tuple[str, os.stat_result | None]


class Stamp:
    def __init__(self) -> None:
        self.digest = sha256()
        self.newest = 0

    def add(self, entries: Iterable[Status]) -> None:
        lines = []
        for name, status in entries:
            if status is None or not (stat.S_ISREG(status.st_mode) or stat.S_ISLNK(status.st_mode)):
                # A directory's time also moves with ignored files, and a device's with use.
                lines.append(f"{name}\0{status and status.st_mode}")
            else:
                self.newest = max(self.newest, status.st_ctime_ns)
                lines.append(f"{name}\0{status.st_ino} {status.st_size} {status.st_ctime_ns}")
        self.digest.update(os.fsencode("\0".join(lines)))


def statuses(places: Iterable[str]) -> Iterator[Status]:
    """Of each place and all below it, through links. ``DIR/.`` stands for its own entries only."""
    for place in places:
        pending, seen = [place], set()
        for path in pending:
            try:
                status = os.stat(path)
            except OSError:
                yield path, None
                continue
            yield path, status
            descend = path is place or not place.endswith("/.")
            if (
                descend
                and stat.S_ISDIR(status.st_mode)
                and (key := (status.st_dev, status.st_ino)) not in seen
            ):
                seen.add(key)
                with suppress(OSError):
                    pending += [f"{path}/{name}" for name in sorted(os.listdir(path))]
