"""The host: whether it is Gentoo, and what its Portage configuration says."""

import os
import shutil
from pathlib import Path
from typing import NamedTuple

from ..format.entries import PackageSettings, read_settings
from ..format.overlays import read_repos_conf
from ..util import proxies
from ..util.errors import InputError
from ..util.problems import Problem
from ..util.text import files_below
from .host_repositories import HostRepository, find_repositories
from .makeconf import Reader

#: The environment overrides these, unless ``--config`` names the configuration.
REPOSITORY_VARIABLES = ("PORTDIR", "PORTDIR_OVERLAY")
_CONFIG = "etc/portage"
_PORTAGE_DEFAULTS = "usr/share/portage/config/repos.conf"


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
    #: The ``ROOT`` of make.conf.
    root: str = ""
    #: For a stage, which has no repository: its profile's path within the main one.
    profile_name: str = ""
    #: The ``sync-openpgp-key-path`` of the Gentoo repository.
    gentoo_keyring: Path | None = None
    #: The variables of make.conf that name proxies.
    proxies: tuple[tuple[str, str], ...] = ()


def _is_managed(top: Path) -> bool:
    profiles = (top / _CONFIG / "make.profile", top / "etc/make.profile")
    return os.path.isdir(top / "var/db/pkg") and any(map(os.path.exists, profiles))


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
    # Portage still looks in /etc itself.
    places = [directory.parent, directory] if directory.match(_CONFIG) else [directory]
    files = [file for place in places for file in files_below(place / "make.conf", problems)]
    make_conf = tuple({os.path.realpath(file): file for file in files}.values())
    # The repositories lead to the profile, so this pass can expand nothing from there.
    early = Reader({"EPREFIX": str(gentoo_prefix() or "")}).read_all(make_conf)
    early |= {n: os.environ[n] for n in REPOSITORY_VARIABLES if n in os.environ and not given}
    repositories = find_repositories(directory, repos_conf, early, problems)
    profile = directory / "make.profile"
    if not os.path.lexists(profile):
        profile = places[0] / "make.profile"
    if profile.is_symlink() and not profile.exists():
        raise InputError("the link is broken", path=profile, remedy="point it at a profile")
    keyrings = (o.get("sync-openpgp-key-path") for o in repos_conf.overlays if o.name == "gentoo")
    return HostConfig(
        directory,
        profile.resolve() if profile.exists() else None,
        tuple(repositories.items()),
        repos_conf.main_repo or "gentoo",
        read_settings([directory], problems, lenient=True),
        make_conf,
        tuple(problem for problem in problems if problem.fatal),
        given is not None,
        early.get("ROOT", ""),
        gentoo_keyring=next((Path(path) for path in keyrings if os.path.isfile(path)), None),
        proxies=tuple((name, early[name]) for name in proxies.NAMES if name in early),
    )
