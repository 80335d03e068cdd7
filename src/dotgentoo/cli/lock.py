from argparse import Namespace

from ..build.going_back import end_of_day, past_pins
from ..build.locking import write_lock
from ..config.host import read_host_config
from ..format.lock import LOCK_FILE, Pin, read_lock
from ..repos.stage3 import is_from_mirror, named_stage
from ..repos.sync import Fetcher
from ..util.errors import InputError
from ..util.locations import absolute
from .common import open_for, project_of
from .console import notify


def _without_lock_warnings(message: str) -> None:
    # A pin is fetched again, strictly, and that tells of any failure.
    fetching = message.startswith(("syncing", "warning: using the cached"))
    if "dotgentoo lock" not in message and not fetching:
        notify(message)


def run(options: Namespace) -> int:
    project = project_of(options)
    if unknown := sorted(set(options.only) - {"stage", *read_lock(project.directory).repositories}):
        raise InputError(f"{unknown[0]} is not pinned", remedy="name a repository of the lock file")

    def update(name: str) -> bool:
        return name in options.only or (options.update and not options.only)

    with Fetcher(notify, offline=options.offline) as fetcher:

        def stage(old: Pin | None) -> Pin | None:
            if options.stage:
                return named_stage(fetcher.sources, options.stage)
            moves = old and update("stage") and (options.only or is_from_mirror(old))
            return named_stage(fetcher.sources, "latest") if moves else old

        chosen = {}
        if options.date or options.rev:
            chosen = past_pins(
                project,
                read_host_config(absolute(options.config) if options.config else None),
                {name: absolute(path) for name, path in options.repo},
                read_lock(project.directory),
                fetcher,
                notify,
                moment=end_of_day(options.date, project) if options.date else None,
                revisions=dict(options.rev),
                only=options.only,
            )
            options.repo = [pair for pair in options.repo if pair[0] not in chosen]
        old, new = write_lock(
            project,
            lambda lock: open_for(project, options, tell=_without_lock_warnings, lock=lock),
            fetcher,
            notify,
            given=dict(options.repo),
            update=update,
            stage=stage,
            chosen=chosen,
        )
    before, after = ({**lock.repositories, "the stage": lock.stage} for lock in (old, new))
    for name in before | after:
        if (pin := after.get(name)) != before.get(name):
            print(f"{name}: {pin.key if pin else 'no longer pinned'}")
    if new.stage and new.stage != old.stage and "://" in new.stage.source:
        notify("mirrors drop a stage within weeks; after build --in-stage, store push keeps a copy")
    notify(f"{'wrote' if new != old else 'nothing to change in'} {project.directory / LOCK_FILE}")
    return 0
