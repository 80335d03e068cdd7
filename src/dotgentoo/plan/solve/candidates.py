"""The ways to meet a need, what each costs the user, and which to try first."""

from collections.abc import Iterator
from enum import IntEnum
from typing import NamedTuple

from ...config.packages import Package, Source
from ..requirements import Choice, Need, Node, leaves
from ..universe import Build, Universe, World
from .incompatibilities import Rejection


class Cost(IntEnum):
    """A search allows changes up to some cost, and goes higher only if it finds no plan."""

    FREE = 0
    FLAG = 1
    ORDINARY = 2
    AGAINST_PREFERENCE = 3
    RISKY = 4
    IMPOSSIBLE = 5


class Permit(NamedTuple):
    """Something that only the user can allow."""

    cost: Cost
    #: use, keywords, license, unmask or remove.
    kind: str
    package: Package
    flag: str = ""


class Option(NamedTuple):
    package: Source
    cost: Cost
    permits: tuple[Permit, ...] = ()
    #: Set when it cannot be had at any cost.
    rejection: Rejection | None = None


class Options:
    def __init__(self, universe: Universe) -> None:
        self._universe = universe
        self._system = universe.system
        self._for_package: dict[Source, Option] = {}
        self._for_need: dict[tuple[Need, Source], Option] = {}

    def flip(self, package: Source, flag: str) -> Permit | Rejection:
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
        return Permit(cost, "use", package, flag)

    def alone(self, package: Source) -> Option:
        """What it takes to build a package at all."""
        if package not in self._for_package:
            self._for_package[package] = _option(package, self._obstacles(package))
        return self._for_package[package]

    def _obstacles(self, package: Source) -> list[Permit | Rejection]:
        if package.broken:
            return [Rejection("broken", package, package.broken)]
        visibility = self._system.visibility
        found: list[Permit | Rejection] = []
        if (keyword := visibility.missing_keyword(package)) == "**":
            if visibility.known_not_to_work(package):
                return [Rejection("arch", package)]
            found.append(Permit(Cost.RISKY, "keywords", package))
        elif keyword:
            found.append(Permit(Cost.ORDINARY, "keywords", package))
        if visibility.mask(package):
            found.append(Permit(Cost.RISKY, "unmask", package))
        return found

    def meeting(self, need: Need, package: Source) -> Option:
        if (known := self._for_need.get((need, package))) is None:
            known = self.alone(package)
            if need.flags and not known.rejection:
                build = Build(package, self._system.flags.of(package).use)
                flips = [self.flip(package, f) for f in self._universe.wrong_flags(need, build)]
                known = _option(package, [*known.permits, *flips])
            self._for_need[need, package] = known
        return known

    def ranked(self, need: Need, shunned: set[Package]) -> Iterator[Option]:
        """Cheapest first, then highest. Metadata is read only as far as the caller goes."""
        later = []
        for source in self._universe.sources(need):
            option = self.meeting(need, source)
            if option.cost == Cost.FREE and source not in shunned:
                yield option
            else:
                later.append(option)
        yield from sorted(
            later,
            key=lambda o: (max(o.cost, Cost.FLAG), o.package in shunned, _beyond_flags(o)),
        )

    def preference(self, node: Node, world: World) -> tuple[int, ...]:
        """The sort key of an alternative. As in emerge, what is already there comes first."""
        cost = self._cost(node, world)
        wanted = [need for need in leaves(node) if not need.blocks]
        absent = [need for need in wanted if not self._is_present(need, world)]
        new_slot = any(not self._has_slot(need, world) for need in wanted)
        return cost, bool(absent), new_slot if not absent else False

    def _cost(self, node: Node, world: World) -> Cost:
        if world.holds(node):
            return Cost.FREE
        if isinstance(node, Choice):
            costs = [self._cost(member, world) for member in node.members]
            return min(costs, default=Cost.IMPOSSIBLE) if node.any_of else max(costs)
        if node.blocks:
            return Cost.ORDINARY
        return next((option.cost for option in self.ranked(node, set())), Cost.IMPOSSIBLE)

    def _behind_virtual(self, need: Need, world: World) -> list[Node] | None:
        if not need.key.startswith("virtual/") or world.builds(need.key):
            return None
        best = next(self.ranked(need, set()), None)
        if best is None or best.rejection:
            return None
        build = Build(best.package, self._system.flags.of(best.package).use)
        try:
            return [r.node for r in self._universe.requirements(build) if r.kind == "RDEPEND"]
        except ValueError:
            return None

    def _is_present(self, need: Need, world: World) -> bool:
        # A virtual builds nothing, so it is as present as what it stands for.
        behind = self._behind_virtual(need, world)
        return bool(world.builds(need.key)) if behind is None else all(map(world.holds, behind))

    def _has_slot(self, need: Need, world: World) -> bool:
        if world.holds(need) or need.key.startswith("virtual/"):
            return True
        best = next(self.ranked(need, set()), None)
        return best is not None and world.at(best.package) is not None


def _beyond_flags(option: Option) -> int:
    return sum(permit.kind != "use" for permit in option.permits)


def _option(package: Source, obstacles: list[Permit | Rejection]) -> Option:
    permits = tuple(obstacle for obstacle in obstacles if isinstance(obstacle, Permit))
    rejection = next((o for o in obstacles if isinstance(o, Rejection)), None)
    cost = Cost.IMPOSSIBLE if rejection else max((p.cost for p in permits), default=Cost.FREE)
    return Option(package, cost, permits, rejection)
