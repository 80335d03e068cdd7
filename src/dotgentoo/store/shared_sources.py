"""Sources as entries of a shared cache. Each is checked against its key as it arrives."""

import gzip
import tarfile
from pathlib import Path

from ..util.errors import DotgentooError
from ..util.files import remove_tree
from .hashing import entries_below
from .sharing import Caches, Entry, UnusableError
from .sources import Sources


def _name_of(key: str) -> str:
    return f"source-{key.replace(':', '-')}"


def _plain(info: tarfile.TarInfo) -> tarfile.TarInfo:
    """So that one tree makes one blob."""
    # TarInfo.replace would copy the open archive too, and Python before 3.11.4 lacks it.
    info.mtime = info.uid = info.gid = 0
    info.uname = info.gname = ""
    return info


def source_entry(sources: Sources, key: str, scratch: Path) -> Entry:
    file = scratch / _name_of(key)
    if key.startswith("git:"):
        sources.git.pack(key[4:], file)
    elif key.startswith("dir:"):
        top = sources.checkout(key)
        with (
            gzip.GzipFile(file, "wb", 6, mtime=0) as packed,
            tarfile.open(fileobj=packed, mode="w") as tar,
        ):
            for name, _ in entries_below(top):
                tar.add(top / name, name, recursive=False, filter=_plain)
    else:
        file = sources.verified_file(key)
    return Entry(_name_of(key), file, {})


def fetch_source(sources: Sources, caches: Caches, key: str) -> bool:
    """Whether some cache has had it."""

    def take(entry: Entry) -> None:
        try:
            if key.startswith("git:"):
                got = f"git:{sources.git.unpack(key[4:], entry.file)}"
            elif key.startswith("dir:"):
                remove_tree(tree := entry.file.with_name("tree"))
                sources.unpack(sources.fetch(str(entry.file), tags=["transient"]), tree)
                got = sources.fetch(str(tree))
            else:
                # The kind of some archives goes by their name.
                got = sources.fetch(str(entry.file.rename(entry.file.with_name("stage.tar.zst"))))
        except DotgentooError as error:
            raise UnusableError(error.message) from None
        if got != key:
            raise UnusableError("it has other content")

    if not caches:
        return False
    with sources.store.scratch() as scratch:
        return caches.use(_name_of(key), scratch, take)
