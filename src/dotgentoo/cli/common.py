"""From options to the values that the library takes."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

from ..format import Project, read_project
from ..util.errors import ACCEPTED_BY, InputError, Notify
from ..util.locations import absolute
from .console import notify

if TYPE_CHECKING:
    from ..config.host import HostConfig
    from ..format.lock import Lock
    from ..scaffold.tree import Tree
    from ..store.sharing import Caches
    from ..store.store import Store
    from ..system import System
    from ..system.place import Place
    from ..system.system import BinaryChoice


def accepted_kinds(options: Namespace) -> set[str]:
    given = {f"--{name.replace('_', '-')}" for name, value in vars(options).items() if value}
    given |= {"--autounmask"} if "--write" in given else set()
    return {kind for kind, option in ACCEPTED_BY.items() if option in given}


def project_of(options: Namespace) -> Project:
    project = read_project(options.directory, ebuild=options.ebuild)
    for warning in project.warnings:
        notify(f"warning: {warning}")
    return project


def keyring_of(options: Namespace) -> Path | None:
    if options.require_signature and not options.keyring:
        raise InputError(
            "--require-signature needs the keys to trust", remedy="pass --keyring FILE"
        )
    return absolute(options.keyring) if options.keyring else None


def _binary_choice(options: Namespace) -> "BinaryChoice":
    from ..system.system import BinaryChoice

    # Commands without these options, such as lint and lock, plan from ebuilds alone.
    if getattr(options, "from_source", True):
        return BinaryChoice(usepkg=False)
    offline = getattr(options, "binhosts_offline", options.offline)
    arguments = getattr(options, "emerge_arguments", ())
    return BinaryChoice(options.usepkg or None, options.getbinpkg or None, offline, arguments)


def open_for(
    project: Project,
    options: Namespace,
    directory: Path | None = None,
    tell: Notify = notify,
    lock: "Lock | None" = None,
    *,
    run_ebuild: bool = True,
    entered: "tuple[Place, HostConfig] | None" = None,
) -> AbstractContextManager["System"]:
    from ..system import open_system

    return open_system(
        project,
        config=options.config,
        root=options.root,
        prefix=options.prefix,
        repos=dict(options.repo),
        use=" ".join(options.use),
        offline=options.offline,
        keyring=keyring_of(options),
        notify=tell,
        _binaries=_binary_choice(options),
        _directory=directory,
        _entered=entered,
        _lock=lock,
        _run_ebuild=run_ebuild,
    )


@cache
def _notify_once(message: str) -> None:
    """A run looks in the same caches for each pin, and again for the builds."""
    notify(message)


#: The caches that this run has given up on, so that it waits for each only once.
_left_out: set[str] = set()


def caches_for(store: "Store", options: Namespace) -> "Caches":
    from ..store.sharing import Caches, caches_of

    if not hasattr(options, "cache") or getattr(options, "from_source", False):
        return Caches((), None, notify)
    return caches_of(
        store,
        options.cache,
        keyring_of(options),
        _notify_once,
        offline=options.offline,
        left_out=_left_out,
    )


def source_finder(store: "Store", options: Namespace) -> Callable[[str], bool]:
    """Brings what a lock file pins from the shared caches."""

    def from_cache(key: str) -> bool:
        from ..store.shared_sources import fetch_source
        from ..store.sharing import caches_of
        from ..store.sources import Sources

        given = getattr(options, "cache", ())
        caches = caches_of(
            store,
            given,
            keyring_of(options),
            _notify_once,
            offline=options.offline,
            left_out=_left_out,
        )
        return fetch_source(Sources(store), caches, key)

    return from_cache


@contextmanager
def _in_stage(project: Project, options: Namespace) -> Iterator["System"]:
    from ..format.lock import read_lock
    from ..store.sources import Sources
    from ..store.store import Store
    from .staging import open_in_stage, repositories_for_stage, stage_for

    with Store(notify=notify) as store:
        from_cache = source_finder(store, options)
        stage = stage_for(store, project, options, from_cache)
        host = repositories_for_stage(project, options)
        for name, pin in read_lock(project.directory).repositories.items():
            if name not in dict(options.repo) and not Sources(store).has(pin.key):
                from_cache(pin.key)
        with open_in_stage(store, project, options, stage, host) as system:
            yield system


@contextmanager
def tree_of(options: Namespace) -> Iterator["Tree"]:
    """Yield the repositories that are at hand, to be read as files. Nothing is fetched."""
    from ..config.host import read_host_config
    from ..repos.sync import Fetcher
    from ..scaffold.tree import Tree

    host = read_host_config(absolute(options.config) if options.config else None)
    paths = {name: repository.path for name, repository in host.repositories}
    paths |= {name: absolute(path) for name, path in options.repo}
    with Fetcher(notify, offline=True) as fetcher:
        main = paths.pop(host.main_repo, None)
        if main is None and (key := fetcher.gentoo_key()):
            main = fetcher.checkout("gentoo", key)
        yield Tree(main, list(paths.values()))


def system_of(options: Namespace) -> AbstractContextManager["System"]:
    project = project_of(options)
    if getattr(options, "in_stage", False):
        return _in_stage(project, options)
    return open_for(project, options)
