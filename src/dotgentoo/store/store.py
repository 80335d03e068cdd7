"""The store's directories, and what keeps its items alive.

An item is a source or an artifact. It appears and disappears by one rename, so it is whole
whenever it is there. ``gc`` spares an item that is tagged recently enough, held by a running
process, or named in a file that has been registered as a root.
"""

import fcntl
import json
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import Any, Self

from ..util.errors import InputError, Notify, ignore
from ..util.files import lock, locked, opened, remove_tree, scratch_directory, write_atomically
from .config import StoreConfig, read_config
from .hashing import ARTIFACT_ID, NAME, SOURCE_KEY

FORMAT = "1"
_PARTS = (
    "artifacts",
    "checkouts",
    "dirs",
    "files",
    "locks",
    "records",
    "roots",
    "tags",
    "tmp",
    "urls",
)


def short_hash(text: str | Path) -> str:
    return sha256(os.fsencode(text)).hexdigest()[:32]


def item_of(name: str) -> str:
    """One file is one item, whether it is taken for an archive or not."""
    kind, colon, digest = name.partition(":")
    return f"file:{digest}" if colon and kind not in ("git", "dir") else name


def checked_key(key: str) -> str:
    if not SOURCE_KEY.fullmatch(key):
        raise InputError(
            f"{key[:100]!r} is not a source key", remedy="give what store fetch printed"
        )
    return key


class Store:
    """A context manager; what it holds is safe from ``gc`` until the block ends."""

    def __init__(self, config: StoreConfig | None = None, notify: Notify = ignore) -> None:
        self.config = config or read_config()
        self.root = self.config.store
        self.notify = notify
        self._cleanup = ExitStack()
        self._holds: Path | None = None
        marker = self.root / "format"
        if not marker.exists():
            if (
                self.root.is_dir()
                and set(os.listdir(self.root)) - set(_PARTS)
                and not self._is_being_made()
            ):
                remedy = "name a new or empty directory in store.toml"
                raise InputError("not a store, and not empty", path=self.root, remedy=remedy)
            for part in _PARTS:
                (self.root / part).mkdir(parents=True, exist_ok=True)
            write_atomically(marker, f"{FORMAT}\n")
        elif (found := marker.read_text().strip()) != FORMAT:
            remedy = "update dotgentoo, or name another store in store.toml"
            raise InputError(f"this store has format {found}", path=self.root, remedy=remedy)
        #: Inside a sandboxed build, the store can only be read.
        self.writable = os.access(self.root / "tmp", os.W_OK)

    def _is_being_made(self) -> bool:
        return all((self.root / part).is_dir() for part in _PARTS)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self._cleanup.close()

    @contextmanager
    def scratch(self) -> Iterator[Path]:
        """On the store's file system, so that what is made in it can be renamed into place."""
        with scratch_directory(self.root / "tmp", "work-") as directory:
            yield directory

    @contextmanager
    def lock(self, name: str, what: str = "") -> Iterator[int]:
        with locked(
            self.root / "locks" / short_hash(name), what or name, self.notify
        ) as descriptor:
            yield descriptor

    @contextmanager
    def collecting(self, kind: int) -> Iterator[None]:
        """``gc`` holds this alone while it decides and removes."""
        with opened(self.root / "locks/gc") as descriptor:
            lock(descriptor, kind)
            yield

    def hold(self, *names: str) -> None:
        """Call this before looking whether an item is there."""
        if self.writable:
            with self.collecting(fcntl.LOCK_SH):
                if self._holds is None:
                    scratch = scratch_directory(self.root / "tmp", "holds-")
                    self._holds = self._cleanup.enter_context(scratch)
                for name in names:
                    (self._holds / item_of(name)).touch()

    def tag(self, name: str, tags: Iterable[str] = ()) -> None:
        """Add tags, and note that the item has been used."""
        if not self.writable:
            return
        directory = self.root / "tags" / item_of(name)
        directory.mkdir(exist_ok=True)
        for tag in list(tags) or os.listdir(directory) or ["default"]:
            (directory / tag).touch()

    def add_root(self, path: Path) -> None:
        """Keep every item that this file names, for as long as it exists."""
        if self.writable:
            with self.collecting(fcntl.LOCK_SH), suppress(FileExistsError):
                (self.root / "roots" / short_hash(path)).symlink_to(path)

    def publish(self, made: Path, place: Path) -> None:
        """Move an item into place, unless another process has been quicker."""
        try:
            if not place.exists():
                made.rename(place)
        except OSError:
            if not place.exists():
                raise

    def discard(self, place: Path) -> None:
        with self.scratch() as trash, suppress(FileNotFoundError):
            if place.is_dir() and not place.is_symlink():
                place.chmod(0o700)  # Renaming a directory writes its "..".
            place.rename(trash / "item")
            remove_tree(trash / "item")

    def note_of(self, address: str) -> Path:
        return self.root / "urls" / short_hash(address)

    def recall(self, address: str) -> dict[str, Any] | None:
        """What was noted about an address: at least its ``key``."""
        with suppress(OSError, ValueError, KeyError, TypeError):
            record: dict[str, Any] = json.loads(self.note_of(address).read_bytes())
            if SOURCE_KEY.fullmatch(record["key"]):
                return record
        return None

    def remember(self, address: str, key: str, **more: Any) -> None:
        record = {"address": address, "key": key, **more}
        if self.recall(address) != record:
            write_atomically(self.note_of(address), json.dumps(record) + "\n")

    def artifact_path(self, artifact: str) -> Path:
        if not ARTIFACT_ID.fullmatch(artifact):
            remedy = "give what store build printed: name-version-hash"
            raise InputError(f"{artifact[:100]!r} is not an artifact's name", remedy=remedy)
        return self.root / "artifacts" / artifact

    def find_artifact(self, artifact: str) -> Path | None:
        path = self.artifact_path(artifact)
        self.hold(artifact)
        # A link stands there while a build without a sandbox is under way.
        return path if path.is_dir() and not path.is_symlink() else None


def checked_tags(tags: Iterable[str]) -> list[str]:
    for tag in tags:
        if not re.fullmatch(NAME, tag):
            raise InputError(f"invalid tag {tag!r}", remedy="use letters, digits, _ and -")
    return list(tags)
