"""Turns a cycle of builds into rules that steer the search around it."""

from collections.abc import Iterator

from ..system.packages import Package, Source
from .needs import ALWAYS, Choice, Need, Node, map_needs
from .order import Knot
from .terms import Rule, Solution
from .world import Build, Universe

_NEVER = Choice(True, ())


def _without(node: Node, members: frozenset[Package]) -> Node:
    def outside(need: Need) -> Node:
        return ALWAYS if need.blocks else need._replace(excluded=members)

    return _NEVER if isinstance(node, Need) and node.blocks else map_needs(node, outside)


def _members(knot: Knot) -> frozenset[Package]:
    return frozenset(wait.owner for wait in knot.waits if wait.owner)


def way_out(knot: Knot) -> Rule:
    """One of the waiting requirements must be met from outside the cycle."""
    ways = tuple(_without(wait.node, _members(knot)) for wait in knot.waits)
    return Rule(knot.waits, Choice(True, ways))


def bootstraps(universe: Universe, solution: Solution, knot: Knot) -> Iterator[Rule]:
    """Rules that bring in what a temporary build would need: ``x? ( self ) !x? ( seed )``."""
    for wait in knot.waits:
        assert isinstance(wait.owner, Source)
        final = solution.world.at(wait.owner)
        assert final is not None
        for flag, _ in wait.guards:
            try:
                needed = universe.requirements(Build(wait.owner, final.use ^ {flag}))
            except ValueError:
                continue
            # Leaving out what the plan has keeps this the same rule once it is obeyed.
            own = {requirement.node for requirement in universe.requirements(final)}
            extra = tuple(_without(r.node, _members(knot)) for r in needed if r.node not in own)
            if extra:
                yield Rule(knot.waits, Choice(False, extra))
