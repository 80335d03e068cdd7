"""The parts of shipped steps that need Python. Steps call them as ``helper ACTION ARGUMENT...``."""

import fcntl
import json
import os
import shlex
import subprocess
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from ..server import mounts
from ..server.machines import Machine
from ..util.errors import DotgentooError
from ..util.files import copy_whole_tree, remove_tree, replacing, within
from .console import showing_progress


def _notify(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def _machine() -> Machine:
    return Machine(Path(os.environ["DOTGENTOO_SERVER"]), os.environ["MACHINE"])


def _mount(root: str) -> None:
    cache, flags = Path(os.environ["CACHE"]), _machine().state.get("packages_for")
    packages = cache / (f"binpkgs-{flags}" if flags else "binpkgs")
    mounts.mount_root(Path(root), cache / "distfiles", packages)


def _unmount(root: str) -> None:
    mounts.detach_below(Path(root))


def _remove(path: str) -> None:
    mounts.detach_below(Path(path))
    remove_tree(Path(path))


def _path(root: str, path: str) -> None:
    print(within(Path(root), path))


def _stage(address: str, lock: str) -> None:
    """Prints the archive's path."""
    from ..format import read_project
    from ..format.lock import read_lock
    from ..repos.stage3 import named_stage, pinned_stage
    from ..store.sources import Sources
    from ..store.store import Store
    from .common import source_finder

    pin = read_lock(read_project(lock).directory).stage if lock and not address else None
    with Store(notify=_notify) as store:
        sources = Sources(store)
        given = json.loads(os.environ["DOTGENTOO_OPTIONS"])
        from_cache = source_finder(
            store, Namespace(**given, require_signature=False, offline=False)
        )
        pin = (
            pinned_stage(sources, pin, from_cache)
            if pin
            else named_stage(sources, address or "latest")
        )
        _machine().note(stage=pin.key)
        print(sources.verified_file(pin.key))


def _copy_stem() -> None:
    machine = _machine()
    with machine.stem.holding(_notify, fcntl.LOCK_SH):
        machine.stem.require_ready()
        copy_whole_tree(machine.stem.root, machine.root)
        # By the file system's own clock, and in a tick of its own.
        time.sleep(0.02)
        machine.note(stage=machine.stem.state.get("stage"))
        machine.note(copied=(machine.directory / "state.json").stat().st_ctime_ns)


def _configure() -> None:
    from ..server.configure import configure

    machine = _machine()
    if project := machine.source():
        configure(machine, project, _notify)
    elif machine.status == "unfinished":
        raise DotgentooError("its .gentoo directory has changed or is gone", remedy="name one")
    else:
        _notify("warning: its .gentoo directory has changed or is gone, so its overlays stay")


def _warn_without_project() -> None:
    machine = _machine()
    if (cpv := machine.state.get("cpv")) and not (machine.root / "var/db/pkg" / cpv).is_dir():
        _notify(f"warning: the image has only the dependencies of {cpv}; update --install adds it")


def _stage4(root: str, file: str, compressor: str) -> None:
    from ..server.archive import VOLATILE, scan, write_archive

    _warn_without_project()
    listing = {"": os.stat(root), **scan(Path(root), VOLATILE)}
    with replacing(Path(file)) as new:
        write_archive(Path(root), listing, shlex.split(compressor), new, prefix="./")


def _oci(file: str, tag: str, command: str, runtime_only: str, *packages: str) -> None:
    from ..server.oci import export

    machine, only = _machine(), None
    if runtime_only:
        from ..server.runtime import runtime_files

        only = runtime_files(machine.root, machine.state.get("cpv", ""), packages)
    _warn_without_project()
    layers = Path(os.environ["CACHE"]) / "layers"
    with machine.stem.holding(_notify, fcntl.LOCK_SH):
        export(machine, Path(file), tag, shlex.split(command), only, layers, _notify)


_ACTIONS: dict[str, Callable[..., None]] = {
    "mount": _mount,
    "unmount": _unmount,
    "remove": _remove,
    "path": _path,
    "stage": _stage,
    "copy-stem": _copy_stem,
    "configure": _configure,
    "stage4": _stage4,
    "oci": _oci,
}


def main() -> int:
    with suppress(KeyboardInterrupt), showing_progress():
        try:
            _ACTIONS[sys.argv[1]](*sys.argv[2:])
            return 0
        except (DotgentooError, OSError, subprocess.CalledProcessError) as error:
            _notify(f"error: {error}")
    return 1
