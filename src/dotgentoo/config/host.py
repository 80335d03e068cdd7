"""The host: whether it is Gentoo, and what its Portage configuration says."""

import os
import shutil
from pathlib import Path
from typing import NamedTuple

from ..format.entries import PackageSettings, read_settings
from ..format.overlays import Overlay, read_repos_conf
from ..util.errors import InputError
from ..util.problems import Problem
from ..util.text import files_below

_CONFIG = "etc/portage"
_PORTAGE_DEFAULTS = "usr/share/portage/config/repos.conf"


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


def _is_managed(top: Path) -> bool:
    return os.path.isdir(top / "var/db/pkg") and os.path.exists(top / _CONFIG / "make.profile")


def is_gentoo() -> bool:
    """Whether Portage manages ``/``."""
    return _is_managed(Path("/"))


def gentoo_prefix() -> Path | None:
    """The Gentoo Prefix that the user works in: ``EPREFIX``, or that of an emerge on the PATH."""
    directories = os.environ.get("PATH", "").split(os.pathsep)
    tops = [d.rstrip("/").removesuffix("/usr/bin") for d in directories if "/usr/bin" in d[1:]]
    tops = [top for top in tops if shutil.which("emerge", path=f"{top}/usr/bin")]
    for top in map(Path, (os.environ.get("EPREFIX", ""), *tops)):
        if top.is_absolute() and _is_managed(top) and not is_slash(top):
            return top
    return None


def is_slash(root: Path) -> bool:
    # samefile also sees through a bind mount.
    return os.path.exists(root) and os.path.samefile(root, "/")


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
    top = gentoo_prefix() or Path("/")
    directory = given or top / _CONFIG
    if not os.path.isdir(directory):
        if given:
            remedy = "give --config a directory laid out like /etc/portage"
            raise InputError("not a directory", path=given, remedy=remedy)
        return HostConfig()

    problems: list[Problem] = []
    defaults = (
        [top / _PORTAGE_DEFAULTS] if given is None or not (given / "repos.conf").exists() else []
    )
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
