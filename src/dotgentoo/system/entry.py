"""One package's directory in ``var/db/pkg``, read as it is after package moves."""

import os
from functools import cached_property

from pkgcore.ebuild.cpv import VersionedCPV

from ..config.packages import DEPENDENCY_KEYS
from ..repos.moves import Moves

#: Portage keeps a copy of most keys in this file, and may be told to keep no other.
JOINED = "metadata"


def read_file(directory: str, name: str) -> str:
    try:
        with open(f"{directory}/{name}", "rb", buffering=0) as file:
            return file.read().decode(errors="surrogateescape").strip()
    except (FileNotFoundError, NotADirectoryError):
        return ""


class DatabaseEntry:
    def __init__(self, database: str, recorded: VersionedCPV, moves: Moves | None) -> None:
        self._database = database
        self._moves = moves
        self.recorded = recorded
        self.cpv = recorded
        if moves and recorded.key in moves.destinations:
            key = moves.of(self.stored("repository")).key(recorded.key)
            # As in Portage, a package does not move onto one that is installed.
            if not os.path.exists(f"{database}/{key}-{recorded.fullver}"):
                self.cpv = VersionedCPV(f"{key}-{recorded.fullver}")

    @property
    def directory(self) -> str:
        old = f"{self._database}/{self.recorded.cpvstr}"
        # A plan outlives the moment at which the moves are written.
        stays = self.cpv is self.recorded or os.path.isdir(old)
        return old if stays else f"{self._database}/{self.cpv.cpvstr}"

    @cached_property
    def joined(self) -> dict[str, str]:
        """The keys, if they have no files of their own."""
        if os.path.exists(f"{self.directory}/SLOT"):
            return {}
        lines = (line.partition("=") for line in read_file(self.directory, JOINED).split("\n"))
        return {key: value for key, equals, value in lines if equals and key.isidentifier()}

    def stored(self, key: str) -> str:
        return read_file(self.directory, key) or self.joined.get(key, "")

    @cached_property
    def _repository(self) -> str:
        return self.stored("repository")

    def read(self, key: str) -> str:
        value = self.stored(key)
        if self._moves and value and key in DEPENDENCY_KEYS:
            return self._moves.of(self._repository).atoms(value, self.cpv.key)
        if self._moves and key == "SLOT" and self.recorded.key in self._moves.destinations:
            updates = self._moves.of(self._repository)
            return updates.slot(self.recorded.key, self.recorded.fullver, value)
        return value
