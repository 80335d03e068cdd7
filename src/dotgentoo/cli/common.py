"""From options to the values that the library takes."""

from argparse import Namespace
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING

from ..format import Project, read_project
from ..util.errors import ACCEPTED_BY, InputError, Notify
from ..util.locations import absolute
from .console import notify

if TYPE_CHECKING:
    from ..format.lock import Lock
    from ..system import System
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
        _lock=lock,
        _run_ebuild=run_ebuild,
    )


def system_of(options: Namespace) -> AbstractContextManager["System"]:
    return open_for(project_of(options), options)
