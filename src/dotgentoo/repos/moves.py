"""The package moves and slot moves that repositories list in ``profiles/updates``."""

import os
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pkgcore.ebuild.cpv import VersionedCPV

from ..compat.matching import matches
from ..config.packages import Installed
from ..config.repository_stack import Repositories
from ..format.entries import parse_atom
from ..util.errors import Notify
from ..util.text import list_directory, read_lines

_SLOT = r"\w[\w+.-]*"
_VERSION = r"-\d+(?:\.\d+)*[a-z]?(?:_(?:alpha|beta|pre|rc|p)\d*)*(?:-r\d+)?"
_KEY = rf"\w[\w+.-]*/\w[\w+-]*?(?=(?:{_VERSION}\*?)?(?:[:\[\s]|$))"
_ATOM = re.compile(
    rf"(?<!\S)(?P<before>!*[<>=~]*)(?P<key>{_KEY})(?P<version>{_VERSION}\*?)?"
    rf"(?::(?P<slot>{_SLOT}(?:/{_SLOT})?))?(?P<after>\S*)",
    re.ASCII,
)
_MOVE = re.compile(rf"move ({_KEY}) ({_KEY})", re.ASCII)
_SLOT_MOVE = re.compile(rf"slotmove ([<>=~]*({_KEY})\S*) ({_SLOT}) ({_SLOT})", re.ASCII)


class _Move(NamedTuple):
    number: int
    #: The name afterwards.
    key: str
    #: Of a slot move: the atom, the old slot and the new.
    slots: tuple[str, str, str] | None = None


def key_of(atom: str) -> str:
    return found["key"] if (found := _ATOM.match(atom)) else ""


def _by_date(path: Path) -> str:
    return re.sub(r"^(\d)Q-(\d{4})$", r"\2-\1", path.name)


def _reslotted(slot: str, old: str, new: str) -> str:
    main, slash, sub = slot.partition("/")
    return new + slash + (new if sub == old else sub) if main == old else slot


class Updates:
    """The moves of one repository, which apply in the order of their dates."""

    def __init__(self, directory: Path, notify: Notify) -> None:
        self._moves: dict[str, list[_Move]] = {}
        files = list_directory(directory, []) if os.path.isdir(directory) else []
        lines = (line for file in sorted(files, key=_by_date) for line in read_lines(file, []))
        for number, line in enumerate(lines):
            text = " ".join(line.text.split())
            if found := _MOVE.fullmatch(text):
                self._moves.setdefault(found[1], []).append(_Move(number, found[2]))
            elif found := _SLOT_MOVE.fullmatch(text):
                move = _Move(number, found[2], (found[1], found[3], found[4]))
                self._moves.setdefault(found[2], []).append(move)
            else:
                notify(f"warning: {line.path}:{line.number}: not a move, and ignored")

    def _history(self, key: str) -> Iterator[_Move]:
        number = -1
        while move := next((m for m in self._moves.get(key, ()) if m.number > number), None):
            yield move
            number, key = move.number, move.key

    @property
    def keys(self) -> list[str]:
        """The names that some move is about."""
        return list(self._moves)

    def key(self, key: str) -> str:
        return [key, *(move.key for move in self._history(key))][-1]

    def slot(self, key: str, version: str, slot: str) -> str:
        """``key`` is the name before all moves."""
        for move in self._history(key):
            if move.slots:
                text, old, new = move.slots
                keys = defaultdict(str, SLOT=slot)
                package = Installed(VersionedCPV(f"{move.key}-{version}"), keys.__getitem__)
                try:
                    applies = matches(parse_atom(text.partition("::")[0]), package)
                except ValueError:
                    continue
                slot = _reslotted(slot, old, new) if applies else slot
        return slot

    def atoms(self, text: str, owner: str = "") -> str:
        """Dependencies, or an atom. ``owner`` is the name of the package that has them."""

        def moved(found: re.Match[str]) -> str:
            key, slot = found["key"], found["slot"]
            for move in self._history(key):
                key = move.key
                # A move of some versions says nothing about a dependency's slot.
                if slot and move.slots and move.slots[0] == key:
                    slot = _reslotted(slot, *move.slots[1:])
            if key == owner != found["key"] and found["before"].startswith("!"):
                return found[0]  # It blocks its old name, and must not block itself.
            place = f":{slot}" if slot else ""
            return f"{found['before']}{key}{found['version'] or ''}{place}{found['after']}"

        return _ATOM.sub(moved, text) if self._moves else text


class Moves:
    """A package follows the moves of its repository; if that lists none, the main one's."""

    def __init__(self, repositories: Repositories, notify: Notify) -> None:
        self._repositories = repositories
        self._notify = notify

    @cached_property
    def _updates(self) -> dict[str, Updates]:
        return {
            repository.name: Updates(directory, self._notify)
            for repository in self._repositories.all
            if os.path.isdir(directory := repository.path / "profiles/updates")
            or repository.name == self._repositories.main.name
        }

    def of(self, repo_id: str) -> Updates:
        return self._updates.get(repo_id) or self._updates[self._repositories.main.name]

    @cached_property
    def destinations(self) -> dict[str, set[str]]:
        """What each name may have become."""
        found: dict[str, set[str]] = {}
        for updates in self._updates.values():
            for key in updates.keys:
                found.setdefault(key, set()).add(updates.key(key))
        return found

    @cached_property
    def origins(self) -> dict[str, set[str]]:
        """For each category, those that packages have moved to it from."""
        found: dict[str, set[str]] = {}
        for key, destinations in self.destinations.items():
            for destination in destinations:
                found.setdefault(destination.partition("/")[0], set()).add(key.partition("/")[0])
        return found
