"""Lets programs that have their prefix compiled in run from an artifact.

Every build uses one prefix, so that its result serves any project. A finished tree is then made
over for a path of its own, which is a link to the artifact. The two paths differ only in a token
of 8 bytes. A compiler may copy a string in pieces of 8 or 16 bytes, so the token starts at a
multiple of 16 and is followed by 16 more bytes: it then stays in one piece.

The paths are padded to one length, so that a build can also be made over for another store.
"""

import mmap
import os
import stat
from base64 import b32encode
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

from ..util.errors import InputError
from .store import Store

_ALIGNMENT = 16
_TOKEN_OFFSET = 96
_TOKEN_BYTES = 8
_SMALL_BYTES = 2**20
_TAIL = "-dotgentoo-prefix"


def _token(text: str) -> str:
    return b32encode(sha256(os.fsencode(text)).digest())[:_TOKEN_BYTES].decode().lower()


def _directory(store: Store) -> Path:
    return store.root.resolve() / "prefixes"


def _path(store: Store, token: str) -> Path:
    used = len(os.fsencode(_directory(store))) + 1
    padding = max(_TOKEN_OFFSET - used, -used % _ALIGNMENT)
    # A compiler stores equal pieces only once, which would leave a gap in the path.
    filler = "".join(f"_{number:02}" for number in range(_TOKEN_OFFSET))[:padding]
    return _directory(store) / (filler + token + _TAIL)


def _build_token(store: Store) -> str:
    return _token(str(_directory(store)))


def build_prefix(store: Store) -> Path:
    return _path(store, _build_token(store))


def is_build_prefix(path: Path) -> bool:
    return path.name.endswith(_TAIL)


def own_part(prefix: str) -> tuple[bytes, bytes]:
    """The part of a path that differs between stores, and the token that it ends with."""
    part = os.fsencode(prefix.removesuffix(_TAIL))
    return part, part[-_TOKEN_BYTES:]


def spellings(text: bytes) -> list[bytes]:
    """As it is, and as in wide strings. Those of either byte order contain these."""
    wide = (os.fsdecode(text).encode(name, "replace") for name in ("utf-16-le", "utf-32-le"))
    return [text, *wide]


def _replace_in(path: str, status: os.stat_result, pairs: list[tuple[bytes, bytes]]) -> None:
    if status.st_size < _SMALL_BYTES and status.st_mode & stat.S_IRUSR:
        with open(path, "rb", buffering=0) as small:
            whole = small.read()
        if not any(old in whole for old, _ in pairs):
            return
    os.chmod(path, stat.S_IMODE(status.st_mode) | 0o600)
    with (
        open(path, "r+b", buffering=0) as file,
        mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content,
    ):
        for old, new in pairs:
            position = content.find(old, 0)
            while position >= 0:
                os.pwrite(file.fileno(), new, position)
                position = content.find(old, position + len(old))
    os.chmod(path, stat.S_IMODE(status.st_mode))
    # Python's bytecode is valid only for a source of the same time.
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def relocate(store: Store, top: Path, artifact: str) -> None:
    """Make a tree that was built in the build prefix over for an artifact."""
    old, new = _build_token(store), _token(artifact)
    pairs = list(zip(spellings(old.encode()), spellings(new.encode()), strict=True))
    for parent, directories, files in os.walk(top, topdown=False):
        for name in (*directories, *files):
            status = os.lstat(path := os.path.join(parent, name))
            if stat.S_ISREG(status.st_mode) and status.st_size:
                _replace_in(path, status, pairs)
            elif stat.S_ISLNK(status.st_mode) and old in (target := os.readlink(path)):
                os.unlink(path)
                os.symlink(target.replace(old, new), path)
            if old in name:
                os.rename(path, os.path.join(parent, name.replace(old, new)))


def has_usual_length(prefix: str) -> bool:
    return len(own_part(prefix)[0]) == _TOKEN_OFFSET + _TOKEN_BYTES


def link_prefix(store: Store, artifact: str) -> None:
    """Make the path that ``relocate`` wrote lead to the artifact."""
    link, target = _path(store, _token(artifact)), f"../artifacts/{artifact}"
    if not link.is_symlink():
        link.parent.mkdir(exist_ok=True)
        with suppress(FileExistsError):
            link.symlink_to(target)
    if not link.is_symlink() or os.readlink(link) != target:
        remedy = "remove unused artifacts with dotgentoo store gc, or change the project"
        raise InputError("another artifact has this prefix", path=link, remedy=remedy)


def remove_links(store: Store, artifacts: set[str]) -> None:
    for link in _directory(store).glob(f"*{_TAIL}"):
        if link.is_symlink() and link.readlink().name in artifacts:
            link.unlink()
