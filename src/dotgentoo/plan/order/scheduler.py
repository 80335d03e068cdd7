"""Puts the builds of a solution in order, building some twice where they need each other."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from ...config.packages import Source
from ..flips import blame, first_unmet, flip_sets
from ..graph import components
from ..limits import Budget
from ..requirements import Atom, Node, Requirement, leaves, parsed_atom
from ..solve.policy import Solution
from ..universe import Build, InstalledState, Universe

# Up to these, the number of extra builds is the least possible.
_VARIANTS_PER_BUILD = 8
_STATES_PER_ROUND = 128


class Merge(NamedTuple):
    """One entry of the order."""

    build: Build
    temporary: bool


class Cycle(NamedTuple):
    """Builds of which none can go first, each with a requirement that waits for the others."""

    waits: tuple[Requirement, ...]
    broken: bool


@dataclass
class Schedule:
    merges: list[Merge] = field(default_factory=list)
    cycles: list[Cycle] = field(default_factory=list)

    @property
    def complete(self) -> bool:
        return all(cycle.broken for cycle in self.cycles)

    @property
    def extra_builds(self) -> int:
        return sum(merge.temporary for merge in self.merges)


class _Progress(NamedTuple):
    state: InstalledState
    waiting: list[Build]
    merges: list[Merge]
    cycles: list[Cycle]


def _is_blocker(node: Node) -> bool:
    return isinstance(node, Atom) and bool(node.blocks)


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
        self._final = solution.state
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
        if not isinstance(node, Atom):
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
                    for atom in leaves(requirement.node):
                        for other in self._final.matching(atom) if atom.blocks else ():
                            self._follows.get(other, []).append(build)
        return {build: edges[build] + self._follows[build] for build in edges}

    def _links_outdated(self, requirement: Requirement, state: InstalledState) -> bool:
        """Whether a ``:=`` dependency would be built against a sub-slot that is on its way out."""
        for atom in state.support(requirement.node):
            if not atom.blocks and parsed_atom(atom.text).slot_operator == "=":
                provider = state.provider(atom).package
                final = self._final.at(provider)
                if final is None or final.package.subslot != provider.subslot:
                    return True
        return False

    def _unmet(
        self, build: Build, state: InstalledState, *, final: bool = True
    ) -> Iterator[Requirement]:
        requirements = self._universe.requirements(build)
        self._budget.spend(len(requirements))
        for requirement in requirements:
            if requirement.at_build_time:
                if not state.holds(requirement.node, tolerant=True) or (
                    final and self._links_outdated(requirement, state)
                ):
                    yield requirement
            elif _is_blocker(requirement.node) and not state.holds(requirement.node, tolerant=True):
                yield requirement

    def _drawbacks(
        self, build: Build, state: InstalledState, waiting: set[Build]
    ) -> tuple[int, ...]:
        """How far from ideal it is to build this now, the worst kind first."""
        tools, outdated, missing = [], 0, 0
        for requirement in self._universe.requirements(build):
            pending = any(o in waiting and o != build for o in self._planned(requirement.node))
            if requirement.at_build_time:
                tools += state.providers(requirement.node)
                outdated += pending
            elif requirement.kind == "RDEPEND":
                missing += pending
        unusable = any(
            not state.holds(requirement.node, tolerant=True)
            for tool in state.runtime_closure([t for t in tools if not t.package.installed])
            if not tool.package.installed
            for requirement in self._universe.requirements(tool)
            if not requirement.at_build_time
        )
        early = any(other in waiting for other in self._follows[build])
        return unusable, outdated, missing, early

    def _drain(self, progress: _Progress) -> None:
        """Build all that can be built."""
        state, waiting = progress.state, progress.waiting
        while waiting:
            best: tuple[tuple[int, ...], Build] | None = None
            pending = set(waiting)
            for build in waiting:
                if next(self._unmet(build, state), None) is None:
                    drawbacks = self._drawbacks(build, state, pending) if waiting[1:] else ()
                    if best is None or drawbacks < best[0]:
                        best = drawbacks, build
                    if not any(drawbacks):
                        break
            if best is None:
                return
            waiting.remove(best[1])
            state.put(best[1])
            progress.merges.append(Merge(best[1], False))

    def _cycle(self, progress: _Progress) -> dict[Build, Requirement]:
        waiting = set(progress.waiting)
        waits = {
            build: min(self._unmet(build, progress.state), key=lambda r: len(r.guards))
            for build in progress.waiting
        }
        edges = {b: [o for o in self._planned(r.node) if o in waiting] for b, r in waits.items()}
        return {build: waits[build] for build in reversed(next(components(edges)))}

    def _variants(self, build: Build, state: InstalledState) -> Iterator[Build]:
        def failing(variant: Build) -> list[Requirement]:
            return [*self._unmet(variant, state, final=False)] + [
                requirement
                for requirement in self._universe.requirements(variant)
                if not (state.holds(requirement.node) or self._final.holds(requirement.node))
            ]

        return variants(self._universe, build, failing, self._budget)

    def _next_states(self, progress: _Progress) -> Iterator[_Progress]:
        cycle = self._cycle(progress)
        cycles = [*progress.cycles, Cycle(tuple(cycle.values()), True)]
        for builds in (list(cycle), [build for build in progress.waiting if build not in cycle]):
            found = [
                variant
                for build in builds
                for variant in self._variants(build, progress.state)
                if progress.state.at(build.package) != variant
            ]
            for variant in sorted(found, key=lambda v: len(v.use ^ self._final_use(v))):
                merges = [*progress.merges, Merge(variant, True)]
                state = _Progress(progress.state.copy(), list(progress.waiting), merges, cycles)
                state.state.put(variant)
                self._drain(state)
                yield state
            if found:
                return

    def _final_use(self, variant: Build) -> frozenset[str]:
        final = self._final.at(variant.package)
        assert final is not None
        return final.use

    def _break_cycles(self, stuck: _Progress) -> _Progress:
        """Breadth first over temporary builds. If none will do, the state that got furthest."""
        states, furthest = [stuck], stuck
        seen = set()
        while states:
            following = []
            for state in (after for before in states for after in self._next_states(before)):
                if not state.waiting:
                    return state
                signature = frozenset((b, state.state.at(b.package)) for b in state.waiting)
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
                progress = self._break_cycles(progress._replace(waiting=later.pop(0)))
                if progress.waiting:
                    cycle = Cycle(tuple(self._cycle(progress).values()), False)
                    return Schedule(progress.merges, [*progress.cycles, cycle])
            groups = later
        return Schedule(progress.merges, progress.cycles)
