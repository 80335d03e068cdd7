"""Puts the parts of a ``.gentoo`` directory together."""

import os
from pathlib import Path

from ..util.errors import InputError
from ..util.locations import absolute
from ..util.problems import Problem, raise_first_fatal
from ..util.text import files_below, list_directory, read_bytes
from .ebuilds import choose_ebuild
from .entries import DIRECTORIES, FILES, read_settings
from .layout import read_layout
from .overlays import read_repos_conf
from .project import Project

StrPath = str | os.PathLike[str]


def find_directory(path: StrPath | None = None) -> Path:
    """The ``.gentoo`` that ``path`` is or holds; without one, the nearest from here upwards."""
    start = absolute("." if path is None else path)
    for place in (start, *start.parents) if path is None else (start,):
        directory = place if place.name == ".gentoo" else place / ".gentoo"
        if os.path.isdir(directory):
            return directory
    if not os.path.isdir(start):
        raise InputError(
            "not a directory",
            path=start,
            remedy="name a project or its .gentoo; a command to run goes after --",
        )
    where = "here or above" if path is None else "here"
    raise InputError(
        f"no .gentoo directory {where}",
        path=start,
        remedy="name a project that has one, or write one with: dotgentoo init",
    )


def settings_directories(directory: Path) -> tuple[Path, Path]:
    return directory, directory / "portage"


def overlay_files(directory: Path) -> tuple[Path, Path]:
    return directory / "overlays", directory / "portage/repos.conf"


def report_unread_settings(directory: Path, problems: list[Problem]) -> None:
    """Warn of files that look like configuration and have no effect."""
    top, portage = settings_directories(directory)
    unread = [
        path
        for path in list_directory(top, problems)
        if path.name == "repos.conf"
        or (path.name.startswith("package.") and path.name not in FILES)
    ]
    if os.path.isdir(portage):
        known = {*FILES, *DIRECTORIES, "binrepos.conf", "make.conf", "repos.conf"}
        unread += [path for path in list_directory(portage, problems) if path.name not in known]
    for path in unread:
        remedy = "rename it to overlays" if path.name == "repos.conf" else "remove or rename it"
        message = f"ignored: the files read are overlays, make.conf, {', '.join(FILES)}"
        problems.append(Problem("UnknownFile", message, path, remedy=remedy, fatal=False))


def read_leniently(directory: Path, wanted: Path | None, problems: list[Problem]) -> Project | None:
    """Read all that can be read. None if there is no telling which ebuild is the project's."""
    ebuild, ebuilds = choose_ebuild(directory, wanted, problems)
    overlays = read_repos_conf(overlay_files(directory), problems).overlays
    settings = read_settings(settings_directories(directory), problems)
    make_conf = tuple(
        file
        for place in settings_directories(directory)
        for file in files_below(place / "make.conf", problems)
    )
    report_unread_settings(directory, problems)
    if ebuild is None or (content := read_bytes(ebuild.path, problems)) is None:
        return None
    layout = read_layout(ebuild.repository, problems)
    warnings = tuple(problem for problem in problems if not problem.fatal)
    return Project(
        directory, ebuild, content, ebuilds, layout, overlays, settings, make_conf, warnings
    )


def read_project(path: StrPath | None = None, *, ebuild: StrPath | None = None) -> Project:
    """Read a project or its ``.gentoo`` directory; InputError names the first fault."""
    problems: list[Problem] = []
    wanted = None if ebuild is None else Path(ebuild)
    project = read_leniently(find_directory(path), wanted, problems)
    raise_first_fatal(problems)
    assert project is not None
    return project
