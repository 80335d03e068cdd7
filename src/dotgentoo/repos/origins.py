"""Decides where each repository comes from. It needs nothing of pkgcore's heavier parts."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ..config.host import HostConfig
from ..config.host_repositories import priority_of
from ..format import Project
from ..format.lock import LOCK_FILE, Lock
from ..format.overlays import Overlay
from ..store.addresses import without_password
from ..util.errors import Notify
from .remotes import remote_of
from .sync import Fetcher, remote_at


class Origin(NamedTuple):
    path: Path
    priority: int | None
    #: Set if it comes from the store, where it never changes.
    key: str | None = None


def declares_itself(project: Project, overlay: Overlay) -> bool:
    own_name = project.layout.name.value if project.layout.name else None
    return overlay.name == own_name and not overlay.get("sync-uri")


def declared_source(overlay: Overlay | None) -> str:
    """What a pin notes, so that it can be seen to be out of date."""
    return without_password(overlay.get("sync-uri")) if overlay else ""


def _unpinned(
    project: Project, overlay: Overlay, fetcher: Fetcher, notify: Notify
) -> Origin | None:
    if remote := remote_of(overlay, project.root):
        refresh = overlay.get("auto-sync").lower() not in ("no", "false")
        key = fetcher.latest(overlay.name, remote, refresh=refresh)
        return Origin(fetcher.checkout(overlay.name, key), None, key)
    location = overlay.get("location")
    if location and os.path.isdir((path := project.root / location) / "profiles"):
        return Origin(path, None)
    return None


def locate(
    project: Project,
    host: HostConfig,
    given: Mapping[str, Path],
    lock: Lock,
    fetcher: Fetcher,
    notify: Notify,
) -> dict[str, Origin]:
    """``--repo``, else the lock file, else the host's, else the overlay's own address."""
    declared = {o.name: o for o in project.overlays if not declares_itself(project, o)}
    found = {name: Origin(own.path, own.priority) for name, own in host.repositories}

    def put(name: str, path: Path, key: str | None = None) -> None:
        found[name] = Origin(path, found[name].priority if name in found else None, key)

    for name, pin in lock.repositories.items():
        if name in given:
            notify(f"--repo {name} overrides its pin in {LOCK_FILE}")
            continue
        source = declared_source(declared.get(name))
        if source and source != pin.source:
            notify(f"warning: {name} is pinned from another address; run dotgentoo lock")
        remote = remote_of(declared[name], project.root) if source else None
        remote = remote or (remote_at(pin.source, project.root) if pin.source else None)
        local = found[name].path if name in found else None
        put(name, fetcher.checkout(name, fetcher.pinned(name, pin, remote, local)), pin.key)
    for name, path in given.items():
        put(name, path)
    for name, overlay in declared.items():
        if lock.repositories and name not in lock.repositories and overlay.get("sync-uri"):
            notify(f"warning: {name} is not pinned; run dotgentoo lock")
        origin = found.get(name) or _unpinned(project, overlay, fetcher, notify)
        if origin:
            priority = priority_of(overlay)
            found[name] = origin if priority is None else origin._replace(priority=priority)
        elif name != host.main_repo:
            where = f"{overlay.path}:{overlay.line}"
            notify(
                f"warning: {where}: {name} has no sync-uri and is left out; pass --repo {name}=PATH"
            )
    if found.keys().isdisjoint((host.main_repo, "gentoo")) and (key := fetcher.gentoo_key()):
        put("gentoo", fetcher.checkout("gentoo", key), key)
    return found
