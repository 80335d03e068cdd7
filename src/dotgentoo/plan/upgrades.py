"""Upgrades installed packages where that lets binary packages take the place of builds.

A binhost is newer than a stage. Each of its programs asks for at least the libc that it was built
with, so one revision of glibc can decide whether all of them fit.
"""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress

from ..config.packages import Source
from ..system.installed import Supplied
from ..util.errors import NoPlanError
from .bindings import unmet_at_run_time
from .model import Plan
from .requirements import Atom, Node, Requirement
from .solve.candidates import Candidates, Cost
from .universe import Build, Universe

#: For a build, what its binary package needs beyond what the ebuild says.
Upgrades = Mapping[Build, tuple[Requirement, ...]]
#: Each try is a plan of its own.
_MAX_TRIES = 8


def _is_upgrade(universe: Universe, candidates: Candidates, node: Node) -> bool:
    """Tell whether a newer version of an installed package meets an atom, with no other change."""
    if not isinstance(node, Atom) or node.blocks:
        return False
    best = next(candidates.ranked(node, set()), None)
    there = universe.start.at(best.package) if best and best.cost == Cost.FREE else None
    is_own = there is not None and not isinstance(there.package, Supplied)
    return bool(best and there and is_own and there.package.raw < best.package.raw)


def _possible(plan: Plan) -> Iterator[tuple[Build, tuple[Requirement, ...]]]:
    """Yield each compiled build that has a binary package which lacks only some upgrades."""
    universe = plan.state.universe
    binaries, candidates = universe.system.binaries, Candidates(universe)
    for step in plan.steps:
        package, use = step.build
        if step.binary or not (binaries and isinstance(package, Source)):
            continue
        for binary in binaries.with_flags(package, use):
            unmet = unmet_at_run_time(binary, plan.state) or ()
            if unmet and all(_is_upgrade(universe, candidates, node) for node in unmet):
                yield step.build, tuple(Requirement(package, "RDEPEND", node) for node in unmet)
                break


def _keys(requirements: tuple[Requirement, ...]) -> frozenset[str]:
    return frozenset(each.node.key for each in requirements if isinstance(each.node, Atom))


def _is_better(plan: Plan, other: Plan) -> bool:
    compiled = [sum(not step.binary for step in each.steps) for each in (plan, other)]
    lines = [{change.line for change in each.changes} for each in (plan, other)]
    return compiled[0] < compiled[1] and lines[0] <= lines[1]


def with_upgrades(plan: Plan, plan_again: Callable[[Upgrades], Plan]) -> Plan:
    """Return a plan that compiles less and needs no further change, or else the same one."""
    accepted: Upgrades = {}
    tried: set[frozenset[Build]] = set()
    while len(tried) < _MAX_TRIES:
        possible = dict(_possible(plan))
        counts = Counter(map(_keys, possible.values()))
        # All at once, and then those of each set of names, the commonest first.
        groups = [possible]
        for keys, _ in counts.most_common():
            groups.append({b: needs for b, needs in possible.items() if _keys(needs) <= keys})
        if not (group := next((g for g in groups if g and frozenset(g) not in tried), None)):
            break
        tried.add(frozenset(group))
        with suppress(NoPlanError):
            if _is_better(other := plan_again(upgrades := {**accepted, **group}), plan):
                plan, accepted = other, upgrades
    return plan
