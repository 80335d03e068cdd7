"""Saves a plan's changes in the ``.gentoo`` directory."""

import fcntl
import os
from collections.abc import Collection
from pathlib import Path

from ...format import Project
from ...format.edits import append_lines
from ...format.reader import settings_directories
from ...util.files import opened
from ...util.text import decode
from ..model import CHANGE_FILES, Plan
from .render import change_lines


def _file_for(project: Project, name: str) -> Path:
    top, portage = settings_directories(project.directory)
    usual = portage if project.ebuild.repository != top else top
    place = next((d / name for d in (portage, top) if os.path.lexists(d / name)), usual / name)
    return (place if place.is_file() else place / "autounmask").resolve()


def save_changes(project: Project, plan: Plan, accept: Collection[str]) -> list[Path]:
    written = []
    with opened(project.directory, os.O_RDONLY) as directory:
        fcntl.flock(directory, fcntl.LOCK_EX)
        for kind, name in CHANGE_FILES.items():
            path = _file_for(project, name)
            present = decode(path.read_bytes()).split("\n") if path.exists() else []
            changes = [c for c in plan.changes if c.kind == kind and c.line not in present]
            if changes and kind in accept:
                append_lines(path, change_lines(changes))
                written.append(path)
    return written
