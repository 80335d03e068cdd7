"""What ``--in-stage`` needs before a system can be opened."""

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from ..build.stages import unpacked_stage
from ..config.host import HostConfig, read_host_config
from ..format import Project
from ..format.lock import read_lock
from ..repos.stage3 import pinned_stage, remembered_stage
from ..repos.sync import Fetcher
from ..store.sources import Sources
from ..store.store import Store
from ..util.errors import InputError
from ..util.locations import absolute
from .common import open_for
from .console import notify

if TYPE_CHECKING:
    from ..system import System


def repositories_for_stage(project: Project, options: Namespace) -> HostConfig:
    """A stage gets the host's Gentoo repository and no overlay. Without one, that is fetched."""
    if options.config:
        return read_host_config(absolute(options.config))
    hosts = dict(read_host_config(None).repositories)
    host = HostConfig(repositories=tuple((n, own) for n, own in hosts.items() if n == "gentoo"))
    if "gentoo" not in {*hosts, *dict(options.repo), *read_lock(project.directory).repositories}:
        with Fetcher(notify, offline=options.offline) as fetcher:
            if fetcher.gentoo_key() is None:
                fetcher.fetch_gentoo(fetcher.gentoo_remote())
    return host


def stage_for(
    store: Store, project: Project, options: Namespace, from_cache: Callable[[str], bool]
) -> str:
    """The name of its artifact."""
    if getattr(options, "backend", "portage") != "portage":
        raise InputError("a stage builds with its own Portage", remedy="leave out --with")
    sources, pin = Sources(store), read_lock(project.directory).stage
    if pin and not options.stage:
        return unpacked_stage(sources, pinned_stage(sources, pin, from_cache))
    return unpacked_stage(
        sources, remembered_stage(sources, options.stage, offline=options.offline)
    )


@contextmanager
def open_in_stage(
    store: Store, project: Project, options: Namespace, stage: str, host: HostConfig
) -> Iterator["System"]:
    from ..build.places import stage_place
    from ..system.opening import workspace

    with workspace() as directory:
        entered = stage_place(store, stage, host, directory)
        with open_for(project, options, directory, entered=entered) as system:
            yield system
