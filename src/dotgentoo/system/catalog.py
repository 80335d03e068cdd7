"""Looks up ebuilds and installed packages by name."""

import os
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from pkgcore.ebuild.cpv import VersionedCPV
from pkgcore.ebuild.errors import InvalidCPV

from .packages import SUPPLIED_REVISION, Installed, Source

#: Marks an entry of the database as standing for one of the host's tools.
SUPPLIED_MARKER = "DOTGENTOO_HOST_TOOL"


class Catalog:
    """The ebuilds of all repositories."""

    def __init__(self, trees: Mapping[str, Any]) -> None:
        self._trees = trees
        self._by_key: dict[str, list[Source]] = {}

    def versions(self, key: str) -> list[Source]:
        """Highest first; among equals, by the repositories' priority."""
        if key not in self._by_key:
            category, name = key.split("/")
            found = []
            for repo_id, tree in self._trees.items():
                # Asking the tree first would make it list the whole category.
                if os.path.isdir(f"{tree.location}/{key}"):
                    for version in tree.versions.get((category, name), ()):
                        with suppress(InvalidCPV):
                            found.append(
                                Source(tree.package_class(category, name, version), repo_id)
                            )
            self._by_key[key] = sorted(found, key=lambda source: source.raw, reverse=True)
        return self._by_key[key]

    @property
    def asked(self) -> list[str]:
        """The names that have been looked up."""
        return list(self._by_key)

    def find(self, key: str, version: str, repo_id: str) -> Source:
        return next(s for s in self.versions(key) if (s.fullver, s.repo_id) == (version, repo_id))


def _read_key(directory: str, key: str) -> str:
    try:
        with open(f"{directory}/{key}", "rb", buffering=0) as file:
            return file.read().decode(errors="surrogateescape").strip()
    except FileNotFoundError:
        return ""


def _names(directory: str) -> list[str]:
    try:
        return sorted(os.listdir(directory))
    except (FileNotFoundError, NotADirectoryError):
        return []


class InstalledDatabase:
    """``var/db/pkg`` of a root, with what the host has ``supplied`` in the slots that it lacks.

    pkgcore's reader is not used: it stops at a missing directory, and at what a killed merge
    leaves behind.
    """

    def __init__(
        self, root: Path, supplied: Callable[[str], list[Installed]] = lambda key: []
    ) -> None:
        self.root = root
        self._supplied = supplied
        self._categories: dict[str, dict[str, list[Installed]]] = {}

    def _category(self, category: str) -> dict[str, list[Installed]]:
        if category not in self._categories:
            by_key = self._categories[category] = {}
            directory = f"{self.root}/var/db/pkg/{category}"
            for name in _names(directory):
                # Such an entry tells of the last run; the host may have changed since.
                if name.endswith(SUPPLIED_REVISION) and _read_key(
                    f"{directory}/{name}", SUPPLIED_MARKER
                ):
                    continue
                with suppress(InvalidCPV):
                    cpv = VersionedCPV(f"{category}/{name}")
                    package = Installed(cpv, partial(_read_key, f"{directory}/{name}"))
                    by_key.setdefault(package.key, []).append(package)
            for versions in by_key.values():
                versions.sort(key=lambda package: package.raw, reverse=True)
        return self._categories[category]

    def own_versions(self, key: str) -> list[Installed]:
        return self._category(key.partition("/")[0]).get(key, [])

    def versions(self, key: str) -> list[Installed]:
        own = self.own_versions(key)
        more = [p for p in self._supplied(key) if all(p.slot != other.slot for other in own)]
        return sorted([*own, *more], key=lambda package: package.raw, reverse=True) if more else own

    def at(self, place: str) -> Installed | None:
        return next((p for p in self.versions(place.partition(":")[0]) if p.place == place), None)

    def __iter__(self) -> Iterator[Installed]:
        """Without the host's tools."""
        for category in _names(f"{self.root}/var/db/pkg"):
            for versions in self._category(category).values():
                yield from versions

    @cached_property
    def world(self) -> list[str]:
        return _read_key(f"{self.root}/var/lib/portage", "world").split()
