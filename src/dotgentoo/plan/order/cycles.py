"""Turns a cycle of builds into rules that steer the search around it."""

from collections.abc import Iterator

from ...config.packages import Package, Source
from ..limits import Budget
from ..requirements import ALWAYS, NEVER, Choice, Need, Node, Requirement, leaves, map_needs
from ..solve.policy import Rule, Solution
from ..universe import Build, Universe
from .scheduler import Knot, variants


def _without(universe: Universe, node: Node, members: frozenset[Package]) -> Node:
    def outside(need: Need) -> Node:
        if need.blocks:
            return NEVER if need is node else ALWAYS
        other = need._replace(excluded=members)
        return other if universe.start.holds(other) or any(universe.sources(other)) else NEVER

    return map_needs(node, outside)


def _members(knot: Knot) -> frozenset[Package]:
    return frozenset(wait.owner for wait in knot.waits if wait.owner)


def way_out(universe: Universe, knot: Knot) -> Rule:
    """One of the waiting requirements must be met from outside the cycle."""
    members = _members(knot)
    ways = tuple(_without(universe, wait.node, members) for wait in knot.waits)
    return Rule(knot.waits, Choice(True, ways))


def bootstraps(
    universe: Universe, solution: Solution, knot: Knot, budget: Budget
) -> Iterator[Rule]:
    """Rules that bring in what a temporary build would need: ``x? ( self ) !x? ( seed )``."""
    members = _members(knot)

    def needs_of(variant: Build) -> dict[Requirement, Node]:
        return {
            r: _without(universe, r.node, members) if r.at_build_time else r.node
            for r in universe.requirements(variant)
            if r.at_build_time or not any(need.blocks for need in leaves(r.node))
        }

    for wait in knot.waits:
        assert isinstance(wait.owner, Source)
        final = solution.world.at(wait.owner)
        assert final is not None

        def hopeless(variant: Build, wait: Requirement = wait) -> list[Requirement]:
            return [r for r, node in needs_of(variant).items() if node == NEVER or r == wait]

        for variant in variants(universe, final, hopeless, budget):
            yield Rule(knot.waits, Choice(False, tuple(needs_of(variant).values())))
