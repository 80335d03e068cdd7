"""Makes an artifact appear: once, whole, and read-only."""

import json
import os
import shutil
import stat
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..util.errors import InputError
from ..util.files import opened, write_atomically
from .hashing import hash_document, hash_file
from .store import Store

#: From here on it is quicker to flush the whole file system.
_MANY_FILES = 100


def record_of(store: Store, artifact: str) -> Path:
    """The directory with its ``build.json`` and ``build.log``. A failed build has one too."""
    return store.root / "records" / artifact


def description_of(store: Store, artifact: str) -> Mapping[str, Any]:
    """Its ``keeps`` lists items that ``gc`` spares for as long as the artifact."""
    try:
        return dict(json.loads((record_of(store, artifact) / "build.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _freeze(top: Path) -> None:
    for parent, directories, files in os.walk(top):
        for path in (os.path.join(parent, name) for name in (*directories, *files)):
            if not stat.S_ISLNK(mode := os.lstat(path).st_mode):
                os.chmod(path, stat.S_IMODE(mode) & ~0o222 | 0o400)


def _flush(top: Path) -> None:
    """Nothing checks an artifact later, so a power cut must not leave empty files in it."""
    paths = (os.path.join(parent, name) for parent, _, files in os.walk(top) for name in files)
    regular = [path for path in paths if stat.S_ISREG(os.lstat(path).st_mode)]
    if len(regular) > _MANY_FILES:
        import ctypes

        with opened(top, os.O_RDONLY) as descriptor:
            if ctypes.CDLL(None).syncfs(descriptor) == 0:
                return
    for path in regular:
        with opened(Path(path), os.O_RDONLY) as descriptor:
            os.fdatasync(descriptor)


@contextmanager
def _building(store: Store, artifact: str) -> Iterator[bool]:
    """Whether it is ours to build. Another process's build of it is waited for."""
    if store.find_artifact(artifact):
        yield False
    else:
        with store.lock(artifact):
            yield store.find_artifact(artifact) is None


def produce(
    store: Store,
    artifact: str,
    description: Mapping[str, Any],
    make: Callable[[Path], None],
    tags: Iterable[str] = (),
    *,
    frozen: bool = True,
) -> Path:
    """Call ``make`` with an empty directory, unless the artifact is there already."""
    place = store.artifact_path(artifact)
    with _building(store, artifact) as missing:
        store.tag(artifact, tags)
        if missing:
            write_atomically(
                record_of(store, artifact) / "build.json", json.dumps(description, indent=2) + "\n"
            )
            with store.scratch() as scratch:
                (made := scratch / "artifact").mkdir()
                try:
                    make(made)
                finally:
                    if place.is_symlink():
                        place.unlink()
                made.chmod(0o755)
                if frozen:
                    _freeze(made)
                _flush(made)
                made.rename(place)
                place.chmod(0o555)
    return place


def register_host_program(store: Store, program: str, tags: Iterable[str] = ()) -> str:
    """Its name changes with the program's place and content, though not with what that loads."""
    found = shutil.which(program)
    if found is None:
        raise InputError(f"no program {program!r}", remedy="install it, or give its path")
    path = Path(os.path.abspath(found))
    description = {"program": str(path), "sha256": hash_file(path)}
    name = "".join(c if c.isascii() and (c.isalnum() or c in "+.") else "_" for c in path.name)
    artifact = f"{name.lstrip('+.') or '_'}-host-{hash_document('host-program', description)}"

    def link(directory: Path) -> None:
        (directory / "bin").mkdir()
        (directory / "bin" / path.name).symlink_to(path)

    produce(store, artifact, description, link, tags)
    return artifact
