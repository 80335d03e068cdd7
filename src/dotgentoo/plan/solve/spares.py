"""Finds builds that a later decision has made unnecessary."""

from collections.abc import Sequence

from ...config.packages import Package
from ..requirements import AtomGroup, Node, Requirement, leaves
from ..universe import Build, Universe
from .policy import Solution


def spare_builds(
    universe: Universe, solution: Solution, requests: Sequence[Requirement]
) -> set[Package]:
    """A second slot or a second alternative, where one of the two would serve all its users."""
    state = solution.state
    suspects = [
        build
        for build in solution.builds
        if isinstance(solution.reached_by[build.package].node, AtomGroup)
        or len(state.builds(build.package.key)) > 1
        if not universe.start.displaced_by(build.package)
    ]
    users: dict[str, list[tuple[Package | None, Node]]] = {b.package.key: [] for b in suspects}
    owned = (r for build in solution.builds for r in universe.requirements(build)) if users else ()
    for requirement in (*requests, *owned, *solution.reached_by.values()):
        for atom in leaves(requirement.node):
            if atom.key in users:
                users[atom.key].append((requirement.owner, requirement.node))
    spares: set[Build] = set()
    # The later alternative is the one that had no choice, so the earlier gives way.
    for build in suspects:
        # A package cannot be built by itself.
        without = {*spares, build}
        if all(
            state.holds_without(
                node, without | {own} if (own := owner and state.at(owner)) else without
            )
            for owner, node in users[build.package.key]
            if owner is not build.package
        ):
            spares.add(build)
    return {build.package for build in spares}
