"""Removes what no tag, root or running process keeps."""

import fcntl
import json
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from pathlib import Path

from ..util.errors import InputError
from ..util.files import opened, try_lock
from .artifacts import description_of
from .git import GitStore
from .hashing import ARTIFACT_ID, SOURCE_KEY
from .installation import read_installation
from .relocation import remove_links
from .store import Store, item_of

_DAY = 86400


def _held(store: Store) -> Iterator[str]:
    for directory in store.root.glob("tmp/holds-*"):
        with suppress(FileNotFoundError), opened(directory, os.O_RDONLY) as descriptor:
            if not try_lock(descriptor, fcntl.LOCK_SH):
                yield from os.listdir(descriptor)


def _rooted(store: Store, *, prune: bool) -> Iterator[str]:
    for root in (store.root / "roots").iterdir():
        try:
            text = root.read_text(errors="replace").replace("\0", "")
        except (FileNotFoundError, NotADirectoryError):
            if prune:
                root.unlink()
            continue
        yield from (item_of(key) for key in SOURCE_KEY.findall(text))
        yield from ARTIFACT_ID.findall(text)


def _places(store: Store) -> dict[str, list[Path]]:
    """Each item, with all that belongs to it. Its content comes first."""
    root = store.root
    places: dict[str, list[Path]] = {f"git:{commit}": [] for commit in GitStore(store).commits()}
    prefixes = {
        "artifacts": "",
        "files": "file:",
        "dirs": "dir:",
        "checkouts": "git:",
        "records": "",
        "tags": "",
    }
    for part, prefix in prefixes.items():
        for path in (root / part).iterdir():
            places.setdefault(prefix + path.name, []).append(path)
    return places


def _is_recent(store: Store, item: str, places: list[Path], keep: Mapping[str, float]) -> bool:
    tags = {path.name: path for path in (store.root / "tags" / item).glob("*")}
    # A process may have been killed before it could tag what it had made.
    for tag, path in tags.items() or [("default", path) for path in places]:
        if time.time() - path.lstat().st_mtime < keep.get(tag, float("inf")) * _DAY:
            return True
    return False


def _with_dependencies(store: Store, items: Iterable[str]) -> set[str]:
    live = set(items)
    pending = list(live)
    for item in pending:
        if ARTIFACT_ID.fullmatch(item):
            with suppress(InputError):
                new = set(read_installation(store.artifact_path(item)).dependencies)
                new = (new | set(map(item_of, description_of(store, item).get("keeps", ())))) - live
                live |= new
                pending += new
    return live


def _sweep_leftovers(store: Store, keep: Mapping[str, float], dead: set[str]) -> None:
    """What killed runs left, and the notes about addresses of removed items."""
    for partial in store.root.glob("tmp/download-*"):
        with suppress(FileNotFoundError):
            if time.time() - partial.stat().st_mtime > max(keep.get("transient", 3), 1) * _DAY:
                partial.unlink()
    for note in (store.root / "urls").iterdir():
        with suppress(OSError, ValueError, KeyError):
            if item_of(json.loads(note.read_bytes())["key"]) in dead:
                note.unlink()


def collect(store: Store, keep: Mapping[str, float], *, dry_run: bool = False) -> list[str]:
    """The items that were removed, or would be."""
    git = GitStore(store)
    # Items are only renamed while the others wait. They are deleted as this block ends.
    with store.scratch() as trash, store.collecting(fcntl.LOCK_EX):
        places = _places(store)
        recent = (item for item in places if _is_recent(store, item, places[item], keep))
        live = _with_dependencies(
            store, [*_held(store), *_rooted(store, prune=not dry_run), *recent]
        )
        dead = sorted(places.keys() - live)
        if dry_run:
            return dead
        git.forget(commits := [item[4:] for item in dead if item.startswith("git:")])
        for number, path in enumerate(path for item in dead for path in places[item]):
            if path.is_dir() and not path.is_symlink():
                path.chmod(0o700)
            path.rename(trash / str(number))
        _sweep_leftovers(store, keep, set(dead))
        remove_links(store, set(dead))
    if commits:
        git.compact()
    return dead
