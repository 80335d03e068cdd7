"""Gives package builds to a shared cache, and makes those from one over for this store."""

import bz2
import mmap
import os
import shutil
import tarfile
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import IO, Any

from pkgcore.binpkg.xpak import MalformedXpak, Xpak

from ..store.artifacts import description_of
from ..store.hashing import ARTIFACT_ID
from ..store.relocation import own_part, spellings
from ..store.shared_sources import source_entry
from ..store.sharing import Entry, UnusableError
from ..store.sources import Sources
from ..store.store import Store
from ..util.errors import InputError
from ..util.files import link_or_copy


def package_in(directory: Path) -> Path | None:
    return next(directory.glob("*/*.tbz2"), None)


def _builds_of(store: Store, artifact: str) -> list[str]:
    if not ARTIFACT_ID.fullmatch(artifact) or store.find_artifact(artifact) is None:
        remedy = "give what dotgentoo build printed"
        raise InputError(f"the store has no artifact {artifact!r}", remedy=remedy)
    description = description_of(store, artifact)
    if "built for" in description:
        return [artifact]
    if "builds" not in description:
        remedy = "give what dotgentoo build prints now; the results of store build are not shared"
        raise InputError(f"{artifact} is not made of builds that can be shared", remedy=remedy)
    return list(description["builds"])


def entry_of(store: Store, name: str) -> Entry | None:
    """None unless it is a package build."""
    place, description = store.find_artifact(name), description_of(store, name)
    if "built for" not in description or not (package := place and package_in(place)):
        return None
    # The owners in a stage are the stage's own.
    owner = (
        [-1, -1] if description.get("entered") else [package.stat().st_uid, package.stat().st_gid]
    )
    return Entry(name, package, {"prefix": description["built for"], "owner": owner})


def _inputs_of(store: Store, artifacts: Sequence[str], scratch: Path) -> Iterator[Entry]:
    """What the lock files of some artifacts pin, and what their packages have downloaded."""
    descriptions, sources = [description_of(store, name) for name in artifacts], Sources(store)
    for key in dict.fromkeys(key for each in descriptions for key in each.get("sources", ())):
        if sources.has(key):
            yield source_entry(sources, key, scratch)
        else:
            store.notify(f"warning: {key} is not pushed: the store no longer has it")
    files = {
        name: path for each in descriptions for name, path in each.get("distfiles", {}).items()
    }
    yield from (Entry(name, Path(path), {}) for name, path in files.items() if os.path.isfile(path))


def entries_of(store: Store, artifacts: Sequence[str], scratch: Path) -> Iterator[Entry]:
    """All that some artifacts are made of, or else all of the store's."""
    names = [name for artifact in artifacts for name in _builds_of(store, artifact)]
    everything = sorted(os.listdir(store.root / "artifacts"))
    for name in dict.fromkeys(names if artifacts else everything):
        if entry := entry_of(store, name):
            if "bindist" in dict(Xpak(str(entry.file)).items()).get("RESTRICT", "").split():
                store.notify(f"{name} is not pushed: it has RESTRICT=bindist")
            else:
                yield entry
    yield from _inputs_of(store, artifacts or everything, scratch)


class _Transplant:
    """The two prefixes have one length, so each file keeps its layout."""

    def __init__(self, about: Mapping[str, Any], prefix: str) -> None:
        (self._old, token), (self._new, _) = own_part(about["prefix"]), own_part(prefix)
        self._uid, self._gid = about["owner"]
        if len(self._old) != len(self._new):
            raise UnusableError(f"it was built for {about['prefix'] or '/usr'}")
        self._token = token if self._old != self._new else None

    @property
    def is_needed(self) -> bool:
        owners = ((os.getuid(), os.getgid()), (-1, -1))
        return self._old != self._new or (self._uid, self._gid) not in owners

    def _text(self, text: str) -> str:
        # Names in the archive have no slash in front.
        return text.replace(os.fsdecode(self._old[1:]), os.fsdecode(self._new[1:]))

    def _replace_in(self, file: IO[bytes], name: str) -> None:
        file.flush()
        if self._token and file.tell():
            with mmap.mmap(file.fileno(), 0) as content:
                for old, new in zip(
                    spellings(self._old[1:]), spellings(self._new[1:]), strict=True
                ):
                    position = content.find(old, 0) if len(old) == len(new) else -1
                    while position >= 0:
                        content[position : position + len(old)] = new
                        position = content.find(old, position + 1)
                # A compiler may have cut the path into pieces.
                if any(content.find(token, 0) >= 0 for token in spellings(self._token)):
                    raise UnusableError(f"its {Path(name).name} cannot be moved to this store")
        file.seek(0)

    def _member(self, info: tarfile.TarInfo) -> tarfile.TarInfo:
        info.name, info.linkname = self._text(info.name), self._text(info.linkname)
        info.pax_headers = {k: v for k, v in info.pax_headers.items() if ".xattr." in k}
        if info.uid == self._uid:
            info.uid, info.uname = os.getuid(), ""
        if info.gid == self._gid:
            info.gid, info.gname = os.getgid(), ""
        return info

    def _leads_to_old_prefix(self, info: tarfile.TarInfo) -> bool:
        name = os.fsencode(f"/{os.path.normpath(info.name).lstrip('/')}/")
        return info.isdir() and self._old.startswith(name) and not self._new.startswith(name)

    def copy(self, source: Path, package: Path, scratch: Path) -> None:
        with (
            bz2.open(source) as packed,
            tarfile.open(fileobj=packed, mode="r|") as old,
            tarfile.open(package, "w:bz2") as new,
        ):
            for info in old:
                if not info.isfile():
                    if not self._leads_to_old_prefix(info):
                        new.addfile(self._member(info))
                    continue
                with tempfile.TemporaryFile(dir=scratch) as file:
                    shutil.copyfileobj(old.extractfile(info) or file, file)
                    self._replace_in(file, info.name)
                    new.addfile(self._member(info), file)
        keys: dict[str, str | bytes] = {}
        for key, value in Xpak(str(source)).items():
            if key.endswith(".bz2"):
                keys[key] = bz2.compress(bz2.decompress(value).replace(self._old, self._new))
            else:
                keys[key] = os.fsencode(value).replace(self._old, self._new)
        Xpak.write_xpak(str(package), keys)


def receive(entry: Entry, prefix: str, package: Path) -> None:
    """Write a cache's entry as a binary package for ``prefix``, which is empty for a root."""
    package.parent.mkdir(exist_ok=True)
    try:
        if (transplant := _Transplant(entry.about, prefix)).is_needed:
            transplant.copy(entry.file, package, package.parent)
        else:
            link_or_copy(entry.file, package)
    except (EOFError, KeyError, TypeError, ValueError, MalformedXpak, tarfile.TarError) as error:
        raise UnusableError(f"it cannot be read: {error}") from None
