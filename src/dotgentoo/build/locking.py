"""Works out the pins of a lock file."""

import os
from collections.abc import Callable, Collection, Mapping
from contextlib import AbstractContextManager, suppress
from pathlib import Path

from ..format import Project
from ..format.lock import LOCK_FILE, Lock, Pin, read_lock
from ..plan import make_plan
from ..repos.origins import Origin, declared_source
from ..repos.remotes import remote_of
from ..repos.sync import Fetcher
from ..store.addresses import run_tool, without_password
from ..system import System
from ..util.errors import NoPlanError, Notify, SyncError
from ..util.files import lock, opened, write_atomically


def _clean_commit(path: Path) -> tuple[str, str] | None:
    """The commit and the remote of a clone without changes."""
    git = ["git", "-C", str(path), "--no-optional-locks", "-c", "core.fsmonitor=false"]
    with suppress(SyncError):
        if (path / ".git").exists() and not run_tool([*git, "status", "--porcelain"]):
            commit = run_tool([*git, "rev-parse", "HEAD"]).strip()
            remote = run_tool([*git, "config", "--default=", "remote.origin.url"]).strip()
            return commit, without_password(remote) if ":" in remote else ""
    return None


def _pin_of(name: str, origin: Origin, source: str, fetcher: Fetcher, notify: Notify) -> Pin:
    if origin.key:
        return Pin(origin.key, source or (fetcher.gentoo_source() if name == "gentoo" else ""))
    if clean := _clean_commit(origin.path):
        return Pin(fetcher.sources.fetch(str(origin.path), clean[0]), source or clean[1])
    notify(f"pinning {name} by its content; other machines need the same files")
    return Pin(fetcher.sources.fetch(str(origin.path)), source)


def _relevant(system: System, given: Collection[str]) -> set[str]:
    """A host's other overlays would only make the lock useless elsewhere."""
    paths = {repository.name: repository.path for repository in system.repositories.all}
    used = set(system.repositories.own.masters)
    with suppress(NoPlanError):
        used |= {step.repo for step in make_plan(system).steps}
    places = {paths[name] for name in used}
    return {
        name
        for name, origin in system.origins.items()
        if origin.path in places or name in {*used, *given}
    }


def write_lock(
    project: Project,
    open_system: Callable[[Lock], AbstractContextManager[System]],
    fetcher: Fetcher,
    notify: Notify,
    *,
    given: Collection[str],
    update: Callable[[str], bool],
    stage: Callable[[Pin | None], Pin | None],
    chosen: Mapping[str, Pin],
) -> tuple[Lock, Lock]:
    """The lock before and after. A pin stays unless ``update`` or its address says otherwise.

    The ``chosen`` pins are set in any case.
    """
    path = project.directory / LOCK_FILE
    with opened(project.directory, os.O_RDONLY) as directory:
        lock(directory)
        old = read_lock(project.directory)
        overlays = {overlay.name: overlay for overlay in project.overlays}
        sources = {name: declared_source(overlay) for name, overlay in overlays.items()}
        kept = {
            name: pin
            for name, pin in old.repositories.items()
            if not update(name) and (sources.get(name) or pin.source) == pin.source
        }
        kept |= chosen
        with open_system(Lock(kept)) as system:
            pins = {}
            for name in sorted(_relevant(system, given) | chosen.keys()):
                origin = system.origins[name]
                remote = (
                    remote_of(overlays[name], project.root)
                    if origin.key and name in overlays
                    else None
                )
                if name in chosen or (name in kept and name not in given):
                    pins[name] = kept[name]
                elif remote:
                    # Neither auto-sync = no nor a server that is down may pass for "the latest".
                    pins[name] = Pin(fetcher.latest(name, remote, strict=True), sources[name])
                else:
                    pins[name] = _pin_of(name, origin, sources.get(name, ""), fetcher, notify)
            new = Lock(pins, stage(old.stage))
            if new != old or not path.exists():
                write_atomically(path, new.render())
            fetcher.sources.store.add_root(path)
    return old, new
