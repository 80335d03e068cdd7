"""The installed packages, and the host's tools that pass for some."""

import os
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from pkgcore.ebuild.cpv import VersionedCPV
from pkgcore.ebuild.errors import InvalidCPV

from ..config.packages import Installed
from ..repos.moves import Moves, key_of
from .entry import DatabaseEntry, read_file
from .hosttools.tool import HostTool

#: Marks an entry of the database as standing for one of the host's tools.
SUPPLIED_MARKER = "DOTGENTOO_HOST_TOOL"


def _names(directory: str) -> list[str]:
    try:
        return sorted(os.listdir(directory))
    except (FileNotFoundError, NotADirectoryError):
        return []


class InstalledDatabase:
    """``var/db/pkg`` of a root, with what the host has ``supplied`` in the slots that it lacks.

    pkgcore's reader is not used: it stops at a missing directory, and at what a killed merge
    leaves behind. With ``moves``, all reads as if they had been applied.
    """

    def __init__(
        self,
        root: Path,
        supplied: Callable[[str], list[Installed]] = lambda key: [],
        moves: Moves | None = None,
    ) -> None:
        self.root = root
        self._database = f"{root}/var/db/pkg"
        self._supplied = supplied
        self._moves = moves
        self._entries: dict[str, list[DatabaseEntry]] = {}
        self._categories: dict[str, dict[str, list[Installed]]] = {}

    def _recorded_in(self, category: str) -> list[DatabaseEntry]:
        if category not in self._entries:
            entries = self._entries[category] = []
            directory = f"{self._database}/{category}"
            for name in _names(directory):
                # Such an entry tells of the last run; the host may have changed since.
                if name.endswith(SUPPLIED_REVISION) and read_file(
                    f"{directory}/{name}", SUPPLIED_MARKER
                ):
                    continue
                with suppress(InvalidCPV):
                    cpv = VersionedCPV(f"{category}/{name}")
                    entries.append(DatabaseEntry(self._database, cpv, self._moves))
        return self._entries[category]

    def entries(self) -> Iterator[DatabaseEntry]:
        for category in _names(self._database):
            yield from self._recorded_in(category)

    @cached_property
    def _origins(self) -> dict[str, set[str]]:
        """An empty root has no need to read the moves."""
        return self._moves.origins if self._moves and _names(self._database) else {}

    def _category(self, category: str) -> dict[str, list[Installed]]:
        if category not in self._categories:
            by_key = self._categories[category] = {}
            for origin in sorted({category, *self._origins.get(category, ())}):
                for entry in self._recorded_in(origin):
                    if entry.cpv.category == category:
                        package = Installed(entry.cpv, entry.read)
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

    def at(self, slot_atom: str) -> Installed | None:
        return next(
            (p for p in self.versions(slot_atom.partition(":")[0]) if p.slot_atom == slot_atom),
            None,
        )

    def __iter__(self) -> Iterator[Installed]:
        """Without the host's tools."""
        for category in sorted({entry.cpv.category for entry in self.entries()}):
            for versions in self._category(category).values():
                yield from versions

    def moved_atom(self, atom: str) -> str:
        """An atom follows the moves of the installed package that it names."""
        if self._moves and (key := key_of(atom)) in self._moves.destinations:
            for destination in sorted(self._moves.destinations[key]):
                for package in self.own_versions(destination):
                    if (updates := self._moves.of(package.repo_id)).key(key) == destination:
                        return updates.atoms(atom)
        return atom

    @cached_property
    def recorded_world(self) -> list[str]:
        return read_file(f"{self.root}/var/lib/portage", "world").split()

    @cached_property
    def world(self) -> list[str]:
        return [self.moved_atom(atom) for atom in self.recorded_world]

    @property
    def world_sets(self) -> list[str]:
        return read_file(f"{self.root}/var/lib/portage", "world_sets").split()


#: Revisions count changes to an ebuild, so the host's autoconf 2.71 must meet ``>=2.71-r5``.
SUPPLIED_REVISION = "-r999"


class Supplied(Installed):
    """A tool of the host. ``implicit`` are the flags that every package has on."""

    def __init__(self, tool: HostTool, implicit: frozenset[str] = frozenset()) -> None:
        self.tool = tool
        #: As in the database of installed packages.
        self.keys = {
            "CONTENTS": "",
            "COUNTER": "0",
            "EAPI": "7",
            "IUSE": " ".join(sorted(tool.flags)),
            "IUSE_EFFECTIVE": " ".join(sorted({*tool.flags, *implicit})),
            "SLOT": tool.slot,
            "USE": " ".join(sorted({*tool.use, *implicit})),
            "repository": "host",
        }
        cpv = f"{tool.key}-{tool.version.partition('-r')[0]}{SUPPLIED_REVISION}"
        super().__init__(VersionedCPV(cpv), lambda key: self.keys.get(key, ""))

    def __str__(self) -> str:
        return f"the host's {self.key}-{self.tool.version}"
