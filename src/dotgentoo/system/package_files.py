"""Writes ``package.env``, ``env`` and ``patches`` of the combined configuration."""

import os
from collections.abc import Container, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from ..config.makeconf import render
from ..config.package_env import is_projects
from ..config.packages import Package
from ..config.tables import specificity
from ..format.entries import DIRECTORIES, Entry
from ..format.reader import settings_directories
from ..util.files import make_readable_directory, remove_tree, write_readable
from ..util.snapshot import copy_readable

if TYPE_CHECKING:
    from .system import System

_OURS = "dotgentoo.d"


def _lay_over(source: Path, place: Path) -> None:
    """Copy a project's files over the host's, and never through a link into the host's."""
    if place.is_symlink():
        hosts = place.readlink()
        place.unlink()
        if source.is_dir() and hosts.is_dir():
            _link_children(hosts, place)
    if source.is_dir() and place.is_dir():
        for child in source.iterdir():
            _lay_over(child, place / child.name)
    else:
        remove_tree(place)
        copy_readable(source, place)


def _link_children(source: Path, place: Path) -> None:
    make_readable_directory(place)
    for name in os.listdir(source):
        (place / name).symlink_to(source / name)


def write_env_and_patches(system: "System", directory: Path) -> None:
    """``patches`` is a link to the host's by now, if the host has any."""
    if (host := system.host.directory) and os.path.isdir(host / "env"):
        _link_children(host / "env", directory / "env")
    for top in settings_directories(system.project.directory):
        if os.path.isdir(top / "patches"):
            _lay_over(top / "patches", directory / "patches")
        # The files at the top of env are for package.env, and must not replace the host's.
        for category in filter(Path.is_dir, top.glob("env/*")):
            make_readable_directory(directory / "env")
            _lay_over(category, directory / "env" / category.name)
    write_package_env(system, directory, ())


def write_package_env(
    system: "System",
    directory: Path,
    builds: Iterable[tuple[Package, Container[str]]],
    *,
    only_these: bool = False,
) -> None:
    """Each of the ``builds`` gets one file with its final values, over all other entries."""
    package_env = system.package_env
    if not package_env.entries:
        return
    remove_tree(directory / "env" / _OURS)
    lines: list[str] = []

    def add(atom: str, variables: Mapping[str, str]) -> None:
        write_readable(directory / "env" / (name := f"{_OURS}/{len(lines)}"), render(variables))
        lines.append(f"{atom} {name}\n")

    # First, because of two atoms that rank alike Portage follows the first.
    for package, use in builds:
        if variables := dict(package_env.of(package)):
            variables.pop("USE", None)
            # A group that is set for a package outranks package.use, where the plan's flags are.
            for group in variables.keys() & system.flags.groups:
                prefix = f"{group.lower()}_"
                on = (f for f in sorted(package.iuse) if f in use and f.startswith(prefix))
                variables[group] = " ".join(flag.removeprefix(prefix) for flag in on)
            add(f"={package.cpvstr}::{package.repo_id}", variables)
    tops = settings_directories(system.project.directory)
    projects: dict[str, list[Entry]] = {}
    for entry in () if only_these else sorted(package_env.entries, key=specificity):
        if is_projects(entry, tops):
            projects.setdefault(entry.atom, []).append(entry)
        else:
            lines.append(f"{entry}\n")
    for atom, entries in projects.items():
        add(atom, package_env.set_by(entries))
    write_readable(directory / "package.env", "".join(lines))


def own_build_files(
    package: Package, tops: Iterable[Path], parts: Iterable[str] = DIRECTORIES
) -> list[Path]:
    """The patches and bashrc files that some configuration directories have for a package."""
    names = (
        package.key,
        f"{package.key}-{package.version}",
        package.cpvstr,
        f"{package.cpvstr}-r0",
    )
    return [
        Path(path)
        for top in tops
        for part in parts
        for name in names
        for slot in ("", f":{package.slot}")
        if os.path.exists(path := f"{top}/{part}/{name}{slot}")
    ]
