"""The host's repositories, from ``repos.conf``, ``PORTDIR`` and ``PORTDIR_OVERLAY``."""

import os
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from ..format.layout import read_layout
from ..format.overlays import Overlay, ReposConf
from ..util.errors import InputError
from ..util.problems import Problem


class HostRepository(NamedTuple):
    path: Path
    priority: int | None
    #: Set if repos.conf overrides those of layout.conf.
    masters: tuple[str, ...] | None = None
    #: Which of its packages may come from binary packages.
    usepkg_exclude: tuple[str, ...] = ()
    usepkg_include: tuple[str, ...] = ()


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


def _declared(overlay: Overlay, directory: Path, problems: list[Problem]) -> HostRepository:
    try:
        priority = priority_of(overlay)
    except InputError as error:
        priority = None
        problems.append(Problem("InvalidIni", error.message, error.path or directory, error.line))
    if (setting := overlay.find("eclass-overrides")) and setting.value:
        message = "eclass-overrides is ignored; name that repository in masters instead"
        problems.append(Problem("InvalidIni", message, setting.path, setting.line))
    masters = tuple(overlay.get("masters").split()) if overlay.find("masters") else None
    path = directory / os.path.expanduser(overlay.get("location"))
    exclude, include = (tuple(overlay.get(f"usepkg-{k}").split()) for k in ("exclude", "include"))
    return HostRepository(path, priority, masters, exclude, include)


def find_repositories(
    directory: Path, repos_conf: ReposConf, variables: Mapping[str, str], problems: list[Problem]
) -> dict[str, HostRepository]:
    main = repos_conf.main_repo or "gentoo"
    declared = {o.name: _declared(o, directory, problems) for o in repos_conf.overlays}
    found: dict[str, HostRepository] = {}

    def put(name: str, path: Path, priority: int | None, said: tuple[Path, int | None]) -> None:
        # An overlay needs no profiles, but a main repository without them is yet to be synced.
        if os.path.isdir(needed := path / "profiles" if name == main else path):
            known = declared.get(name, HostRepository(path, None))
            priority = priority if known.priority is None else known.priority
            found[name] = known._replace(path=path, priority=priority)
        elif said[0].is_relative_to(directory):
            message = f"the repository {name} is left out: {needed} is not a directory"
            problems.append(Problem("MissingRepository", message, *said))

    for overlay in repos_conf.overlays:
        if (location := overlay.find("location")) and location.value:
            put(overlay.name, declared[overlay.name].path, None, (location.path, location.line))
    make_conf = (directory / "make.conf", None)
    if portdir := variables.get("PORTDIR"):
        put(main, directory / portdir, None, make_conf)
    try:
        overlays = shlex.split(variables.get("PORTDIR_OVERLAY", ""))
    except ValueError as error:
        overlays = []
        problems.append(Problem("InvalidMakeConf", f"PORTDIR_OVERLAY: {error}", *make_conf))
    for priority, path in enumerate(directory / text for text in overlays):
        name = read_layout(path, []).name
        put(name.value if name else f"x-{path.name}", path, priority, make_conf)
    return found
