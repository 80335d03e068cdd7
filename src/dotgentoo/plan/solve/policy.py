"""What goes into a search, what it remembers, and what comes out."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ...config.packages import Package
from ..limits import Budget
from ..requirements import Node, Requirement
from ..universe import Build, InstalledState, Universe
from ..usability import InstalledGraph
from .candidates import Candidates, Concession
from .incompatibilities import Incompatibilities, Incompatibility


class Rule(NamedTuple):
    """A further dependency that applies while all these requirements do.

    An any-of group has one alternative for each of them.
    """

    premises: tuple[Requirement, ...]
    node: Node


@dataclass(frozen=True)
class Policy:
    """What one search may and may not do."""

    allows: Callable[[Concession], bool]
    excludes: Callable[[Package], bool] = lambda package: False
    rules: tuple[Rule, ...] = ()

    def in_force(self, assumption: Any) -> bool:
        if isinstance(assumption, Concession):
            return not self.allows(assumption)
        if isinstance(assumption, Rule):
            return assumption in self.rules
        return self.excludes(assumption)


@dataclass
class Solution:
    #: In the order in which the walk reached them.
    builds: list[Build]
    state: InstalledState
    concessions: list[Concession]
    #: The requirement through which each package was first reached.
    reached_by: Mapping[Package, Requirement]
    #: The requirement behind a flipped flag or a removal, where there is a single one.
    demanded_by: Mapping[Concession, Requirement]


@dataclass
class Knowledge:
    """What attempts hand on to later ones. Only incompatibilities bind; the rest is advice."""

    universe: Universe
    graph: InstalledGraph
    candidates: Candidates
    budget: Budget
    #: Whether every installed package that is needed gets what it lacks, as in ``emerge --deep``.
    deep: bool = False
    incompatibilities: Incompatibilities = field(default_factory=Incompatibilities)
    #: Flags that something wanted flipped after the package had been walked.
    early_flips: dict[Package, dict[str, Requirement]] = field(default_factory=dict)
    #: Versions that took a slot which something then needed for another; they are tried last.
    demoted: set[Package] = field(default_factory=set)


class Conflict(Exception):
    """A requirement has no candidate left."""

    def __init__(self, incompatibility: Incompatibility) -> None:
        self.incompatibility = incompatibility


def slot_decision(package: Package) -> tuple[Hashable, Package]:
    return package.slot_atom, package
