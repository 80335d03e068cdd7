"""Decisions, and the combinations of them that a search has learnt to avoid.

A decision gives a variable a value. There are three kinds:

    variable                value
    "cat/pkg:0"             the package in that slot, or None if the slot is emptied
    (package, "flag")       whether the flag is on
    an any-of group         the index of the alternative that is taken
"""

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeAlias

from ...config.packages import Package
from ..requirements import Node, Requirement

Decision: TypeAlias = tuple[Hashable, Any]


class Rejection(NamedTuple):
    """Why one candidate would not do."""

    kind: str
    package: Package
    detail: Any = None


@dataclass(eq=False)
class Incompatibility:
    """Decisions that no plan has together. It keeps how it was derived, for the explanation."""

    requirement: Requirement | None = None
    node: Node | None = None
    decisions: set[Decision] = field(default_factory=set)
    #: The parts of one search's policy that it rests on; it says nothing without them.
    assumes: set[Hashable] = field(default_factory=set)
    parents: list["Incompatibility"] = field(default_factory=list)
    rejections: list[Rejection] = field(default_factory=list)

    def absorb(self, blocker: "Incompatibility", tried: Iterable[Decision]) -> None:
        """Note that the decisions ``tried`` are ruled out by another incompatibility."""
        self.decisions |= blocker.decisions.difference(tried)
        self.assumes |= blocker.assumes
        self.parents.append(blocker)


class Incompatibilities:
    def __init__(self) -> None:
        self._all: list[Incompatibility] = []
        self._by_fact: dict[Decision, list[Incompatibility]] = {}

    def keep_valid(self, in_force: Callable[[Any], bool]) -> None:
        """Begin a search: use those whose assumptions hold in it."""
        self._by_fact = {}
        for incompatibility in self._all:
            if all(map(in_force, incompatibility.assumes)):
                self._index(incompatibility)

    def _index(self, incompatibility: Incompatibility) -> None:
        for decision in incompatibility.decisions:
            self._by_fact.setdefault(decision, []).append(incompatibility)

    def add(self, incompatibility: Incompatibility) -> None:
        self._all.append(incompatibility)
        self._index(incompatibility)

    def blocking(
        self, decisions: dict[Hashable, Any], new: Sequence[Decision], spend: Callable[[int], None]
    ) -> Incompatibility | None:
        """One that adding ``new`` to ``decisions`` would complete."""
        settled = decisions.items()
        for decision in new:
            candidates = self._by_fact.get(decision, ())
            spend(len(candidates) // 4)
            for incompatibility in candidates:
                if all(other in settled or other in new for other in incompatibility.decisions):
                    return incompatibility
        return None
