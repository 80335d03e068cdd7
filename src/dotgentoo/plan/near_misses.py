"""Lines of package.use that would let a binary package take the place of a build."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..config.packages import Source
from ..format.entries import make_entry
from ..repos.nearness import Match, nearest_first, package_use_line
from ..system import System
from ..util.errors import NoPlanError
from .model import Plan

MAX_FLAGS = 4
#: Each line is tried with a plan of its own, so a large plan gets fewer tries.
_MAX_TRIES, _MAX_STEPS_IN_ALL = 20, 1500


class NearMiss(NamedTuple):
    line: str
    #: How many fewer packages are compiled with this line alone.
    saves: int


def _compiled(plan: Plan) -> int:
    return sum(not step.binary for step in plan.steps)


def _candidates(system: System, plan: Plan) -> Iterator[tuple[Source, Match]]:
    for step in plan.steps:
        package, use = step.build
        if system.binaries and isinstance(package, Source) and not (step.binary or step.temporary):
            flags = system.flags.of(package)
            builds = dict.fromkeys(
                tuple(flag if flag in binary.use else f"-{flag}" for flag in sorted(package.iuse))
                for binary in system.binaries.of(package)
            )
            for match in nearest_first(builds, use, flags.forced | flags.masked):
                if match.possible and 0 < len(match.changes) <= MAX_FLAGS:
                    yield package, match


def near_misses(system: System, plan: Plan, plan_again: Callable[[System], Plan]) -> list[NearMiss]:
    """The best first. A line that would need further changes is left out."""
    tries = min(_MAX_TRIES, max(1, _MAX_STEPS_IN_ALL // max(1, len(plan.steps))))
    found: dict[Source, NearMiss] = {}
    known = {change.line for change in plan.changes}
    for package, match in sorted(_candidates(system, plan), key=lambda c: len(c[1].changes)):
        if package in found or (tries := tries - 1) < 0:
            continue
        line = package_use_line(package, match)
        try:
            other = plan_again(system.with_use(make_entry(*line.split())))
        except NoPlanError:
            continue
        saves = _compiled(plan) - _compiled(other)
        is_used = any(step.binary and step.build.package is package for step in other.steps)
        if saves > 0 and is_used and all(change.line in known for change in other.changes):
            found[package] = NearMiss(line, saves)
    return sorted(found.values(), key=lambda miss: -miss.saves)
