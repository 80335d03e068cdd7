"""Lays a project over a root, so that the root's own emerge needs nothing from outside."""

import json
import os
import subprocess
from pathlib import Path

from ..config.makeconf import INCREMENTALS, LOCATIONS, read_layer, read_variables, render
from ..format import Project
from ..format.entries import DIRECTORIES, PackageSettings
from ..format.lock import read_lock
from ..store.config import read_config
from ..store.hashing import hash_document, hash_file
from ..system import System, open_system
from ..system.config_dir import write_package_files
from ..system.opening import workspace
from ..system.package_files import write_env_and_patches
from ..system.tree_config import repositories_of
from ..util.errors import Notify
from ..util.files import (
    copy_whole_tree,
    make_readable_directory,
    remove_tree,
    within,
    write_atomically,
    write_readable,
)
from ..util.snapshot import take_snapshot
from .machines import Machine

#: Sorts after what a stage has.
_OURS = "zz-dotgentoo"
#: The project's settings, as they are laid over a root.
OUR_FILES = (_OURS, f"make.conf.{_OURS}", f".{_OURS}-files", "dotgentoo.d")
SOURCE = "var/lib/dotgentoo/source"
_REPOS = "var/db/repos"


def repository_places(root: Path, *, with_ours: bool = True) -> dict[str, str]:
    """As the root's Portage sees them."""
    overlays = repositories_of(root, () if with_ours else OUR_FILES)
    return {overlay.name: overlay.get("location").strip("/") for overlay in overlays}


def put_setting(root: Path, name: str, text: str, file: str = _OURS) -> None:
    """Into a directory of /etc/portage, which may have been a file."""
    place = within(root, f"etc/portage/{name}")
    if place.is_file():
        aside = place.rename(place.with_name(f".{place.name}.aside"))
        place.mkdir()
        aside.rename(place / "00-stem")
    make_readable_directory(place)
    write_atomically(place / file, text, 0o644)


def _view_from_outside(root: Path, places: dict[str, str], view: Path) -> Path:
    """A configuration with the root's repositories and profile, by the host's paths."""
    sections = (f"[{name}]\nlocation = {within(root, place)}\n" for name, place in places.items())
    write_readable(view / "repos.conf", "".join(sections))
    if (profile := within(root, "etc/portage/make.profile")).is_dir():
        (view / "make.profile").symlink_to(profile)
    return view


def _copy_repositories(system: System, root: Path, places: dict[str, str]) -> None:
    text = ""
    for priority, repository in enumerate(reversed(system.repositories.all), 1):
        if not repository.path.is_relative_to(root):
            place = places.get(repository.name, f"{_REPOS}/{repository.name}")
            remove_tree(copy := within(root, place))
            copy_whole_tree(repository.path, copy)
            subprocess.run(["chmod", "-R", "a+rX", "--", copy], check=True)
            text += f"[{repository.name}]\nlocation = /{place}\nauto-sync = no\n"
            text += f"priority = {priority}\n" * (repository != system.repositories.main)
    put_setting(root, "repos.conf", text)


def _write_make_conf(system: System, root: Path) -> dict[str, str]:
    """Returns what the project sets."""
    path = within(root, "etc/portage/make.conf")
    ours = f"source /etc/portage/make.conf.{_OURS}\n"
    if path.is_dir():
        path, before = path / _OURS, ""
    else:
        before = path.read_text(errors="surrogateescape").replace(ours, "") if path.exists() else ""
    stems = system.variables.from_profiles
    with workspace() as scratch:
        # Its "source" lines name files in the root.
        lines = (line for line in before.splitlines(True) if not line.startswith("source"))
        write_readable(scratch / "make.conf", "".join(lines))
        stems = stems | read_variables(scratch / "make.conf", stems)
    layer = read_layer(system.project.make_conf, stems, [])
    variables = {name: value for name, value in layer.items() if name not in LOCATIONS}
    text = render(variables | {"DOTGENTOO_PACKAGE_ROOT": f"/{SOURCE}"})
    for name in INCREMENTALS:
        text = f"\n{text}".replace(f'\n{name}="', f'\n{name}="${{{name}}} ')[1:]
    write_atomically(within(root, f"etc/portage/make.conf.{_OURS}"), text, 0o644)
    write_atomically(path, before.rstrip("\n") + "\n" + ours)
    if additions := system.variables.profile_additions:
        defaults = within(root, "etc/portage/profile/make.defaults")
        old = defaults.read_text() if defaults.exists() else ""
        line = f'USE_EXPAND="${{USE_EXPAND}} {additions["USE_EXPAND"]}"\n'
        write_atomically(defaults, old if line in old else f"{old}\n{line}")
    return variables


def settings_files(root: Path) -> list[str]:
    """The project's files in ``env`` and ``patches``."""
    listing = within(root, f"etc/portage/.{_OURS}-files")
    return list(json.loads(listing.read_text())) if listing.exists() else []


def _copy_build_settings(files: Path, root: Path) -> str:
    """The project's ``env`` and ``patches`` replace those of the last run. Returns their hash."""
    portage = within(root, "etc/portage")
    listing = portage / f".{_OURS}-files"
    for name in settings_files(root):
        within(root, f"etc/portage/{name}").unlink(missing_ok=True)
    paths = (path for part in DIRECTORIES for path in sorted((files / part).rglob("*")))
    ours = {str(path.relative_to(files)): path for path in paths if path.is_file()}
    write_atomically(listing, json.dumps(list(ours)), 0o644)
    for name, path in ours.items():
        make_readable_directory((copy := within(root, f"etc/portage/{name}")).parent)
        write_atomically(copy, path.read_bytes(), 0o644)
    entries = files / "package.env"
    put_setting(root, entries.name, text := entries.read_text() if entries.exists() else "")
    sums = {name: hash_file(path) for name, path in ours.items()}
    return hash_document("build-settings", [text, sums]) if ours else ""


def configure(machine: Machine, project: Project, notify: Notify) -> None:
    root = machine.root.resolve()
    pin = read_lock(project.directory).stage
    if pin and pin.key != machine.state.get("stage"):
        notify(f"warning: the stem is not from the pinned stage {pin.source}; see --lock")
    places = repository_places(root, with_ours=False)
    with workspace() as scratch:
        view = _view_from_outside(root, places, scratch / "view")
        with open_system(project, config=view, root=root, notify=notify) as system:
            _copy_repositories(system, root, places)
            write_package_files(system, scratch / "files", PackageSettings())
            for file in (scratch / "files").iterdir():
                put_setting(root, file.name, file.read_text())
            write_env_and_patches(system, scratch / "settings")
            settings = _copy_build_settings(scratch / "settings", root)
            variables = _write_make_conf(system, root)
    # For emerge in hooks, which knows a binary package by little more than its name and flags.
    pins = {name: origin.key for name, origin in system.origins.items() if origin.key}
    machine.note(packages_for=hash_document("flags", [project.id, variables, settings, pins])[:12])
    remove_tree(source := within(root, SOURCE))
    server = [machine.top / "roots", Path(os.environ["CACHE"]), read_config().store]
    if machine.state.get("install") or len(project.ebuilds) > 1:
        take_snapshot(project.root, source, server, notify)
