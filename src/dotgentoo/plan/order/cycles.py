"""Turns a cycle of builds into rules that steer the search around it."""

from collections.abc import Iterator

from ...config.packages import Package, Source
from ..limits import Budget
from ..requirements import ALWAYS, NEVER, Atom, AtomGroup, Node, Requirement, leaves, map_atoms
from ..solve.policy import Rule, Solution
from ..universe import Build, Universe
from .scheduler import Cycle, variants


def _without(universe: Universe, node: Node, members: frozenset[Package]) -> Node:
    def outside(atom: Atom) -> Node:
        if atom.blocks:
            return NEVER if atom is node else ALWAYS
        other = atom._replace(excluded=members)
        return other if universe.start.holds(other) or any(universe.sources(other)) else NEVER

    return map_atoms(node, outside)


def _is_lifted(wait: Requirement) -> bool:
    """An installed package's blocker ends with that package, so it cannot be a rule's premise."""
    return bool(wait.owner and wait.owner.installed and all(a.blocks for a in leaves(wait.node)))


def way_out(universe: Universe, cycle: Cycle) -> Rule:
    """One of the waiting requirements must be met from outside the cycle."""
    waits = tuple(wait for wait in cycle.waits if not _is_lifted(wait)) or cycle.waits
    ways = tuple(_without(universe, wait.node, cycle.members) for wait in waits)
    return Rule(waits, AtomGroup(True, ways))


def bootstraps(
    universe: Universe, solution: Solution, cycle: Cycle, budget: Budget
) -> Iterator[Rule]:
    """Rules that bring in what a temporary build would need: ``x? ( self ) !x? ( seed )``."""
    members = cycle.members

    def atoms_of(variant: Build) -> dict[Requirement, Node]:
        return {
            r: _without(universe, r.node, members) if r.at_build_time else r.node
            for r in universe.requirements(variant)
            if r.at_build_time or not any(atom.blocks for atom in leaves(r.node))
        }

    for wait in cycle.waits:
        if not isinstance(wait.owner, Source):
            continue
        final = solution.state.at(wait.owner)
        assert final is not None

        def hopeless(variant: Build, wait: Requirement = wait) -> list[Requirement]:
            return [r for r, node in atoms_of(variant).items() if node == NEVER or r == wait]

        for variant in variants(universe, final, hopeless, budget):
            yield Rule(cycle.waits, AtomGroup(False, tuple(atoms_of(variant).values())))
