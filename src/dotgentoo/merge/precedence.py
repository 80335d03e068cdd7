"""Which steps of a plan may run side by side.

A step reads the packages that it needs, with all that those need to run, and writes its own name.
Two steps keep the plan's order if one writes a name that the other reads or writes.
"""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import NamedTuple

from ..config.packages import Package
from ..plan.model import Plan, Step
from ..plan.requirements import STRONG, Atom, leaves, plain_atom
from ..plan.universe import Build, InstalledState

#: Live ebuilds may share a clone in DISTDIR.
_LIVE = "live"


class Task(NamedTuple):
    #: Its position in the plan, from 0.
    number: int
    step: Step
    #: The steps that must have succeeded before it starts.
    needs: frozenset[int]
    #: Those, and the steps that must merely have ended.
    after: frozenset[int]
    #: The packages that it cannot stay with. It may take their files over.
    blocked: tuple[Package, ...]
    #: Those of ``step.removed`` that must go before its build. The others go after its merge.
    removed_first: tuple[Package, ...]
    #: Whether it replaces something that every build runs, so that none may be running.
    merges_alone: bool
    #: The later steps without which it is unfinished.
    finished_by: frozenset[int]


class _Replay:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._universe = plan.state.universe
        self._state: InstalledState = self._universe.start.copy()
        self._runs_with: dict[str, set[str]] = {}
        self._writer: dict[str, int] = {}
        self._readers: dict[str, list[int]] = {}
        #: The steps that have taken away a package with a blocker against each name.
        self._lifters: dict[str, list[int]] = {}
        self._implicit = self._system_names()
        replaces = any(step.replaces for step in plan.steps)
        self._vital = self._closure(self._implicit) if replaces else set()
        self._blockers: dict[str, list[Build]] = {}
        for package in self._universe.mentioning("!"):
            self._note_blockers(Build(package, package.use))

    def _atoms(self, build: Build, *, at_run_time: bool = False) -> Iterator[Atom]:
        for requirement in self._universe.requirements(build):
            if not (at_run_time and requirement.at_build_time):
                yield from leaves(requirement.node)

    def _system_names(self) -> set[str]:
        """Ebuilds use @system without saying so."""
        names = []
        for text in self._universe.system.system_set:
            with suppress(ValueError):
                names.append(plain_atom(text.partition("[")[0]).key)
        for name in names:
            for build in self._plan.state.builds(name) if name.startswith("virtual/") else ():
                atoms = self._atoms(build, at_run_time=True)
                names += {atom.key for atom in atoms if not atom.blocks} - set(names)
        return set(names)

    def _closure(self, names: Iterable[str]) -> set[str]:
        found = set(names)
        pending = list(found)
        for name in pending:
            if name not in self._runs_with:
                builds = self._state.builds(name)
                atoms = (a for build in builds for a in self._atoms(build, at_run_time=True))
                self._runs_with[name] = {atom.key for atom in atoms if not atom.blocks}
            pending += (new := self._runs_with[name] - found)
            found |= new
        return found

    def _note_blockers(self, build: Build) -> None:
        for atom in self._atoms(build):
            if atom.blocks:
                self._blockers.setdefault(atom.key, []).append(build)

    def _blocked(self, build: Build) -> list[Build]:
        state, package = self._state, build.package
        named = (b for atom in self._atoms(build) if atom.blocks for b in state.builds(atom.key))
        naming = (b for b in self._blockers.get(package.key, ()) if state.at(b.package) == b)
        replaced = state.displaced_by(package)
        others = (other for other in dict.fromkeys([*named, *naming]) if other not in replaced)
        return [other for other in others if self._universe.clash(build, other)]

    def _must_go_first(self, build: Build, package: Package) -> bool:
        old = self._state.at(package)
        return old is None or any(
            atom.blocks == STRONG and self._universe.accepts(atom, blocked)
            for blocker, blocked in ((build, old), (old, build))
            for atom in self._atoms(blocker)
        )

    def _finished_by(self, number: int, names: set[str]) -> Iterator[int]:
        steps = self._plan.steps
        own = steps[number].build.package
        for later in range(number + 1, len(steps) + 1):
            if own.slot_atom not in steps[later - 1].leaves_unfinished:
                return
            # Past the last step, for a plan that leaves it unfinished.
            if later == len(steps) or steps[later].build.package.key in (*names, own.key):
                yield later

    def _apply(self, number: int, step: Step) -> None:
        state, package = self._state, step.build.package
        for gone in (package, *step.removed):
            for old in state.displaced_by(gone):
                for key in {atom.key for atom in self._atoms(old) if atom.blocks}:
                    self._lifters.setdefault(key, []).append(number)
            state.remove(gone)
            self._runs_with.pop(gone.key, None)
        state.put(step.build)
        self._note_blockers(step.build)

    def task(self, number: int, step: Step) -> Task:
        build, package = step.build, step.build.package
        atoms = list(self._atoms(build))
        blocked = self._blocked(build)
        named = {atom.key for atom in atoms}
        reads = self._closure(atom.key for atom in atoms if not atom.blocks)
        reads |= named | {other.package.key for other in blocked}
        writes = {gone.key for gone in (package, *step.removed)}
        needs = {self._writer[name] for name in reads | writes if name in self._writer}
        needs.update(self._lifters.get(package.key, ()))
        writes |= {_LIVE} & set(package.get("PROPERTIES").split())
        after = {reader for name in writes for reader in self._readers.get(name, ())}
        after |= {self._writer[name] for name in self._implicit | writes if name in self._writer}
        task = Task(
            number,
            step,
            frozenset(needs),
            frozenset(needs | after),
            tuple(other.package for other in blocked),
            tuple(old for old in step.removed if self._must_go_first(build, old)),
            step.replaces is not None and package.key in self._vital,
            frozenset(self._finished_by(number, named)),
        )
        for name in reads:
            self._readers.setdefault(name, []).append(number)
        self._writer.update(dict.fromkeys(writes, number))
        self._apply(number, step)
        return task


def tasks_of(plan: Plan) -> list[Task]:
    replay = _Replay(plan)
    return [replay.task(number, step) for number, step in enumerate(plan.steps)]
