"""How much a plan has to fetch, by the repositories' Manifests."""

import os

from ...config.depspec import words
from ...config.packages import Source
from ...system import System
from ...util.text import read_lines
from ..model import Plan, Step

_UNITS = ("KiB", "MiB", "GiB")


def distfile_names(package: Source, use: frozenset[str]) -> list[str]:
    try:
        uris = list(words(package.spec("SRC_URI"), use))
    except ValueError:
        return []
    renamed = zip(uris, [*uris[1:], ""], strict=False)
    return [uri.rpartition("/")[2] for uri, after in renamed if "->" not in (uri, after)]


def _sizes(package: Source) -> dict[str, int]:
    rows = (line.text.split() for line in read_lines(package.path.with_name("Manifest"), []))
    return {r[1]: int(r[2]) for r in rows if r[2:] and r[0] == "DIST" and r[2].isdecimal()}


def lacks_distfiles(step: Step, system: System) -> bool:
    package, use = step.build
    assert isinstance(package, Source)
    return not all(os.path.isfile(system.distdir / name) for name in distfile_names(package, use))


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
        names = set(distfile_names(package, use)) - counted
        counted |= names
        sizes = _sizes(package) if names else {}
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
