"""Puts the builds of a solution in order, building some twice where they need each other."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from ...config.packages import Source
from ..flips import blame, first_unmet, flip_sets
from ..graph import components
from ..limits import Budget
from ..requirements import Need, Node, Requirement, leaves, parsed_atom
from ..solve.policy import Solution
from ..universe import Build, Universe, World

# Up to these, the number of extra builds is the least possible.
_VARIANTS_PER_BUILD = 8
_STATES_PER_ROUND = 128


class Turn(NamedTuple):
    build: Build
    temporary: bool


class Knot(NamedTuple):
    """Builds of which none can go first, each with a requirement that waits for the others."""

    waits: tuple[Requirement, ...]
    broken: bool


@dataclass
class Schedule:
    turns: list[Turn] = field(default_factory=list)
    knots: list[Knot] = field(default_factory=list)

    @property
    def complete(self) -> bool:
        return all(knot.broken for knot in self.knots)

    @property
    def extra_builds(self) -> int:
        return sum(turn.temporary for turn in self.turns)


class _Progress(NamedTuple):
    world: World
    waiting: list[Build]
    turns: list[Turn]
    knots: list[Knot]


def _is_blocker(node: Node) -> bool:
    return isinstance(node, Need) and bool(node.blocks)


def variants(
    universe: Universe, build: Build, failing: Callable[[Build], list[Requirement]], budget: Budget
) -> Iterator[Build]:
    """The build with as few other flags as leave none of its requirements ``failing``."""
    package = build.package
    assert isinstance(package, Source)
    flags = universe.system.flags.of(package)
    free = package.iuse - flags.forced - flags.masked

    def culprits(flips: frozenset[str]) -> list[str] | None:
        use = build.use ^ flips
        if (unmet := first_unmet(package.spec("REQUIRED_USE"), use)) is not None:
            return blame(unmet, use)
        try:
            worst = min(failing(Build(package, use)), key=lambda r: len(r.guards), default=None)
        except ValueError:
            return []
        return None if worst is None else [flag for flag, _ in reversed(worst.guards)]

    sets = flip_sets(culprits, lambda flag, flips: flag in free, budget)
    return (Build(package, build.use ^ flips) for flips in islice(sets, _VARIANTS_PER_BUILD))


class Scheduler:
    def __init__(self, universe: Universe, solution: Solution, budget: Budget) -> None:
        self._universe = universe
        self._final = solution.world
        self._budget = budget
        # The project is reached first, and had best come last.
        self._builds = solution.builds[1:] + solution.builds[:1]
        #: Builds that had better follow one that has them in PDEPEND, or that blocks them.
        self._follows: dict[Build, list[Build]] = {build: [] for build in solution.builds}
        self._edges = self._find_edges()

    def _planned(self, node: Node) -> list[Build]:
        """The builds that a node may rest on in the end, or that make way for it."""
        if not self._final.holds(node):
            return []
        if not isinstance(node, Need):
            return [build for member in node.members for build in self._planned(member)]
        if node.blocks:
            found = [self._final.at(build.package) for build in self._universe.start.matching(node)]
        else:
            found = [*self._final.matching(node)]
        return [build for build in found if build and not build.package.installed]

    def _find_edges(self) -> dict[Build, list[Build]]:
        edges: dict[Build, list[Build]] = {build: [] for build in self._builds}
        for build in self._builds:
            for requirement in self._universe.requirements(build):
                for other in self._planned(requirement.node):
                    edges[build].append(other)
                    if requirement.kind == "PDEPEND" and other != build:
                        self._follows[other].append(build)
            if old := self._universe.start.at(build.package):
                for requirement in self._universe.requirements(old):
                    for need in leaves(requirement.node):
                        for other in self._final.matching(need) if need.blocks else ():
                            self._follows.get(other, []).append(build)
        return {build: edges[build] + self._follows[build] for build in edges}

    def _links_outdated(self, requirement: Requirement, world: World) -> bool:
        """Whether a ``:=`` dependency would be built against a sub-slot that is on its way out."""
        for need in world.support(requirement.node):
            if not need.blocks and parsed_atom(need.text).slot_operator == "=":
                provider = world.provider(need).package
                final = self._final.at(provider)
                if final is None or final.package.subslot != provider.subslot:
                    return True
        return False

    def _unmet(self, build: Build, world: World, *, final: bool = True) -> Iterator[Requirement]:
        requirements = self._universe.requirements(build)
        self._budget.spend(len(requirements))
        for requirement in requirements:
            if requirement.at_build_time:
                if not world.holds(requirement.node, tolerant=True) or (
                    final and self._links_outdated(requirement, world)
                ):
                    yield requirement
            elif _is_blocker(requirement.node) and not world.holds(requirement.node, tolerant=True):
                yield requirement

    def _drawbacks(self, build: Build, world: World, waiting: set[Build]) -> tuple[int, ...]:
        """How far from ideal it is to build this now, the worst kind first."""
        tools, outdated, missing = [], 0, 0
        for requirement in self._universe.requirements(build):
            pending = any(o in waiting and o != build for o in self._planned(requirement.node))
            if requirement.at_build_time:
                tools += world.providers(requirement.node)
                outdated += pending
            elif requirement.kind == "RDEPEND":
                missing += pending
        unusable = any(
            not world.holds(requirement.node, tolerant=True)
            for tool in world.runtime_closure([t for t in tools if not t.package.installed])
            if not tool.package.installed
            for requirement in self._universe.requirements(tool)
            if not requirement.at_build_time
        )
        early = any(other in waiting for other in self._follows[build])
        return unusable, outdated, missing, early

    def _drain(self, progress: _Progress) -> None:
        """Build all that can be built."""
        world, waiting = progress.world, progress.waiting
        while waiting:
            best: tuple[tuple[int, ...], Build] | None = None
            pending = set(waiting)
            for build in waiting:
                if next(self._unmet(build, world), None) is None:
                    drawbacks = self._drawbacks(build, world, pending) if waiting[1:] else ()
                    if best is None or drawbacks < best[0]:
                        best = drawbacks, build
                    if not any(drawbacks):
                        break
            if best is None:
                return
            waiting.remove(best[1])
            world.put(best[1])
            progress.turns.append(Turn(best[1], False))

    def _knot(self, progress: _Progress) -> dict[Build, Requirement]:
        waiting = set(progress.waiting)
        waits = {
            build: min(self._unmet(build, progress.world), key=lambda r: len(r.guards))
            for build in progress.waiting
        }
        edges = {b: [o for o in self._planned(r.node) if o in waiting] for b, r in waits.items()}
        return {build: waits[build] for build in reversed(next(components(edges)))}

    def _variants(self, build: Build, world: World) -> Iterator[Build]:
        def failing(variant: Build) -> list[Requirement]:
            return [*self._unmet(variant, world, final=False)] + [
                requirement
                for requirement in self._universe.requirements(variant)
                if not (world.holds(requirement.node) or self._final.holds(requirement.node))
            ]

        return variants(self._universe, build, failing, self._budget)

    def _next_states(self, progress: _Progress) -> Iterator[_Progress]:
        knot = self._knot(progress)
        knots = [*progress.knots, Knot(tuple(knot.values()), True)]
        for builds in (list(knot), [build for build in progress.waiting if build not in knot]):
            found = [
                variant
                for build in builds
                for variant in self._variants(build, progress.world)
                if progress.world.at(build.package) != variant
            ]
            for variant in sorted(found, key=lambda v: len(v.use ^ self._final_use(v))):
                turns = [*progress.turns, Turn(variant, True)]
                state = _Progress(progress.world.copy(), list(progress.waiting), turns, knots)
                state.world.put(variant)
                self._drain(state)
                yield state
            if found:
                return

    def _final_use(self, variant: Build) -> frozenset[str]:
        final = self._final.at(variant.package)
        assert final is not None
        return final.use

    def _untie(self, stuck: _Progress) -> _Progress:
        """Breadth first over temporary builds. If none will do, the state that got furthest."""
        states, furthest = [stuck], stuck
        seen = set()
        while states:
            following = []
            for state in (after for before in states for after in self._next_states(before)):
                if not state.waiting:
                    return state
                signature = frozenset((b, state.world.at(b.package)) for b in state.waiting)
                if signature not in seen:
                    seen.add(signature)
                    following.append(state)
            states = sorted(following, key=lambda state: len(state.waiting))[:_STATES_PER_ROUND]
            furthest = min([furthest, *states], key=lambda state: len(state.waiting))
        return furthest

    def schedule(self) -> Schedule:
        progress = _Progress(self._universe.start.copy(), [], [], [])
        groups = list(components(self._edges))
        while groups:
            # What does not wait for a cycle goes first: a temporary build may have a use for it.
            later: list[list[Build]] = []
            undone: set[Build] = set()
            for group in groups:
                members = list(group)
                if not any(other in undone for build in group for other in self._edges[build]):
                    self._drain(progress._replace(waiting=group))
                if group:
                    later.append(group)
                    undone.update(members)
            if later:
                progress = self._untie(progress._replace(waiting=later.pop(0)))
                if progress.waiting:
                    knot = Knot(tuple(self._knot(progress).values()), False)
                    return Schedule(progress.turns, [*progress.knots, knot])
            groups = later
        return Schedule(progress.turns, progress.knots)
