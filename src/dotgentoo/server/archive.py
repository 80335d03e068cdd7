"""Lists a root, and writes its files as a tar stream that depends on nothing else."""

import hashlib
import os
import stat
import subprocess
import tarfile
from collections.abc import Container, Iterable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from ..util.archives import member_for
from ..util.errors import DotgentooError
from .mounts import mounts_below

#: Paths from the root, without a leading slash.
Listing = Mapping[str, os.stat_result]

#: What they hold means nothing once the root stops running.
VOLATILE = ("proc", "run", "sys", "tmp", "var/tmp")
#: With getuto's own key, whoever has an image could sign packages for every instance of it.
_SECRET = {f"etc/portage/gnupg/{n}" for n in ("pass", "private-keys-v1.d", "openpgp-revocs.d")}


def scan(root: Path, emptied: Iterable[str]) -> Listing:
    """List what an image of the root holds, each directory before its contents.

    Mounts are not entered.
    """
    mounted = {str(point.relative_to(root.resolve())) for point in mounts_below(root)}
    closed = {*emptied, *mounted}
    found = {}
    pending = [""]
    for prefix in pending:
        with os.scandir(f"{root}/{prefix}") as entries:
            for entry in entries:
                status, path = entry.stat(follow_symlinks=False), prefix + entry.name
                if path in _SECRET:
                    continue
                if stat.S_ISDIR(status.st_mode):
                    pending += [f"{path}/"] * (path not in closed)
                elif stat.S_ISSOCK(status.st_mode) or path in mounted:
                    continue
                found[path] = status
    return dict(sorted(found.items(), key=lambda item: os.fsencode(item[0]).split(b"/")))


class _Hashing:
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._written = 0
        self.digest = hashlib.sha256()

    def write(self, data: bytes) -> int:
        self.digest.update(data)
        self._written += len(data)
        return self._stream.write(data)

    def tell(self) -> int:
        return self._written


def _add(tar: tarfile.TarFile, root: Path, listing: Listing, prefix: str) -> None:
    first_names: dict[tuple[int, int], str] = {}
    for name, status in listing.items():
        member = member_for(prefix + name, path := f"{root}/{name}", status)
        if member.isfile() and status.st_nlink > 1:
            first = first_names.setdefault((status.st_dev, status.st_ino), member.name)
            if first != member.name:
                member.type, member.linkname, member.size = tarfile.LNKTYPE, first, 0
        if member.isfile():
            with open(path, "rb") as content:
                tar.addfile(member, content)
        else:
            tar.addfile(member)


def write_archive(
    root: Path,
    listing: Listing,
    compressor: Sequence[str],
    destination: Path,
    *,
    empty_files: Iterable[str] = (),
    prefix: str = "",
) -> str:
    """Returns the SHA-256 of the stream before compression."""
    with (
        destination.open("wb") as file,
        suppress(BrokenPipeError),
        subprocess.Popen(compressor, stdin=subprocess.PIPE, stdout=file) as process,
    ):
        assert process.stdin is not None
        stream = _Hashing(process.stdin)
        with tarfile.TarFile(fileobj=stream, mode="w", copybufsize=2**20) as tar:  # type: ignore[arg-type]
            _add(tar, root, listing, prefix)
            for name in empty_files:
                tar.addfile(tarfile.TarInfo(name))
    if process.wait() != 0:
        message = f"{compressor[0]} exited with {process.returncode}"
        raise DotgentooError(message, remedy="check that the disk has room")
    return stream.digest.hexdigest()


def with_parents(listing: Listing, wanted: Container[str]) -> Listing:
    kept = {path for path in listing if path in wanted}
    for path in list(kept):
        while (path := path.rpartition("/")[0]) and path not in kept:
            kept.add(path)
    return {path: status for path, status in listing.items() if path in kept}
