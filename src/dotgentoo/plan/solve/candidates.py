"""The ebuilds that could meet an atom, what each costs the user, and which to try first."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from ...config.packages import Package, Source
from ..requirements import Atom, AtomGroup, Node, leaves
from ..universe import Build, InstalledState, Universe
from .incompatibilities import Rejection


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

    def flip(self, package: Source, flag: str) -> Concession | Rejection:
        """What it takes to give a flag the value that it is not configured with."""
        flags = self._system.flags.of(package)
        if flag not in package.iuse:
            return Rejection("no-flag", package, flag)
        if flag in flags.masked or flag in flags.forced:
            return Rejection(
                "flag-masked" if flag in flags.masked else "flag-forced", package, flag
            )
        if flag in flags.explicit:
            return Rejection("flag-explicit", package, flag)
        cost = Cost.AGAINST_PREFERENCE if flag in flags.preferred else Cost.FLAG
        return Concession(cost, "use", package, flag)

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
        later = []
        for source in self._universe.sources(atom):
            candidate = self.meeting(atom, source)
            if candidate.cost == Cost.FREE and source not in demoted:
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
        absent = [atom for atom in wanted if not self._is_present(atom, state)]
        new_slot = any(not self._has_slot(atom, state) for atom in wanted)
        return cost, bool(absent), new_slot if not absent else False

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
        return bool(state.builds(atom.key)) if behind is None else all(map(state.holds, behind))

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
