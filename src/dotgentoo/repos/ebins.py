"""Which USE combinations an ebin has, and how near each is to the local flags."""

import re
from collections.abc import Container
from typing import NamedTuple

from ..config.packages import Package, Source


class Match(NamedTuple):
    #: Every flag that the build fixes, as ``flag`` or ``-flag``.
    flags: tuple[str, ...]
    #: Those of them that differ from the local ones.
    changes: tuple[str, ...]
    #: Whether the profile lets the user make these changes.
    possible: bool


def ranked(package: Package, use: Container[str], fixed: Container[str] = ()) -> list[Match]:
    """The nearest first. Empty for a package that is no ebin."""
    if not isinstance(package, Source) or "ebin" not in package.inherited:
        return []
    text = package.path.read_text(errors="replace")
    block = re.search(r"^EBIN_COMBINATIONS=\(([^)]*)\)", text, re.MULTILINE)
    matches = []
    for line in re.findall(r'"([^"]*)"', block[1] if block else ""):
        flags = tuple(line.split())
        changes = tuple(f for f in flags if (f.lstrip("-") in use) == f.startswith("-"))
        matches.append(Match(flags, changes, not any(f.lstrip("-") in fixed for f in changes)))
    return sorted(matches, key=lambda match: (not match.possible, len(match.changes)))


def package_use_line(package: Package, match: Match) -> str:
    return f"={package.cpvstr}::{package.repo_id} {' '.join(match.changes)}"
