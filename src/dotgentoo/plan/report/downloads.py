"""How much a plan has to fetch, by the repositories' Manifests."""

import os

from ...config.packages import Source
from ...repos.distfiles import distfiles_of, sums_of
from ...system import System
from ..model import Plan, Step

_UNITS = ("KiB", "MiB", "GiB")


def lacks_distfiles(step: Step, system: System) -> bool:
    package, use = step.build
    assert isinstance(package, Source)
    return not all(os.path.isfile(system.distdir / name) for name in distfiles_of(package, use))


def download_sizes(plan: Plan, system: System) -> list[int]:
    """For each step, the bytes that neither DISTDIR nor an earlier step has."""
    distdir, totals = system.distdir, []
    counted: set[str] = set()
    for step in plan.steps:
        if binary := step.binary_package:
            totals.append(0 if binary.place.exists() else binary.number("SIZE"))
            continue
        package, use = step.build
        assert isinstance(package, Source)
        names = set(distfiles_of(package, use)) - counted
        counted |= names
        sizes = {n: int(row[1]) for n, row in sums_of(package).items()} if names else {}
        there = {n: os.path.getsize(distdir / n) for n in names if os.path.isfile(distdir / n)}
        # A file that is too short is resumed, and one that is too long is fetched again.
        pairs = ((sizes.get(name, 0), there.get(name, 0)) for name in names)
        totals.append(sum(size - have if have <= size else size for size, have in pairs))
    return totals


def in_units(size: int) -> str:
    amount = size / 1024
    for unit in _UNITS[:-1]:
        if amount < 1024:
            return f"{max(amount, 0.1):.1f} {unit}"
        amount /= 1024
    return f"{amount:.1f} {_UNITS[-1]}"
