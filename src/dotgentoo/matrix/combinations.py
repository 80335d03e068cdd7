"""Chooses the USE combinations to build."""

import random
from collections.abc import Sequence
from itertools import combinations, product

from ..config import depspec
from ..system import System
from ..util.errors import InputError

MAX_FLAGS = 16

#: Each flag of the matrix, as ``flag`` or ``-flag``.
Row = tuple[str, ...]


def valid_rows(system: System, flags: Sequence[str]) -> list[Row]:
    """Those that REQUIRED_USE and the profile allow. Other flags stay as they are configured."""
    package = system.target
    if package.broken:
        raise InputError(package.broken, path=system.project.ebuild.path, remedy="mend the ebuild")
    if unknown := [flag for flag in flags if flag not in package.iuse]:
        remedy = f"its flags are: {' '.join(sorted(package.iuse))}"
        raise InputError(f"{package} has no flag {unknown[0]!r}", remedy=remedy)
    if len(flags) > MAX_FLAGS:
        raise InputError(
            f"more flags than the limit of {MAX_FLAGS}", remedy="name fewer with --flags"
        )
    local = system.flags.of(package)
    fixed = local.forced | local.masked
    choices = [[flag in local.use] if flag in fixed else [False, True] for flag in flags]
    rows = []
    for states in product(*choices):
        use = local.use - set(flags) | {f for f, on in zip(flags, states, strict=True) if on}
        if all(depspec.flags_hold(member, use) for member in package.spec("REQUIRED_USE")):
            rows.append(tuple(flag if flag in use else f"-{flag}" for flag in flags))
    return rows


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
