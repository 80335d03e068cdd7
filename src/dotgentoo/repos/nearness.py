"""Ranks ready-made builds by how far their flags are from the local ones."""

from collections.abc import Container, Iterable
from typing import NamedTuple

from ..config.flags import CPU_FLAGS
from ..config.packages import Package


class Match(NamedTuple):
    #: Every flag that the build fixes, as ``flag`` or ``-flag``.
    flags: tuple[str, ...]
    #: Those of them that differ from the local ones.
    changes: tuple[str, ...]
    #: Whether the profile and the CPU let the user make these changes.
    possible: bool


def nearest_first(
    builds: Iterable[tuple[str, ...]], use: Container[str], fixed: Container[str]
) -> list[Match]:
    matches = []
    for flags in builds:
        changes = tuple(f for f in flags if (f.lstrip("-") in use) == f.startswith("-"))
        is_barred = any(f.lstrip("-") in fixed or f.startswith(CPU_FLAGS) for f in changes)
        matches.append(Match(flags, changes, not is_barred))
    return sorted(matches, key=lambda match: (not match.possible, len(match.changes)))


def package_use_line(package: Package, match: Match) -> str:
    return f"={package.cpvstr}::{package.repo_id} {' '.join(match.changes)}"
