"""Saves a plan's changes in the ``.gentoo`` directory."""

import fcntl
import os
from collections.abc import Collection
from pathlib import Path

from ..files import opened, write_atomically
from ..format import Project
from ..format.reader import settings_directories
from ..format.text import decode, encoding_of
from .model import CHANGE_FILES, Plan
from .render import change_lines


def _file_for(project: Project, name: str) -> Path:
    top, portage = settings_directories(project.directory)
    usual = portage if project.ebuild.repository != top else top
    place = next((d / name for d in (portage, top) if os.path.lexists(d / name)), usual / name)
    return (place if place.is_file() else place / "autounmask").resolve()


def _append(path: Path, lines: list[str]) -> None:
    """In the encoding and with the line ends that the file has."""
    old = path.read_bytes() if path.exists() else b""
    encoding = encoding_of(old)
    newline = "\r\n" if "\r\n".encode(encoding) in old else "\n"
    text = decode(old)
    lines = ["", *lines] if text and not text.endswith("\n") else lines
    added = "".join(line + newline for line in lines).encode(encoding, "backslashreplace")
    write_atomically(path, old + added)


def save_changes(project: Project, plan: Plan, accept: Collection[str]) -> list[Path]:
    written = []
    with opened(project.directory, os.O_RDONLY) as directory:
        fcntl.flock(directory, fcntl.LOCK_EX)
        for kind, name in CHANGE_FILES.items():
            path = _file_for(project, name)
            present = decode(path.read_bytes()).split("\n") if path.exists() else []
            changes = [c for c in plan.changes if c.kind == kind and c.line not in present]
            if changes and kind in accept:
                _append(path, list(change_lines(changes)))
                written.append(path)
    return written
