"""A directory under lint, read as far as it can be."""

import os
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from ..format import Project
from ..format.ebuilds import Ebuild, find_ebuilds
from ..format.entries import PackageSettings, read_settings
from ..format.layout import Layout, read_layout
from ..format.overlays import Overlay, read_repos_conf
from ..format.reader import overlay_files, read_leniently, settings_directories
from ..util.problems import Problem
from ..util.text import read_bytes


class Subject:
    def __init__(self, directory: Path, ebuild: Path | None, keyring: Path | None = None) -> None:
        self.directory = directory
        #: The keys that groups must be signed with, if any.
        self.keyring = keyring
        self.problems: list[Problem] = []
        #: None if there is no telling which ebuild is the project's.
        self.project: Project | None = read_leniently(directory, ebuild, self.problems)

    @cached_property
    def settings(self) -> PackageSettings:
        if self.project:
            return self.project.settings
        return read_settings(settings_directories(self.directory), [])

    @cached_property
    def overlays(self) -> tuple[Overlay, ...]:
        return read_repos_conf(overlay_files(self.directory), []).overlays

    @cached_property
    def repositories(self) -> dict[Path, list[Ebuild]]:
        """The ebuilds of each layout that has some, the one that counts first."""
        places = (self.directory / "overlay", self.directory)
        return {place: found for place in places if (found := find_ebuilds(place, []))}

    @property
    def ebuilds(self) -> list[Ebuild]:
        return [ebuild for found in self.repositories.values() for ebuild in found]

    @cached_property
    def layouts(self) -> dict[Path, Layout]:
        return {place: read_layout(place, []) for place in self.repositories}

    def is_own(self, overlay: Overlay) -> bool:
        """Whether a section only declares the project's own repository."""
        names = (layout.name.value for layout in self.layouts.values() if layout.name)
        return not overlay.get("sync-uri") and overlay.name in names

    def content(self, path: Path) -> bytes:
        """Empty for a file that cannot be read."""
        return read_bytes(path, []) or b""

    def contains(self, path: Path) -> bool:
        """Whether a path stays in the project once its links are followed."""
        return Path(os.path.realpath(path)).is_relative_to(self.directory.parent.resolve())

    def escaping_links(self) -> Iterator[Path]:
        for parent, directories, files in os.walk(self.directory):
            for path in (Path(parent, name) for name in sorted(directories + files)):
                if path.is_symlink() and not self.contains(path):
                    yield path
