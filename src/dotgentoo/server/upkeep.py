"""Listing and removing roots, and collecting what no root needs."""

import fcntl
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..system.installed import InstalledDatabase
from ..util.errors import Notify
from ..util.files import locked, remove_tree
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


def collect(top: Path, cache: Path, notify: Notify, *, dry_run: bool) -> Iterator[Path]:
    """Unfinished roots, layers of an earlier stem, and binary packages that no root has."""
    machines = machines_in(top)
    idle = [machine for machine in machines if not machine.busy]
    for machine in idle:
        with machine.holding(notify):
            if machine.status == "unfinished":
                yield machine.root
                if not dry_run:
                    machine.remove_root()
    if len(idle) < len(machines):
        notify("the shared caches stay, since a run is under way")
        return
    stem = Machine(top, STEM)
    with stem.holding(notify, fcntl.LOCK_SH), locked(cache / "layers/.lock"):
        current = stem.status == "ready" and stem_stamp(image_listing(stem.root))
        installed = {
            f"{p.package}-{p.fullver}" for m in machines for p in InstalledDatabase(m.root)
        }
        unused = [path for path in cache.glob("layers/[0-9a-f]*") if path.name != current]
        unused += [f for f in cache.glob("binpkgs*/*/**/*") if not _is_installed(f, installed)]
        for path in unused:
            yield path
            if not dry_run:
                remove_tree(path)
