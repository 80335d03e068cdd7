"""Chooses the USE combinations to build."""

import random
from collections.abc import Mapping, Sequence
from itertools import combinations, product

from ..config import depspec
from ..system import System
from ..util.errors import InputError
from .search import Space

_MAX_LISTED_FLAGS = 16

#: Each flag of the matrix, as ``flag`` or ``-flag``.
Row = tuple[str, ...]


def chosen_rows(
    system: System, flags: Sequence[str], *, in_pairs: bool, size: int | None, seed: int
) -> list[Row]:
    """Of those that REQUIRED_USE and the profile allow. Other flags stay as they are configured."""
    package = system.target
    if package.broken:
        raise InputError(package.broken, path=system.project.ebuild.path, remedy="mend the ebuild")
    if unknown := [flag for flag in flags if flag not in package.iuse]:
        remedy = f"its flags are: {' '.join(sorted(package.iuse))}"
        raise InputError(f"{package} has no flag {unknown[0]!r}", remedy=remedy)
    local, rules = system.flags.of(package), package.spec("REQUIRED_USE")
    free = [flag for flag in flags if flag not in local.forced | local.masked]

    def use_with(states: Mapping[str, bool]) -> frozenset[str]:
        return local.use - set(free) | {flag for flag, on in states.items() if on}

    def row_of(use: frozenset[str]) -> Row:
        return tuple(flag if flag in use else f"-{flag}" for flag in flags)

    if len(free) <= _MAX_LISTED_FLAGS:
        every = (
            use_with(dict(zip(free, on, strict=True)))
            for on in product((False, True), repeat=len(free))
        )
        rows = [row_of(use) for use in every if all(depspec.flags_hold(r, use) for r in rules)]
        rows = pairwise(rows) if in_pairs else rows
    elif in_pairs or size:
        space = Space(rules, free, local.use)
        found = space.pairwise() if in_pairs else space.sample(size or 0, seed)
        rows = [row_of(use_with(states)) for states in found]
    else:
        message = f"all combinations can be built for at most {_MAX_LISTED_FLAGS} flags"
        raise InputError(message, remedy="pass --pairwise or --sample N, or name fewer --flags")
    return sample(rows, size, seed) if size else rows


def pairwise(rows: Sequence[Row]) -> list[Row]:
    """Few rows in which any two flags meet in every way that some valid row has."""
    pairs = {row: set(combinations(row, min(2, len(row)))) for row in rows}
    missing = set().union(*pairs.values())
    chosen = set()
    while missing:
        chosen.add(best := max(rows, key=lambda row: len(pairs[row] & missing)))
        missing -= pairs[best]
    return [row for row in rows if row in chosen]


def sample(rows: Sequence[Row], size: int, seed: int) -> list[Row]:
    chosen = set(random.Random(seed).sample(rows, min(size, len(rows))))
    return [row for row in rows if row in chosen]
