"""Finds the ``package.*`` entries that apply to a package, in Portage's order."""

import os
import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from pkgcore.ebuild.atom import atom
from pkgcore.ebuild.cpv import VersionedCPV

from ..compat.matching import matches
from ..format.entries import Entry, parse_atom
from ..util.text import Line, files_below, read_lines

_RANKS = {"=": 6, "~": 5, "=*": 4, "": 1}
_RANGE = 2
_KEY = re.compile(r"-?[<>=~]*([^:\s]+?)(?:-\d[^-:\s]*(?:-r\d+)?\*?)?(?=[:\s]|$)")


def specificity(entry: Entry) -> int:
    """Where two entries disagree, Portage follows the one that ranks higher here."""
    restriction = entry.restriction
    if not isinstance(restriction, atom):
        return (
            0 if entry.atom.startswith("=") else -1 if re.search(r"[^:]:[^:]", entry.atom) else -2
        )
    rank = _RANKS.get(restriction.op, _RANGE)
    return max(rank, 3) if restriction.slot else rank


def _in_portage_order(entries: list[Entry], package: Any) -> list[Entry]:
    """Weakest first. Among equals the nearest version wins, then the atom that was read first."""
    if len(entries) < 2:
        return entries
    order = {text: n for n, text in enumerate(dict.fromkeys(entry.atom for entry in entries))}
    bounds = {
        entry.atom: VersionedCPV(entry.restriction.cpvstr)
        for entry in entries
        if specificity(entry) == _RANGE
    }
    here = VersionedCPV(package.cpvstr)

    ascending = sorted(bounds.values())

    def distance(text: str) -> int:
        """How many other bounds lie between this one and the package's version."""
        if text not in bounds:
            return 0
        if bounds[text] <= here:
            return bisect_right(ascending, here) - bisect_right(ascending, bounds[text])
        return bisect_left(ascending, bounds[text]) - bisect_left(ascending, here)

    return sorted(entries, key=lambda e: (specificity(e), -distance(e.atom), -order[e.atom]))


class Table:
    def __init__(self, entries: Iterable[Entry] = ()) -> None:
        self._by_key: dict[str | None, list[Entry]] = {}
        for entry in entries:
            key = entry.restriction.key if isinstance(entry.restriction, atom) else None
            self._by_key.setdefault(key, []).append(entry)

    def _entries(self, key: str) -> list[Entry]:
        return [*self._by_key.get(None, ()), *self._by_key.get(key, ())]

    def matching(self, package: Any) -> list[Entry]:
        """In reading order."""
        return [e for e in self._entries(package.key) if matches(e.restriction, package)]

    def ranked(self, package: Any) -> list[Entry]:
        return _in_portage_order(self.matching(package), package)


def profile_lines(path: Path) -> list[Line]:
    if not os.path.exists(path):
        return []
    return [line for file in files_below(path, []) for line in read_lines(file, [])]


class ProfileTable(Table):
    """A profile's file. It has thousands of atoms, so only those asked about are parsed."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self._path = path

    @cached_property
    def _lines(self) -> dict[str | None, list[Line]]:
        lines: dict[str | None, list[Line]] = {}
        for line in profile_lines(self._path):
            if found := _KEY.match(line.text.lstrip()):
                lines.setdefault(None if "*" in found[1] else found[1], []).append(line)
        return lines

    def _entries(self, key: str) -> list[Entry]:
        if not self._lines:
            return []
        for group in (None, key):
            for line in self._lines.get(group, ()) if group not in self._by_key else ():
                text, *tokens = line.text.split()
                entries = self._by_key.setdefault(group, [])
                try:
                    restriction = parse_atom(text.removeprefix("-"))
                except ValueError:
                    continue  # As Portage does; the profile is not the user's to mend.
                entries.append(Entry(text, restriction, tuple(tokens), line.path, line.number))
        return super()._entries(key)
