"""Puts a project's repositories in order, and stages those that stock tools cannot read."""

import os
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from hashlib import sha256
from pathlib import Path

from ..compat.repository import Repository
from ..config.host import HostConfig
from ..config.repository_stack import Repositories
from ..format import Project
from ..format.layout import read_layout
from ..util.errors import InputError, Notify
from ..util.files import write_readable
from ..util.locations import cache_home
from ..util.text import list_directory
from .base import stage_base
from .flatten import copy_flattened, drop_group_names, flatten, inherit_elibs
from .groups import groups_in
from .origins import Origin
from .staging import REPOSITORY_NAME, repository_name, stage_repository


def metadata_cache(origin: Path) -> Path:
    """Entries in it are checked against the sums of the ebuild and its eclasses."""
    return cache_home() / "metadata-1" / sha256(os.fsencode(origin)).hexdigest()[:20]


def _with_profiles(name: str, path: Path, copy: Path) -> Path:
    """Portage takes an overlay without ``profiles``, and pkgcore does not."""
    write_readable(copy / "profiles/repo_name", f"{name}\n")
    for child in list_directory(path, []):
        if child.name != "profiles":
            (copy / child.name).symlink_to(child)
    return copy


def _describe(name: str, origin: Origin, path: Path, main: str, notify: Notify) -> Repository:
    if not os.path.isdir(path / "profiles"):
        message = f"{name} is not an ebuild repository: it has no profiles directory"
        raise InputError(message, path=path, remedy=f"name one with --repo {name}=PATH")
    if not str(path).isprintable():
        message = "a repository's path must be UTF-8, without control characters"
        raise InputError(message, path=path, remedy="rename it")
    layout = read_layout(path, [])
    # Portage goes by the name that a repository gives itself.
    own_name = layout.name.value if layout.name else name
    if not REPOSITORY_NAME.fullmatch(own_name):
        remedy = "use letters, digits, _ and - only"
        raise InputError(f"invalid repository name {own_name!r}", path=path, remedy=remedy)
    if own_name != name:
        notify(f"warning: the repository {name} calls itself {own_name}, and goes by that name")
    masters = layout.masters if layout.find("masters") or name == main else (main,)
    return Repository(
        own_name, path, masters, metadata_cache(Path(name) if origin.key else origin.path)
    )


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
    origins: Mapping[str, Origin],
    stage: Path,
    keyring: Path | None,
    notify: Notify,
) -> Repositories:
    """Put the repositories in order, and stage the project's own below ``stage``."""
    found = dict(origins)
    main = host.main_repo if host.main_repo in found else "gentoo"
    embedded = main not in found
    if embedded:
        stage_base(stage / "base")
        found[main] = Origin(stage / "base", None)

    def rank(name: str) -> tuple[int, str]:
        priority = found[name].priority
        return (priority if priority is not None else -1000 if name == main else 0), name

    hosts = {n: own for n, own in host.repositories if n in found and found[n].path == own.path}
    described = {}
    for number, name in enumerate(sorted(found, key=rank)):
        path = found[name].path
        if name in hosts and not os.path.isdir(path / "profiles"):
            notify(f"warning: {path}: the repository {name} has no profiles/repo_name")
            path = _with_profiles(name, path, stage / "named" / str(number))
        described[name] = _describe(name, found[name], path, main, notify)
        if name in hosts and (overridden := hosts[name].masters) is not None:
            described[name] = described[name]._replace(masters=overridden)
    for name, repository in described.items():
        if groups_in(repository.path):
            copy_flattened(
                repository.path, copy := stage / "flat" / repository.name, keyring, notify
            )
            described[name] = repository._replace(path=copy)
    declared = {overlay.name for overlay in project.overlays}
    names = {repository.name for repository in described.values()}
    # Portage only warns of these. What the project itself asks for must be whole.
    for name in sorted(hosts.keys() - declared - set(project.layout.masters)):
        repository = described[name]
        for master in (master for master in repository.masters if master not in names):
            notify(f"warning: {hosts[name].path}: its master {master!r} is not available")
        described[name] = repository._replace(
            masters=tuple(master for master in repository.masters if master in names)
        )
    by_name = {repository.name: repository for repository in described.values()}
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
    stage_repository(project, stage / "repo", name, masters, notify)
    own = Repository(name, stage / "repo", masters, metadata_cache(project.directory))
    if groups_in(project.ebuild.repository):
        flatten(project.ebuild.repository, own.path, keyring, notify)
    elif any(by_name[master].path.is_relative_to(stage / "flat") for master in masters):
        drop_group_names(project.ebuild.repository, own.path)
    for staged in (*(r for r in by_name.values() if r.path.is_relative_to(stage)), own):
        inherit_elibs(staged.path, (by_name[master].path for master in staged.masters))
    return Repositories((own, *reversed(by_name.values())), described[main], embedded)
