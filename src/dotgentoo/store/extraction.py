"""Writes a tree from untrusted names, without ever leaving its destination."""

import os
import shutil
import stat
import subprocess
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Protocol

from ..util.programs import require_programs
from .hashing import entries_below

MAX_DEPTH = 256
MAX_ENTRIES = 5_000_000
_CHUNK = 2**20


class UnsafeEntryError(Exception):
    pass


class Readable(Protocol):
    def read(self, size: int = ..., /) -> bytes: ...


class TreeWriter:
    """It writes only below directories that it has made itself, so no link is ever followed."""

    def __init__(self, top: Path) -> None:
        top.mkdir()
        top.chmod(0o755)
        self.top = top
        self._directories = {""}
        self._others: set[str] = set()
        self._links: list[str] = []

    def _relative(self, name: str) -> str:
        parts = [part for part in name.split("/") if part not in ("", ".")]
        if name.startswith("/") or ".." in parts or "\0" in name:
            raise UnsafeEntryError(f"{name!r} would lie outside the destination")
        if len(parts) > MAX_DEPTH or len(self._others) + len(self._directories) > MAX_ENTRIES:
            raise UnsafeEntryError(f"it has more than {MAX_ENTRIES} entries, or {MAX_DEPTH} levels")
        return "/".join(parts)

    def directory(self, name: str) -> None:
        if (relative := self._relative(name)) not in self._directories:
            if relative in self._others:
                raise UnsafeEntryError(f"{relative!r} is both a directory and a link or a file")
            self.directory(relative.rpartition("/")[0])
            os.mkdir(f"{self.top}/{relative}")
            os.chmod(f"{self.top}/{relative}", 0o755)
            self._directories.add(relative)

    def _place(self, name: str) -> str:
        if (relative := self._relative(name)) in self._directories:
            raise UnsafeEntryError(f"{name!r} is both a directory and a link or a file")
        self.directory(relative.rpartition("/")[0])
        if relative in self._others:
            os.unlink(f"{self.top}/{relative}")
        self._others.add(relative)
        return f"{self.top}/{relative}"

    def file(
        self, name: str, content: Readable, *, executable: bool, mtime: float | None = None
    ) -> None:
        with open(path := self._place(name), "xb") as file:
            shutil.copyfileobj(content, file, _CHUNK)
            os.fchmod(file.fileno(), 0o755 if executable else 0o644)
        if mtime is not None:
            os.utime(path, (mtime, mtime))

    def link(self, name: str, target: str) -> None:
        os.symlink(target, path := self._place(name))
        self._links.append(path)

    def same_file(self, name: str, original: str) -> None:
        source = f"{self.top}/{self._relative(original)}"
        if self._relative(original) not in self._others or os.path.islink(source):
            raise UnsafeEntryError(f"the hard link {name!r} does not lead to a file in it")
        if self._relative(name) != self._relative(original):
            os.link(source, self._place(name))

    def refuse_escaping_links(self) -> None:
        """Only now can links that lead through other links be judged."""
        top = os.path.realpath(self.top)
        for path in filter(os.path.islink, self._links):
            target = os.readlink(path)
            relative = os.path.relpath(path, self.top)
            climbs = os.path.normpath(os.path.join(os.path.dirname(relative), target)).split("/")[0]
            if climbs in ("", "..") or not Path(os.path.realpath(path)).is_relative_to(top):
                raise UnsafeEntryError(f"the link {relative!r} leads outside, to {target!r}")


def copy_tree(source: Path, destination: Path, skip: tuple[str, ...] = ()) -> None:
    writer = TreeWriter(destination)
    for path, kind in entries_below(source, skip):
        if kind == "d":
            writer.directory(path)
        elif kind == "l":
            writer.link(path, os.readlink(source / path))
        else:
            with open(source / path, "rb") as file:
                writer.file(
                    path, file, executable=kind == "x", mtime=os.fstat(file.fileno()).st_mtime
                )


@contextmanager
def _decompressed(kind: str, archive: IO[bytes]) -> Iterator[IO[bytes]]:
    if kind != "tarzst":
        yield archive
        return
    require_programs(["zstd"], "this archive")
    with subprocess.Popen(
        ["zstd", "-dcq", "--long=31"], stdin=archive, stdout=subprocess.PIPE
    ) as zstd:
        assert zstd.stdout is not None
        yield zstd.stdout


def _extract_tar(kind: str, archive: IO[bytes], writer: TreeWriter) -> None:
    with _decompressed(kind, archive) as stream, tarfile.open(fileobj=stream, mode="r|*") as tar:
        for member in tar:
            if member.isdir():
                writer.directory(member.name)
            elif member.issym():
                writer.link(member.name, member.linkname)
            elif member.islnk():
                writer.same_file(member.name, member.linkname)
            elif member.isfile() and (content := tar.extractfile(member)):
                executable = bool(member.mode & stat.S_IXUSR)
                writer.file(member.name, content, executable=executable, mtime=member.mtime)
            else:
                raise UnsafeEntryError(f"{member.name!r} is a device or a pipe")


def _extract_zip(archive: IO[bytes], writer: TreeWriter) -> None:
    with zipfile.ZipFile(archive) as bundle:
        for member in bundle.infolist():
            mode = member.external_attr >> 16
            if member.is_dir():
                writer.directory(member.filename)
                continue
            with bundle.open(member) as content:
                if stat.S_ISLNK(mode):
                    writer.link(member.filename, os.fsdecode(content.read(4096)))
                else:
                    writer.file(member.filename, content, executable=bool(mode & stat.S_IXUSR))


def extract(kind: str, archive: IO[bytes], destination: Path, *, any_links: bool = False) -> None:
    """Even with ``any_links``, nothing is written through a link."""
    writer = TreeWriter(destination)
    if kind == "zip":
        _extract_zip(archive, writer)
    else:
        _extract_tar(kind, archive, writer)
    if not any_links:
        writer.refuse_escaping_links()
