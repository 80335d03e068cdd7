"""What goes into a search, what it remembers, and what comes out."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...config.packages import Package
from ..limits import Budget
from ..requirements import Node, Requirement
from ..universe import Build, Universe, World
from .candidates import Options, Permit
from .incompatibilities import Nogood, Nogoods


class Rule(NamedTuple):
    """A further need that applies while all these requirements do.

    An any-of group has one alternative for each of them.
    """

    premises: tuple[Requirement, ...]
    node: Node


@dataclass(frozen=True)
class Terms:
    """The restrictions of one search."""

    allows: Callable[[Permit], bool]
    excludes: Callable[[Package], bool] = lambda package: False
    rules: tuple[Rule, ...] = ()

    def in_force(self, assumption: Any) -> bool:
        if isinstance(assumption, Permit):
            return not self.allows(assumption)
        if isinstance(assumption, Rule):
            return assumption in self.rules
        return self.excludes(assumption)


@dataclass
class Solution:
    #: In the order in which the walk reached them.
    builds: list[Build]
    world: World
    permits: list[Permit]
    #: The requirement through which each package was first reached.
    reached_by: Mapping[Package, Requirement]
    #: The requirement behind a flipped flag or a removal, where there is a single one.
    demanded_by: Mapping[Permit, Requirement]


@dataclass
class Memory:
    """What attempts hand on to later ones. Only nogoods bind; the rest is advice."""

    universe: Universe
    options: Options
    budget: Budget
    nogoods: Nogoods = field(default_factory=Nogoods)
    #: Flags that something wanted flipped after the package had been walked.
    early_flips: dict[Package, dict[str, Requirement]] = field(default_factory=dict)
    #: Versions that took a place which something else then needed for another.
    shunned: set[Package] = field(default_factory=set)


class Failed(Exception):
    def __init__(self, nogood: Nogood | None) -> None:
        """None starts again with nothing learnt but advice."""
        self.nogood = nogood


def fact_of(package: Package) -> tuple[Hashable, Package]:
    return package.place, package
