"""Puts the builds of a solution in order, building some twice where they need each other."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple

from ...config.flags import CPU_FLAGS
from ...config.packages import Package, Source
from ..flips import blame, first_unmet, flip_sets
from ..graph import components
from ..limits import Budget
from ..requirements import Atom, Node, Requirement, leaves, parsed_atom
from ..solve.policy import Solution
from ..universe import Build, InstalledState, Universe
from ..usability import InstalledGraph, Usability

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
    #: With the owners of ``waits``, which differ from them where one is blocked.
    members: frozenset[Package]

    @classmethod
    def of(cls, waits: dict[Build, Requirement], *, broken: bool) -> "Cycle":
        owners = (wait.owner for wait in waits.values() if wait.owner)
        members = frozenset([*owners, *(build.package for build in waits)])
        return cls(tuple(waits.values()), broken, members)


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
    beyond_cpu = {flag for flag in package.iuse - build.use if flag.startswith(CPU_FLAGS)}
    free = package.iuse - flags.forced - flags.masked - beyond_cpu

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
    def __init__(
        self, universe: Universe, graph: InstalledGraph, solution: Solution, budget: Budget
    ) -> None:
        self._universe = universe
        removed = [c.package for c in solution.concessions if c.kind == "remove"]
        self._leaving = [build for package in removed if (build := universe.start.at(package))]
        touched = [*(build.package for build in solution.builds), *removed]
        self._usability = Usability(graph, universe.start, touched)
        self._blockers = universe.strong_blockers(solution.builds)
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

    def _staying_at_risk(self, node: Node) -> list[Build]:
        """The installed packages that a node may rest on, and that wait for a build themselves."""
        found = (b for atom in leaves(node) if not atom.blocks for b in self._final.matching(atom))
        return [build for build in found if build in self._usability.at_risk]

    def _find_edges(self) -> dict[Build, list[Build]]:
        """Installed packages are among the nodes where a build's tools lead through them."""
        edges: dict[Build, list[Build]] = {build: [] for build in self._builds}
        pending = list(self._builds)
        for build in pending:
            installed = build.package.installed
            own = self._usability.needs(build) if installed else self._universe.requirements(build)
            for requirement in own:
                for other in self._planned(requirement.node):
                    edges[build].append(other)
                    if requirement.kind == "PDEPEND" and other != build:
                        self._follows[other].append(build)
                for other in (
                    self._staying_at_risk(requirement.node) if self._usability.at_risk else ()
                ):
                    edges[build].append(other)
                    if other not in edges:
                        edges[other] = []
                        pending.append(other)
            for old in () if installed else self._universe.start.displaced_by(build.package):
                for requirement in self._universe.requirements(old):
                    for atom in leaves(requirement.node):
                        for other in self._final.matching(atom) if atom.blocks else ():
                            self._follows.get(other, []).append(build)
        return {build: edges[build] + self._follows.get(build, []) for build in edges}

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
                if not self._usability.serves(requirement.node, state) or (
                    final and self._links_outdated(requirement, state)
                ):
                    yield requirement
            elif _is_blocker(requirement.node) and not state.holds(requirement.node, tolerant=True):
                yield requirement
        if build.package.category == "virtual":
            # It has no use before what it stands for.
            yield from (r for r in self._usability.needs(build) if not state.holds(r.node))
        yield from state.blocking(build, self._blockers)

    def _lacks_to_run(self, build: Build, state: InstalledState) -> list[Requirement]:
        return [
            r for r in self._usability.needs(build) if not self._usability.serves(r.node, state)
        ]

    def _spoils(self, build: Build, state: InstalledState) -> bool:
        """Whether it replaces a package, and leaves that or one of its users unable to run."""
        if not (replaced := state.displaced_by(build.package)):
            return False
        if not all(state.holds(r.node) for r in self._usability.needs(build)):
            return True
        return any(
            state.at(user.package) == user
            and not self._universe.accepts(atom, build)
            and any(self._universe.accepts(atom, old) for old in replaced)
            for user, atom in self._usability.needing(build.package.key)
        )

    def _merge(self, progress: _Progress, merge: Merge) -> None:
        for old in self._leaving:
            if progress.state.at(old.package) == old and self._universe.clash(merge.build, old):
                progress.state.remove(old.package)
        progress.state.put(merge.build)
        progress.merges.append(merge)

    def _drawbacks(
        self, build: Build, state: InstalledState, waiting: set[Build]
    ) -> tuple[int, ...]:
        """How far from ideal it is to build this now, the worst kind first."""
        outdated = missing = 0
        for requirement in self._universe.requirements(build):
            pending = any(o in waiting and o != build for o in self._planned(requirement.node))
            if requirement.at_build_time:
                outdated += pending
            elif requirement.kind == "RDEPEND":
                missing += pending
        early = any(other in waiting for other in self._follows[build])
        return self._spoils(build, state), outdated, missing, early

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
            self._merge(progress, Merge(best[1], False))

    def _cycle(self, progress: _Progress) -> dict[Build, Requirement]:
        """Builds that wait for each other, with the merged ones that cannot run without them."""
        state, waiting = progress.state, set(progress.waiting)
        waits = {
            build: min(self._unmet(build, state), key=lambda r: len(r.guards))
            for build in progress.waiting
        }
        unusable = self._usability.unusable((r.node for r in waits.values()), state)
        stuck = {b: r for b, r in unusable.items() if self._final.at(b.package) == b}

        def awaited(build: Build, requirement: Requirement) -> list[Build]:
            if requirement.owner is not build.package:
                # Another's strong blocker, which goes when that package is replaced.
                assert requirement.owner is not None
                return [b for b in [self._final.at(requirement.owner)] if b and b in waiting]
            atoms = (atom for atom in leaves(requirement.node) if not atom.blocks)
            merged = [other for atom in atoms for other in state.matching(atom) if other in stuck]
            return [
                *(other for other in self._planned(requirement.node) if other in waiting),
                *merged,
            ]

        waits = stuck | waits
        edges = {build: awaited(build, waits[build]) for build in (*progress.waiting, *stuck)}
        return {build: waits[build] for build in reversed(next(components(edges)))}

    def _ready_made(self, build: Build) -> Iterator[Build]:
        """The variants of which there is a binary package."""
        package, system = build.package, self._universe.system
        assert isinstance(package, Source)
        flags = system.flags.of(package)
        for binary in system.binaries.of(package) if system.binaries else ():
            variant = Build(package, (build.use - package.iuse) | (binary.use & package.iuse))
            flipped = variant.use ^ build.use
            beyond_cpu = any(flag.startswith(CPU_FLAGS) for flag in variant.use - build.use)
            is_valid = first_unmet(package.spec("REQUIRED_USE"), variant.use) is None
            is_free = flipped and flipped.isdisjoint(flags.forced | flags.masked)
            if is_free and is_valid and not beyond_cpu and self._universe.binaries_for(variant):
                yield variant

    def _variants(self, build: Build, state: InstalledState, *, merged: bool) -> list[Build]:
        """Those that can be built now, and those that could also run now."""

        def to_build(variant: Build) -> list[Requirement]:
            return [*self._unmet(variant, state, final=False)] + [
                requirement
                for requirement in self._universe.requirements(variant)
                if not (state.holds(requirement.node) or self._final.holds(requirement.node))
            ]

        def to_run(variant: Build) -> list[Requirement]:
            return to_build(variant) + self._lacks_to_run(variant, state)

        found = [] if merged else list(variants(self._universe, build, to_build, self._budget))
        if merged or any(self._lacks_to_run(variant, state) for variant in found):
            found += variants(self._universe, build, to_run, self._budget)
        found += [v for v in self._ready_made(build) if not (to_run if merged else to_build)(v)]
        return [variant for variant in dict.fromkeys(found) if state.at(build.package) != variant]

    def _with_temporary(
        self, progress: _Progress, variant: Build, cycles: list[Cycle]
    ) -> _Progress:
        after = _Progress(progress.state.copy(), [*progress.waiting], [*progress.merges], cycles)
        final = self._final.at(variant.package)
        assert final is not None
        if final not in after.waiting:
            # Its final build came too early, and could not run, so no build has used it.
            after.waiting.append(final)
            position = after.merges.index(Merge(final, False))
            # It stays if it may have lifted a blocker.
            if self._blockers:
                after.merges[position] = Merge(final, True)
            else:
                del after.merges[position]
        self._merge(after, Merge(variant, True))
        self._drain(after)
        return after

    def _next_states(self, progress: _Progress) -> Iterator[_Progress]:
        cycle = self._cycle(progress)
        cycles = [*progress.cycles, Cycle.of(cycle, broken=True)]
        for builds in (list(cycle), [build for build in progress.waiting if build not in cycle]):
            found = [
                variant
                for build in builds
                if not build.package.installed
                for variant in self._variants(
                    build, progress.state, merged=build not in progress.waiting
                )
            ]
            for variant in sorted(found, key=self._effort):
                yield self._with_temporary(progress, variant, cycles)
            if found:
                return

    def _effort(self, variant: Build) -> tuple[bool, int]:
        final = self._final.at(variant.package)
        assert final is not None
        return not self._universe.binaries_for(variant), len(variant.use ^ final.use)

    def _break_cycles(self, stuck: _Progress) -> _Progress:
        """Breadth first over temporary builds. If none will do, the state that got furthest."""
        states, furthest = [stuck], stuck
        seen = set()
        while states:
            following = []
            for after in (after for before in states for after in self._next_states(before)):
                if not after.waiting:
                    return after
                signature = frozenset((b, after.state.at(b.package)) for b in after.waiting)
                if signature not in seen:
                    seen.add(signature)
                    following.append(after)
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
                waiting = [build for build in group if not build.package.installed]
                waits = any(other in undone for build in group for other in self._edges[build])
                if not waits:
                    self._drain(progress._replace(waiting=waiting))
                if waiting or waits:
                    later.append([*waiting, *(b for b in group if b.package.installed)])
                    undone.update(group)
            if later:
                progress = self._break_cycles(
                    progress._replace(waiting=[b for b in later.pop(0) if not b.package.installed])
                )
                if progress.waiting:
                    cycle = Cycle.of(self._cycle(progress), broken=False)
                    return Schedule(progress.merges, [*progress.cycles, cycle])
            groups = later
        return Schedule(progress.merges, progress.cycles)
