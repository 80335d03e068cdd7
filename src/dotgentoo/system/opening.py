"""Opens a system: finds the repositories, and stages what it needs for as long as a block lasts."""

import grp
import os
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..compat.startup import stay_the_only_user
from ..config.host import HostConfig, read_host_config
from ..format import Project, read_project
from ..format.lock import LOCK_FILE, Lock, read_lock
from ..format.reader import StrPath
from ..repos.gathering import gather_repositories
from ..repos.origins import locate
from ..repos.sync import Fetcher
from ..util.errors import InputError, Notify, ignore
from ..util.files import scratch_directory
from ..util.locations import absolute
from .place import Place, is_plain
from .system import BinaryChoice, System


@contextmanager
def workspace(parent: Path | None = None) -> Iterator[Path]:
    """A temporary directory that the user whom root builds as can read."""
    # /tmp is often memory, and a snapshot can be large.
    places = map(Path, filter(None, [parent, os.environ.get("TMPDIR"), "/var/tmp", "/tmp"]))
    usable = [place.resolve() for place in places if os.access(place, os.W_OK)]
    # The package managers and Makefiles do not quote these paths.
    if (parent := next(filter(is_plain, usable), None)) is None:
        remedy = "set TMPDIR to a directory with only letters, digits and _ . + - / in its path"
        raise InputError("there is no usable temporary directory", remedy=remedy)
    with scratch_directory(parent, "dotgentoo-run-") as directory:
        if os.getuid() == 0:
            try:
                os.chown(directory, -1, grp.getgrnam("portage").gr_gid)
                directory.chmod(0o750)
            except (KeyError, OSError):
                directory.chmod(0o755)
        yield directory


@contextmanager
def open_system(
    project: Project | StrPath | None = None,
    *,
    config: StrPath | None = None,
    root: StrPath | None = None,
    prefix: StrPath | None = None,
    repos: Mapping[str, StrPath] | None = None,
    use: str = "",
    offline: bool = False,
    keyring: StrPath | None = None,
    notify: Notify = ignore,
    usepkg: bool | None = None,
    getbinpkg: bool | None = None,
    _binaries: BinaryChoice | None = None,
    _directory: Path | None = None,
    _entered: tuple[Place, HostConfig] | None = None,
    _lock: Lock | None = None,
    _run_ebuild: bool = True,
) -> Iterator[System]:
    """Combine a project with the host's configuration. All that it stages ends with the block."""
    if root is not None and prefix is not None:
        raise InputError("both a root and a prefix are named", remedy="name one of them")
    stay_the_only_user()
    named = root if prefix is None else prefix
    place = None if named is None else Place(absolute(named), prefix is not None)
    if not isinstance(project, Project):
        project = read_project(project)
    place, host = _entered or (
        place,
        read_host_config(None if config is None else absolute(config)),
    )
    for problem in host.warnings:
        notify(f"warning: {problem}")
    given = {name: absolute(path) for name, path in (repos or {}).items()}
    with ExitStack() as held:
        directory = _directory or held.enter_context(workspace())
        stage = directory / "dotgentoo"
        fetcher = held.enter_context(Fetcher(notify, offline=offline))
        lock = read_lock(project.directory) if _lock is None else _lock
        origins = locate(project, host, given, lock, fetcher, notify)
        if fetcher.keys and (project.directory / LOCK_FILE).exists():
            fetcher.sources.store.add_root(project.directory / LOCK_FILE)
        keys = None if keyring is None else absolute(keyring)
        repositories = gather_repositories(project, host, origins, stage, keys, notify)
        binaries = _binaries or BinaryChoice(usepkg, getbinpkg, offline)
        yield System(
            project,
            host,
            origins,
            repositories,
            directory,
            place,
            use,
            notify,
            _run_ebuild,
            binaries,
        )
