"""Decides which repositories a project sees, and where each of them is."""

import os
from collections.abc import Mapping
from contextlib import ExitStack
from graphlib import CycleError, TopologicalSorter
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

from ..compat.trees import Repository
from ..errors import InputError, Notify
from ..format import Project
from ..format.layout import read_layout
from ..format.overlays import Overlay
from ..locations import cache_home
from .base import stage_base
from .host import HostConfig, HostRepository, priority_of
from .remotes import remote_of
from .staging import REPOSITORY_NAME, repository_name, stage_repository
from .sync import fetched_gentoo, synced

GET_THE_TREE = "dotgentoo sync --gentoo"


class Repositories(NamedTuple):
    #: By falling priority; the project's own comes first.
    all: tuple[Repository, ...]
    main: Repository
    #: Whether the embedded base stands in for the main repository.
    embedded: bool

    @property
    def own(self) -> Repository:
        return self.all[0]


def metadata_cache(origin: Path) -> Path:
    """Entries in it are checked against the sums of the ebuild and its eclasses."""
    return cache_home() / "metadata-1" / sha256(os.fsencode(origin)).hexdigest()[:20]


def declares_itself(project: Project, overlay: Overlay) -> bool:
    own_name = project.layout.name.value if project.layout.name else None
    return overlay.name == own_name and not overlay.get("sync-uri")


def _find_overlay(
    project: Project, overlay: Overlay, held: ExitStack, offline: bool, notify: Notify
) -> Path | None:
    if remote := remote_of(overlay, project.root):
        if not offline and overlay.get("sync-git-verify-commit-signature") in ("yes", "true"):
            notify(f"warning: the commit signature of {overlay.name} is not verified")
        refresh = overlay.get("auto-sync").lower() not in ("no", "false")
        copy = synced(overlay.name, remote, notify, offline=offline, refresh=refresh)
        return held.enter_context(copy)
    location = overlay.get("location")
    if location and os.path.isdir((path := project.root / location) / "profiles"):
        return path
    return None


def _locate(
    project: Project,
    host: HostConfig,
    given: Mapping[str, Path],
    held: ExitStack,
    offline: bool,
    notify: Notify,
) -> dict[str, HostRepository]:
    found = dict(host.repositories)
    for name, path in given.items():
        found[name] = HostRepository(path, found[name].priority if name in found else None)
    for overlay in project.overlays:
        name = overlay.name
        if declares_itself(project, overlay):
            continue
        if name in found:
            priority = priority_of(overlay)
            found[name] = (
                found[name] if priority is None else found[name]._replace(priority=priority)
            )
        elif place := _find_overlay(project, overlay, held, offline, notify):
            found[name] = HostRepository(place, priority_of(overlay))
        elif name != host.main_repo:
            notify(
                f"warning: {overlay.path}:{overlay.line}: {name} has no sync-uri and is left out;"
                f" pass --repo {name}=PATH"
            )
    if host.main_repo not in found and "gentoo" not in found and (remote := fetched_gentoo()):
        tree = held.enter_context(synced("gentoo", remote, notify, offline=True))
        found["gentoo"] = HostRepository(tree, None)
    return found


def _describe(name: str, path: Path, main: str, notify: Notify) -> Repository:
    if not os.path.isdir(path / "profiles"):
        message = f"{name} is not an ebuild repository: it has no profiles directory"
        raise InputError(message, path=path, remedy=f"name one with --repo {name}=PATH")
    layout = read_layout(path, [])
    # Portage goes by the name that a repository gives itself.
    own_name = layout.name.value if layout.name else name
    if not REPOSITORY_NAME.fullmatch(own_name):
        remedy = "use letters, digits, _ and - only"
        raise InputError(f"invalid repository name {own_name!r}", path=path, remedy=remedy)
    if own_name != name:
        notify(f"warning: the repository {name} calls itself {own_name}, and goes by that name")
    masters = layout.masters if layout.find("masters") or name == main else (main,)
    return Repository(own_name, path, masters, metadata_cache(path))


def _masters_first(by_name: Mapping[str, Repository], wanted: list[str]) -> tuple[str, ...]:
    """The wanted repositories and their masters; later ones win when eclasses clash."""
    for repository in by_name.values():
        for master in repository.masters:
            if master not in by_name:
                raise InputError(
                    f"its master {master!r} is not available",
                    path=repository.path / "metadata/layout.conf",
                    remedy=f"declare it in .gentoo/overlays, or pass --repo {master}=PATH",
                )
    try:
        TopologicalSorter({name: repo.masters for name, repo in by_name.items()}).prepare()
    except CycleError as error:
        message = f"repositories are each other's masters: {' -> '.join(error.args[1])}"
        raise InputError(message, remedy="mend masters in their layout.conf") from None

    def with_masters(name: str) -> list[str]:
        return [*(m for master in by_name[name].masters for m in with_masters(master)), name]

    return tuple(dict.fromkeys(m for name in wanted for m in with_masters(name)))


def gather_repositories(
    project: Project,
    host: HostConfig,
    given: Mapping[str, Path],
    stage: Path,
    held: ExitStack,
    offline: bool,
    notify: Notify,
) -> Repositories:
    """Find or fetch the other repositories, and stage the project's own below ``stage``."""
    found = _locate(project, host, given, held, offline, notify)
    main = host.main_repo if host.main_repo in found else "gentoo"
    embedded = main not in found
    if embedded:
        stage_base(stage / "base")
        found[main] = HostRepository(stage / "base", None)

    def rank(name: str) -> tuple[int, str]:
        priority = found[name].priority
        return (priority if priority is not None else -1000 if name == main else 0), name

    described = {
        name: _describe(name, found[name].path, main, notify) for name in sorted(found, key=rank)
    }
    by_name = {repository.name: repository for repository in described.values()}
    declared = {overlay.name for overlay in project.overlays}
    for master in project.layout.masters:
        if master not in found and master not in by_name:
            notify(f"warning: the master {master} is not available; declare it in .gentoo/overlays")
    wanted = [
        repository.name
        for name, repository in described.items()
        if name == main or name in declared or name in project.layout.masters
    ]
    masters = _masters_first(by_name, wanted)
    name = repository_name(project, found.keys() | by_name.keys())
    stage_repository(project, stage / "repo", name, masters)
    own = Repository(name, stage / "repo", masters, metadata_cache(project.directory))
    return Repositories((own, *reversed(by_name.values())), described[main], embedded)
