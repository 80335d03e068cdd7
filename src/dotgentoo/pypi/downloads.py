"""Downloads and reads each file of an index once."""

from collections.abc import Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from ..scaffold.tree import Tree
from ..store.hashing import hash_file
from ..util.errors import Notify, SyncError
from .contents import Contents, read_contents
from .files import File, fetch, manifest_line
from .resolver import Release
from .settings import IndexSettings

_AT_ONCE = 4


class Download(NamedTuple):
    contents: Contents
    manifest_line: str


class Downloads:
    """``hashes`` are the only sums to accept, for the names that have some."""

    def __init__(
        self,
        settings: IndexSettings,
        distdir: Path,
        tree: Tree,
        scratch: Path,
        hashes: Mapping[str, Collection[str]],
        notify: Notify,
    ) -> None:
        self._settings = settings
        self._distdir = distdir
        self._tree = tree
        self._scratch = scratch
        self._hashes = hashes
        self._notify = notify
        self._known: dict[File, Download] = {}

    def _get(self, release: Release) -> Download:
        def announce(message: str) -> None:
            self._notify(message.replace(release.file.url, release.file.name))

        path = fetch(release.file, self._distdir, self._settings, announce)
        hashes = self._hashes.get(release.name)
        if hashes and f"sha256:{release.file.sha256 or hash_file(path)}" not in hashes:
            message = f"{path.name} has none of the hashes that the project lists for it"
            raise SyncError(message, remedy="check the index, or correct the hashes")
        return Download(read_contents(path, self._tree, self._scratch), manifest_line(path))

    def get_all(self, releases: Iterable[Release]) -> None:
        new = {release.file: release for release in releases if release.file not in self._known}
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            self._known |= zip(new, pool.map(self._get, new.values()), strict=True)

    def __getitem__(self, file: File) -> Download:
        return self._known[file]
