"""Where builds come from: binary packages in both formats, and installed packages."""

import bz2
import errno
import gzip
import hashlib
import io
import lzma
import os
import shutil
import stat
import struct
import subprocess
import tarfile
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

from pkgcore.binpkg.xpak import MalformedXpak, Xpak

from ..config.packages import parse_contents
from ..store.hashing import hash_file
from ..util.archives import member_for
from ..util.errors import InputError, Notify
from ..util.files import within

MAX_METADATA_BYTES = 64 * 2**20
_SUFFIXES = (".tbz2", ".xpak", ".gpkg.tar")
_MODULES: dict[bytes, Callable[..., Any]] = {
    b"BZh": bz2.open,
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
}
_PROGRAMS = {
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\x04\x22\x4d\x18": "lz4",
    b"LZIP": "lzip",
    b"\x89LZO": "lzop",
}
_DAMAGE = (
    *(EOFError, KeyError, ValueError, AssertionError, MalformedXpak, struct.error),
    *(tarfile.TarError, lzma.LZMAError, zlib.error),
)


class DamagedError(Exception):
    pass


class Member(NamedTuple):
    #: Named without a leading slash. A hard link looks like the file that it leads to.
    info: tarfile.TarInfo
    #: The same for the names of one file.
    identity: object
    open: Callable[[], IO[bytes] | None]


@contextmanager
def _reporting_damage() -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        raise DamagedError(str(error) or type(error).__name__) from error
    except OSError as error:
        # Decompressors raise these without a number. A full disk is not the package's fault.
        is_too_short = error.errno == errno.EINVAL
        if (
            error.errno is not None
            and not is_too_short
            and not isinstance(error, FileNotFoundError | PermissionError)
        ):
            raise
        raise DamagedError(str(error)) from error


@contextmanager
def _opened_tar(source: IO[bytes], size: int, scratch: Path) -> Iterator[tarfile.TarFile]:
    """Decompressed to disk, so that its members can be read in any order."""
    with (
        tempfile.TemporaryFile(dir=scratch) as packed,
        tempfile.TemporaryFile(dir=scratch) as plain,
    ):
        while size and (chunk := source.read(min(size, 2**20))):
            size -= packed.write(chunk)
        packed.flush()
        start = os.pread(packed.fileno(), 512, 0)
        packed.seek(0)
        if module := next((m for magic, m in _MODULES.items() if start.startswith(magic)), None):
            shutil.copyfileobj(module(packed), plain)
        elif start[257:262] == b"ustar":
            shutil.copyfileobj(packed, plain)
        else:
            # Brotli alone has no magic number.
            name = next((p for magic, p in _PROGRAMS.items() if start.startswith(magic)), "brotli")
            if shutil.which(name) is None:
                raise DamagedError(f"it is no archive, or it needs {name}, which is not installed")
            # Portage's default window is larger than zstd allows unasked.
            command = [name, "-dc", *["--long=31"] * (name == "zstd")]
            said = subprocess.run(command, stdin=packed, stdout=plain, stderr=subprocess.PIPE)
            if said.returncode:
                raise DamagedError(said.stderr.decode(errors="replace").strip())
        plain.seek(0)
        with tarfile.TarFile(fileobj=plain) as tar:
            yield tar


def _members_of(tar: tarfile.TarFile, prefix: str) -> dict[str, Member]:
    def relative(name: str) -> str:
        parts = [part for part in name.split("/") if part not in ("", ".")]
        if ".." in parts or (prefix and parts[:1] != [prefix]):
            raise DamagedError(f"{name!r} lies outside its image")
        return "/".join(parts[bool(prefix) :])

    members: dict[str, Member] = {}
    for info in tar:
        if name := relative(info.name):
            own = Member(info, name, partial(tar.extractfile, info))
            members[name] = members[relative(info.linkname)] if info.islnk() else own
    return members


def _limited(stream: IO[bytes] | bz2.BZ2File | None) -> bytes:
    if len(content := stream.read(MAX_METADATA_BYTES + 1) if stream else b"") > MAX_METADATA_BYTES:
        raise DamagedError(f"its metadata is past the limit of {MAX_METADATA_BYTES >> 20} MiB")
    return content


class Container(NamedTuple):
    """A package file, or a package's directory in the database of ``image``."""

    path: Path
    image: Path | None = None

    @property
    def stamp(self) -> list[int]:
        status = (self.path / "CONTENTS" if self.image else self.path).stat()
        return [status.st_size, status.st_mtime_ns, status.st_ctime_ns]

    @contextmanager
    def _gpkg_part(self, part: str, scratch: Path) -> Iterator[dict[str, Member]]:
        with tarfile.TarFile(self.path) as outer:
            names = {info.name.partition("/")[2]: info for info in outer}
            found = [n for n in names if n.startswith(f"{part}.tar") and not n.endswith(".sig")]
            if "gpkg-1" not in names or len(found) != 1:
                raise DamagedError(f"it is not a gpkg with one {part}")
            listed = _limited(outer.extractfile(names["Manifest"])).decode().split()
            with outer.extractfile(names[found[0]]) or open(os.devnull, "rb") as file:
                if hashlib.file_digest(file, "sha512").hexdigest() not in listed:  # type: ignore[call-overload]
                    raise DamagedError(f"{found[0]} does not match its Manifest")
                file.seek(0)
                with _opened_tar(file, names[found[0]].size, scratch) as tar:
                    yield _members_of(tar, part)

    def metadata(self, scratch: Path) -> dict[str, bytes]:
        """With the key ``environment``, decompressed."""
        with _reporting_damage():
            if self.image:
                names = (name for name in os.listdir(self.path) if name != "CONTENTS")
                files = [self.path / name for name in names if not (self.path / name).is_symlink()]
                keys = {file.name: file.read_bytes() for file in files if file.is_file()}
                keys |= {"CATEGORY": self.path.parent.name.encode(), "PF": self.path.name.encode()}
            elif self.path.name.endswith(".gpkg.tar"):
                with self._gpkg_part("metadata", scratch) as members:
                    keys = {n: _limited(m.open()) for n, m in members.items() if m.info.isfile()}
            else:
                items = Xpak(str(self.path)).items()
                keys = {k: v.encode() if isinstance(v, str) else v for k, v in items}
            with tempfile.SpooledTemporaryFile(MAX_METADATA_BYTES) as packed:
                packed.write(keys.pop("environment.bz2", bz2.compress(b"")))
                packed.seek(0)
                return keys | {"environment": _limited(bz2.BZ2File(packed))}

    @contextmanager
    def members(self, scratch: Path, notify: Notify) -> Iterator[dict[str, Member]]:
        with _reporting_damage():
            if self.image:
                yield dict(self._installed(self.image, notify))
            elif self.path.name.endswith(".gpkg.tar"):
                with self._gpkg_part("image", scratch) as members:
                    yield members
            else:
                xpak = Xpak(str(self.path))
                xpak.keys()
                with (
                    self.path.open("rb") as file,
                    _opened_tar(file, xpak.xpak_start, scratch) as tar,
                ):
                    yield _members_of(tar, "")

    def _installed(self, image: Path, notify: Notify) -> Iterator[tuple[str, Member]]:
        users, groups = (_names_by_number(within(image, f"etc/{n}")) for n in ("passwd", "group"))
        for entry in parse_contents(os.fsdecode((self.path / "CONTENTS").read_bytes())):
            parent, _, base = (name := entry.path.strip("/")).rpartition("/")
            if ".." in name.split("/"):
                raise DamagedError(f"{name!r} lies outside the image")
            path = within(image, name) if entry.kind == "dir" else within(image, parent) / base
            if not os.path.lexists(path) or stat.S_ISSOCK((status := path.lstat()).st_mode):
                notify(f"warning: {self.path.name}: /{name} is missing from the image")
                continue
            if stat.S_ISREG(status.st_mode) and entry.md5 != hash_file(path, "md5"):
                # An edited configuration file may hold a secret.
                left_out = name.startswith("etc/")
                notify(
                    f"warning: {self.path.name}: /{name} has changed"
                    + ", and is left out" * left_out
                )
                if left_out:
                    continue
            info = member_for(name, str(path), status)
            info.uname, info.gname = users.get(info.uid, ""), groups.get(info.gid, "")
            yield name, Member(info, (status.st_dev, status.st_ino), partial(io.FileIO, path))


def _names_by_number(table: Path) -> dict[int, str]:
    lines = table.read_text(errors="replace").splitlines() if table.is_file() else []
    rows = (line.split(":") for line in reversed(lines))
    return {int(row[2]): row[0] for row in rows if row[2:] and row[2].isdecimal()}


def containers_in(top: Path) -> list[Container]:
    if (database := within(top, "var/db/pkg")).is_dir():
        listings = sorted(database.glob("*/[!-.]*/CONTENTS"))
        return [Container(listing.parent, top) for listing in listings]
    if not top.is_dir():
        raise InputError("not a directory", path=top, remedy="name a PKGDIR, or an unpacked image")
    paths = (
        os.path.join(parent, name)
        for parent, _, names in os.walk(top)
        for name in names
        if name.endswith(_SUFFIXES) and not name.startswith(".")
    )
    return [Container(Path(path)) for path in sorted(paths)]
