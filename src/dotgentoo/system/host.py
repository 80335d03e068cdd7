"""The host: whether it is Gentoo, and what its Portage configuration says."""

import os
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from ..format.entries import PackageSettings, read_settings
from ..format.overlays import Overlay, read_repos_conf
from ..format.problems import Problem
from ..format.text import files_below
from ..locations import data_home

HOST_CONFIG = Path("/etc/portage")
_PORTAGE_DEFAULTS = Path("/usr/share/portage/config/repos.conf")


class HostRepository(NamedTuple):
    path: Path
    priority: int | None


class HostConfig(NamedTuple):
    directory: Path | None = None
    profile: Path | None = None
    repositories: tuple[tuple[str, HostRepository], ...] = ()
    main_repo: str = "gentoo"
    settings: PackageSettings = PackageSettings()
    make_conf: tuple[Path, ...] = ()
    #: Portage passes over a bad line with a warning, and so do we.
    warnings: tuple[Problem, ...] = ()
    #: Whether ``--config`` named it.
    given: bool = False


def is_gentoo() -> bool:
    """Whether Portage manages ``/``."""
    return os.path.isdir("/var/db/pkg") and os.path.exists(HOST_CONFIG / "make.profile")


def is_slash(root: Path) -> bool:
    # samefile also sees through a bind mount.
    return os.path.exists(root) and os.path.samefile(root, "/")


def default_root() -> Path:
    return Path("/") if is_gentoo() else data_home() / "root"


def priority_of(overlay: Overlay) -> int | None:
    setting = overlay.find("priority")
    if setting is None or not setting.value:
        return None
    try:
        return int(setting.value)
    except ValueError:
        message = f"priority {setting.value!r} is not a whole number"
        remedy = "write a number such as 50"
        raise InputError(message, path=setting.path, line=setting.line, remedy=remedy) from None


def read_host_config(given: Path | None) -> HostConfig:
    directory = given or HOST_CONFIG
    if not os.path.isdir(directory):
        if given:
            remedy = "give --config a directory laid out like /etc/portage"
            raise InputError("not a directory", path=given, remedy=remedy)
        return HostConfig()

    problems: list[Problem] = []
    defaults = [_PORTAGE_DEFAULTS] if given is None or not (given / "repos.conf").exists() else []
    repos_conf = read_repos_conf([*defaults, directory / "repos.conf"], problems)
    repositories = tuple(
        (overlay.name, HostRepository(path, priority_of(overlay)))
        for overlay in repos_conf.overlays
        if (location := overlay.get("location"))
        and os.path.isdir((path := directory / os.path.expanduser(location)) / "profiles")
    )
    profile = directory / "make.profile"
    if profile.is_symlink() and not profile.exists():
        raise InputError("the link is broken", path=profile, remedy="point it at a profile")
    return HostConfig(
        directory,
        profile.resolve() if profile.exists() else None,
        repositories,
        repos_conf.main_repo or "gentoo",
        read_settings([directory], problems),
        tuple(files_below(directory / "make.conf", problems)),
        tuple(problem for problem in problems if problem.fatal),
        given is not None,
    )
