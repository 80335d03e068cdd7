"""Saves a plan's changes in the ``.gentoo`` directory."""

import os
from collections.abc import Collection
from functools import partial
from pathlib import Path

from ...format import Project
from ...format.edits import editing, rewritten, with_lines
from ...format.reader import settings_directories
from ...util.files import write_atomically
from ...util.text import decode, read_whole
from ..model import CHANGE_FILES, Plan
from .render import change_lines


def _file_for(project: Project, name: str) -> Path:
    top, portage = settings_directories(project.directory)
    usual = portage if project.ebuild.repository != top else top
    place = next((d / name for d in (portage, top) if os.path.lexists(d / name)), usual / name)
    return (place if place.is_file() else place / "autounmask").resolve()


def files_with_changes(project: Project, plan: Plan, accept: Collection[str]) -> dict[Path, bytes]:
    """Return the new content of each file that lacks some of the accepted changes."""
    files = {}
    for kind, name in CHANGE_FILES.items():
        path = _file_for(project, name)
        data = read_whole(path) if path.exists() else b""
        present = decode(data).split("\n")
        changes = [c for c in plan.changes if c.kind == kind and c.line not in present]
        if changes and kind in accept:
            files[path] = rewritten(path, data, partial(with_lines, change_lines(changes)))
    return files


def save_changes(project: Project, plan: Plan, accept: Collection[str]) -> list[Path]:
    with editing(project.directory):
        files = files_with_changes(project, plan, accept)
        for path, content in files.items():
            write_atomically(path, content)
    return list(files)
