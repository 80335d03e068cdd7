"""The ebuilds that could meet an atom, what each costs the user, and which to try first."""

import re
from collections.abc import Iterator
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

from ...config.flags import CPU_FLAGS
from ...config.linalg_table import is_choice
from ...config.packages import Package, Source
from ..requirements import Atom, AtomGroup, Node, leaves
from ..universe import Build, InstalledState, Universe
from .incompatibilities import Rejection

_MAX_LOOKAHEAD = 50
_HOPELESS = 1000


class Cost(IntEnum):
    """A search allows changes up to some cost, and goes higher only if it finds no plan."""

    FREE = 0
    FLAG = 1
    ORDINARY = 2
    AGAINST_PREFERENCE = 3
    RISKY = 4
    IMPOSSIBLE = 5


class Concession(NamedTuple):
    """A change to the configuration, or a removal, which only the user can allow."""

    cost: Cost
    #: use, keywords, license, unmask or remove.
    kind: str
    package: Package
    flag: str = ""


class Candidate(NamedTuple):
    package: Source
    cost: Cost
    concessions: tuple[Concession, ...] = ()
    #: Set when it cannot be had at any cost.
    rejection: Rejection | None = None


class Candidates:
    def __init__(self, universe: Universe) -> None:
        self._universe = universe
        self._system = universe.system
        self._for_package: dict[Source, Candidate] = {}
        self._for_atom: dict[tuple[Atom, Source], Candidate] = {}
        self._masked: dict[Package, bool] = {}
        self._accepted: dict[tuple[Source, frozenset[str]], bool] = {}
        self._first_free: dict[Atom, Candidate] = {}

    def flip(self, package: Source, flag: str) -> Concession | Rejection:
        """What it takes to give a flag the value that it is not configured with."""
        flags = self._system.flags.of(package)
        if flag not in package.iuse:
            return Rejection("no-flag", package, flag)
        if flag in flags.masked or flag in flags.forced:
            return Rejection(
                "flag-masked" if flag in flags.masked else "flag-forced", package, flag
            )
        if flag in flags.explicit or (flag in flags.preferred & flags.use and is_choice(flag)):
            return Rejection("flag-explicit", package, flag)
        if flag.startswith(CPU_FLAGS) and flag not in flags.use:
            return Rejection("cpu-flag", package, flag)
        cost = Cost.AGAINST_PREFERENCE if flag in flags.preferred else Cost.FLAG
        return Concession(cost, "use", package, flag)

    def is_masked(self, package: Package) -> bool:
        if (known := self._masked.get(package)) is None:
            known = self._masked[package] = self._system.visibility.mask(package) is not None
        return known

    def is_accepted(self, package: Source, use: frozenset[str]) -> bool:
        """Whether its licences, properties and restrictions all are."""
        if (known := self._accepted.get((package, use))) is None:
            visibility = self._system.visibility
            against = visibility.refusal(package, use) or visibility.missing_licenses(package, use)
            known = self._accepted[package, use] = not against
        return known

    def alone(self, package: Source) -> Candidate:
        """What it takes to build a package at all."""
        if package not in self._for_package:
            self._for_package[package] = _candidate(package, self._obstacles(package))
        return self._for_package[package]

    def _obstacles(self, package: Source) -> list[Concession | Rejection]:
        if package.broken:
            return [Rejection("broken", package, package.broken)]
        visibility = self._system.visibility
        found: list[Concession | Rejection] = []
        if (keyword := visibility.missing_keyword(package)) == "**":
            if visibility.known_not_to_work(package):
                return [Rejection("arch", package)]
            found.append(Concession(Cost.RISKY, "keywords", package))
        elif keyword:
            found.append(Concession(Cost.ORDINARY, "keywords", package))
        if visibility.mask(package):
            found.append(Concession(Cost.RISKY, "unmask", package))
        return found

    def meeting(self, atom: Atom, package: Source) -> Candidate:
        if (known := self._for_atom.get((atom, package))) is None:
            known = self.alone(package)
            if atom.flags and not known.rejection:
                build = Build(package, self._system.flags.of(package).use)
                flips = [self.flip(package, f) for f in self._universe.wrong_flags(atom, build)]
                known = _candidate(package, [*known.concessions, *flips])
            self._for_atom[atom, package] = known
        return known

    def ranked(self, atom: Atom, demoted: set[Package]) -> Iterator[Candidate]:
        """Cheapest first, then highest. Metadata is read only as far as the caller goes."""
        first = self._first_free.get(atom)
        if first and first.package not in demoted:
            yield first
        later = []
        for source in self._universe.sources(atom):
            candidate = self.meeting(atom, source)
            if candidate.cost == Cost.FREE:
                self._first_free.setdefault(atom, candidate)
            if candidate.cost == Cost.FREE and source not in demoted:
                if candidate is not first:
                    yield candidate
            else:
                later.append(candidate)
        yield from sorted(
            later,
            key=lambda o: (max(o.cost, Cost.FLAG), o.package in demoted, _beyond_flags(o)),
        )

    def preference(self, node: Node, state: InstalledState) -> tuple[int, ...]:
        """The sort key of an alternative. As in emerge, what is already there comes first."""
        cost = self._cost(node, state)
        wanted = [atom for atom in leaves(node) if not atom.blocks]
        downgrades = any(self._downgrades(atom, state) for atom in wanted)
        absent = [atom for atom in wanted if not self._is_present(atom, state)]
        new_slot = any(not self._has_slot(atom, state) for atom in wanted)
        return cost, downgrades, bool(absent), new_slot if not absent else False

    def _downgrades(self, atom: Atom, state: InstalledState) -> bool:
        best = None if state.holds(atom) else next(self.ranked(atom, set()), None)
        if best is None or best.rejection or not (there := state.at(best.package)):
            return False
        return bool(best.package.raw < there.package.raw)

    def _work_for(self, build: Build, state: InstalledState) -> tuple[int, int]:
        """A guess at how many changes and builds a build brings with it, near enough to compare."""
        changes, queue = 0, [build]
        seen = {build.package}
        for package, use in queue:
            try:
                requirements = self._universe.requirements(Build(package, use))
            except ValueError:
                return _HOPELESS, len(queue)
            for requirement in requirements:
                atom = requirement.node
                # What the flags do not affect is the same for all that are compared.
                if not requirement.guards or not isinstance(atom, Atom) or state.holds(atom):
                    continue
                if atom.blocks:
                    changes += 1
                elif (best := next(self.ranked(atom, set()), None)) is None or best.rejection:
                    changes += _HOPELESS
                elif best.package not in seen and len(queue) < _MAX_LOOKAHEAD:
                    seen.add(best.package)
                    changes += len(best.concessions)
                    flips = {concession.flag for concession in best.concessions} - {""}
                    queue.append(
                        Build(best.package, self._system.flags.of(best.package).use ^ flips)
                    )
        return changes, len(queue)

    @cached_property
    def _profile_defaults(self) -> set[str]:
        variables = self._system.variables.from_profiles
        groups = self._system.flags.groups
        return {f"{g.lower()}_{word}" for g in groups for word in variables.get(g, "").split()}

    def best_flips(
        self,
        package: Source,
        use: frozenset[str],
        ways: list[frozenset[str]],
        state: InstalledState,
    ) -> frozenset[str]:
        """The least work, then the profile's default, then the newest, then the first."""
        if len(ways) == 1:
            return ways[0]
        turned_on = [flag for flips in ways for flag in flips - use]
        stems = {re.sub(r"[\d_-]+$", "", flag) for flag in turned_on}
        groups = (f"{group.lower()}_" for group in self._system.flags.groups)
        versions = len(stems) == 1 or any(all(f.startswith(g) for f in turned_on) for g in groups)

        def rank(flips: frozenset[str]) -> tuple[object, ...]:
            changes, builds = self._work_for(Build(package, use ^ flips), state)
            numbers = re.findall(r"\d+", " ".join(sorted(flips - use))) if versions else []
            newest = [*(-int(number) for number in numbers), 1]
            return changes + builds, -len((use ^ flips) & self._profile_defaults), newest

        return min(ways, key=rank)

    def _cost(self, node: Node, state: InstalledState) -> Cost:
        if state.holds(node):
            return Cost.FREE
        if isinstance(node, AtomGroup):
            costs = [self._cost(member, state) for member in node.members]
            return min(costs, default=Cost.IMPOSSIBLE) if node.any_of else max(costs)
        if node.blocks:
            return Cost.ORDINARY
        return next((candidate.cost for candidate in self.ranked(node, set())), Cost.IMPOSSIBLE)

    def _behind_virtual(self, atom: Atom, state: InstalledState) -> list[Node] | None:
        if not atom.key.startswith("virtual/") or state.builds(atom.key):
            return None
        best = next(self.ranked(atom, set()), None)
        if best is None or best.rejection:
            return None
        build = Build(best.package, self._system.flags.of(best.package).use)
        try:
            return [r.node for r in self._universe.requirements(build) if r.kind == "RDEPEND"]
        except ValueError:
            return None

    def _is_present(self, atom: Atom, state: InstalledState) -> bool:
        # A virtual builds nothing, so it is as present as what it stands for.
        behind = self._behind_virtual(atom, state)
        if behind is not None:
            return all(map(state.holds, behind))
        return any(build.package not in atom.excluded for build in state.builds(atom.key))

    def _has_slot(self, atom: Atom, state: InstalledState) -> bool:
        if state.holds(atom) or atom.key.startswith("virtual/"):
            return True
        best = next(self.ranked(atom, set()), None)
        return best is not None and state.at(best.package) is not None


def _beyond_flags(candidate: Candidate) -> int:
    return sum(concession.kind != "use" for concession in candidate.concessions)


def _candidate(package: Source, obstacles: list[Concession | Rejection]) -> Candidate:
    concessions = tuple(obstacle for obstacle in obstacles if isinstance(obstacle, Concession))
    rejection = next((o for o in obstacles if isinstance(o, Rejection)), None)
    cost = Cost.IMPOSSIBLE if rejection else max((p.cost for p in concessions), default=Cost.FREE)
    return Candidate(package, cost, concessions, rejection)
