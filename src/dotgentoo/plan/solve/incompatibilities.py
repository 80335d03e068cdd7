"""The facts that a search has settled on, and the combinations that it has learnt to avoid.

A fact is a variable with a value: a place and its package (or None), a package's flag and its
state, or an any-of group and the alternative taken. A nogood is a set of facts that no plan has.
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from ...config.packages import Package
from ..requirements import Node, Requirement

Fact: TypeAlias = tuple[Hashable, Any]


class Rejection(NamedTuple):
    """Why one candidate would not do."""

    kind: str
    package: Package
    detail: Any = None


@dataclass(eq=False)
class Nogood:
    """It keeps how it was derived, for the explanation."""

    requirement: Requirement | None = None
    node: Node | None = None
    facts: set[Fact] = field(default_factory=set)
    #: Restrictions of one search that it rests on; it says nothing without them.
    assumes: set[Hashable] = field(default_factory=set)
    parents: list["Nogood"] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)

    def absorb(self, blocker: "Nogood", tried: Iterable[Fact]) -> None:
        """Note that the facts ``tried`` are ruled out by another nogood."""
        self.facts |= blocker.facts.difference(tried)
        self.assumes |= blocker.assumes
        self.parents.append(blocker)


class Nogoods:
    def __init__(self) -> None:
        self._all: list[Nogood] = []
        self._by_fact: dict[Fact, list[Nogood]] = {}

    def keep_valid(self, in_force: Callable[[Any], bool]) -> None:
        """Begin a search: use those nogoods whose assumptions hold in it."""
        self._by_fact = {}
        for nogood in self._all:
            if all(map(in_force, nogood.assumes)):
                self._index(nogood)

    def _index(self, nogood: Nogood) -> None:
        for fact in nogood.facts:
            self._by_fact.setdefault(fact, []).append(nogood)

    def add(self, nogood: Nogood) -> None:
        self._all.append(nogood)
        self._index(nogood)

    def blocking(
        self, facts: dict[Hashable, Any], new: Sequence[Fact], spend: Callable[[int], None]
    ) -> Nogood | None:
        """A nogood that adding ``new`` to ``facts`` would complete."""
        settled = facts.items()
        for fact in new:
            candidates = self._by_fact.get(fact, ())
            spend(len(candidates) // 4)
            for nogood in candidates:
                if all(other in settled or other in new for other in nogood.facts):
                    return nogood
        return None
