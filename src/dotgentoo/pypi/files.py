"""Brings the files of an index into DISTDIR."""

import hashlib
import shutil
from pathlib import Path
from typing import NamedTuple

from ..store.download import download
from ..store.hashing import hash_file
from ..util.errors import Notify, SyncError
from ..util.files import replacing
from .settings import IndexSettings, local_path

_CHUNK = 2**20


class File(NamedTuple):
    """A wheel or an sdist."""

    #: Safe as a file's name, and as a word of SRC_URI.
    name: str
    #: Without a user name or a password.
    url: str
    #: Empty if the index gives none.
    sha256: str

    @property
    def is_wheel(self) -> bool:
        return self.name.endswith(".whl")

    @property
    def is_local(self) -> bool:
        return self.url.startswith("file:")


def fetch(file: File, distdir: Path, settings: IndexSettings, notify: Notify) -> Path:
    """Return the file in DISTDIR. It is downloaded unless it is there with the right sum."""
    path = distdir / file.name
    if path.is_file() and hash_file(path) == file.sha256:
        return path
    with replacing(path) as partial:
        if file.is_local:
            shutil.copyfile(local_path(file.url), partial)
        else:
            download(settings.with_login(file.url), partial, notify, settings.handlers(file.url))
        if file.sha256 and hash_file(partial) != file.sha256:
            message = f"{file.name} does not have the SHA-256 that the index gives"
            raise SyncError(message, remedy="try again, or tell the keepers of the index")
        partial.chmod(0o644)
    return path


def manifest_line(path: Path) -> str:
    """Return the line that lists a file in a Manifest."""
    sums = {name: hashlib.new(name.lower()) for name in ("BLAKE2B", "SHA512")}
    with path.open("rb") as file:
        while chunk := file.read(_CHUNK):
            for digest in sums.values():
                digest.update(chunk)
    words = " ".join(f"{name} {digest.hexdigest()}" for name, digest in sums.items())
    return f"DIST {path.name} {path.stat().st_size} {words}\n"
