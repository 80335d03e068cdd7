"""Listing and removing roots, and collecting what no root needs."""

import fcntl
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..format import read_project
from ..repos.binary_index import BinaryIndex
from ..repos.distfiles import listed_distfiles
from ..system.installed import InstalledDatabase
from ..util.errors import DotgentooError, Notify
from ..util.files import locked, remove_tree, within, write_atomically
from .configure import repository_places
from .machines import STEM, Machine, machines_in
from .mounts import detach_below
from .oci import image_listing, stem_stamp

_BINARY = re.compile(r"(?P<name>.+?)(?:\.tbz2|-\d+\.xpak|(?P<gpkg>\.gpkg\.tar))")


def describe(machine: Machine) -> dict[str, Any]:
    state = machine.state
    return {
        "id": machine.id,
        "status": "busy" if machine.busy else machine.status,
        "cpv": state.get("cpv"),
        "source": state.get("source"),
    }


def remove(machine: Machine, notify: Notify, *, everything: bool) -> None:
    with machine.holding(notify):
        machine.remove_root()
        if everything:
            detach_below(machine.directory)
            remove_tree(machine.directory)


def _is_installed(file: Path, installed: set[str]) -> bool:
    found = _BINARY.fullmatch(file.name)
    # A gpkg's name may end in a build's number.
    return found is None or not installed.isdisjoint(
        (found["name"], found["name"].rpartition("-")[0] if found["gpkg"] else "")
    )


def _is_superseded(machine: Machine) -> bool:
    """Whether its project is still there, and has another ID now."""
    with suppress(DotgentooError, KeyError):
        state = machine.state
        return read_project(state["source"], ebuild=state["ebuild"]).id != machine.id
    return False


def _needed_distfiles(root: Path) -> Iterator[str]:
    """Those that the Manifests list for the installed versions."""
    tops = [within(root, place) for place in repository_places(root).values()]
    for package in InstalledDatabase(root):
        for top in tops:
            listed = listed_distfiles(top / package.key / "Manifest")
            # Without a metadata cache, the files of its other versions stay too.
            cached = top / "metadata/md5-cache" / package.cpvstr
            uris = cached.read_text(errors="replace") if listed and cached.is_file() else None
            yield from (name for name in listed if uris is None or name in uris)


def _unused(stem: Machine, roots: list[Path], cache: Path) -> list[Path]:
    current = stem.status == "ready" and stem_stamp(image_listing(stem.root))
    installed = {f"{p.package}-{p.fullver}" for root in roots for p in InstalledDatabase(root)}
    needed = {name for root in roots for name in _needed_distfiles(root)}
    distfiles = (file for file in cache.glob("distfiles/[!.]*") if file.is_file())
    return [
        *(path for path in cache.glob("layers/[0-9a-f]*") if path.name != current),
        *(file for file in cache.glob("binpkgs*/*/**/*") if not _is_installed(file, installed)),
        *(file for file in distfiles if file.name not in needed),
    ]


def _prune_index(index: Path) -> None:
    """Portage trusts it, and would fail on a package that is gone."""
    header, *paragraphs = index.read_bytes().strip().split(b"\n\n")
    kept = []
    for paragraph in paragraphs:
        one = BinaryIndex(b"\n\n" + paragraph)
        paths = (keys["PATH"] for cpv in one.versions() for keys in one.entries(cpv))
        kept += [paragraph] * any((index.parent / path).is_file() for path in paths)
    if kept != paragraphs:
        header = re.sub(rb"(?m)^PACKAGES: .*", b"PACKAGES: %d" % len(kept), header)
        header = re.sub(rb"(?m)^TIMESTAMP: .*", b"TIMESTAMP: %d" % time.time(), header)
        index.with_suffix(".gz").unlink(missing_ok=True)
        write_atomically(index, b"".join(part + b"\n\n" for part in (header, *kept)))


def collect(top: Path, cache: Path, notify: Notify, *, dry_run: bool) -> Iterator[Path]:
    """Unfinished and superseded roots, and what only they or an earlier stem have needed."""
    machines = machines_in(top)
    idle = [machine for machine in machines if not machine.busy]
    staying = []
    for machine in idle:
        with machine.holding(notify):
            if machine.status == "unfinished" or (
                machine.root.exists() and _is_superseded(machine)
            ):
                yield machine.root
                if not dry_run:
                    machine.remove_root()
            else:
                staying.append(machine.root)
    if len(idle) < len(machines):
        notify("the shared caches stay, since a run is under way")
        return
    stem = Machine(top, STEM)
    with stem.holding(notify, fcntl.LOCK_SH), locked(cache / "layers/.lock"):
        for path in _unused(stem, staying, cache):
            yield path
            if not dry_run:
                remove_tree(path)
        for index in () if dry_run else cache.glob("binpkgs*/Packages"):
            _prune_index(index)
