"""Finds the fewest flags to flip so that some condition holds."""

from collections import deque
from collections.abc import Callable, Container, Iterator

from ..config.depspec import Group, Spec, conditions, flags_hold, words
from .limits import Budget


def flip_sets(
    culprits: Callable[[frozenset[str]], list[str] | None],
    may_flip: Callable[[str, frozenset[str]], bool],
    budget: Budget,
    *,
    smallest: bool = False,
) -> Iterator[frozenset[str]]:
    """Sets of flips that do, smallest first, none containing another; or only the ``smallest``.

    ``culprits`` gives None when a set does, else flags of which at least one more must flip.
    """
    none = frozenset[str]()
    found: list[frozenset[str]] = []
    queue = deque([(none, none)])
    while queue:
        flips, settled = queue.popleft()
        if smallest and found and len(flips) > len(found[0]):
            return
        budget.spend(10)
        if any(smaller <= flips for smaller in found):
            continue
        flags = culprits(flips)
        if flags is None:
            found.append(flips)
            yield flips
            continue
        for flag in flags:
            if flag not in settled:
                # The later branches keep this flag as it is, so that no set comes up twice.
                settled |= {flag}
                if may_flip(flag, flips):
                    queue.append((flips | {flag}, settled))


def _flags_in(spec: Spec) -> list[str]:
    return [*(word.lstrip("!") for word in words(spec)), *conditions(spec)]


def first_unmet(spec: Spec, use: Container[str]) -> "str | Group | None":
    return next((member for member in spec if not flags_hold(member, use)), None)


def blame(member: "str | Group", use: Container[str]) -> list[str]:
    """For an unmet member of REQUIRED_USE: its flags, the best to flip first."""
    if isinstance(member, str):
        return [member.lstrip("!")]
    if member.flag or not member.operator:
        inner = first_unmet(member.members, use)
        assert inner is not None
        # Meeting a consequence beats giving up the flag that has it.
        return blame(inner, use) + ([member.flag] if member.flag else [])
    met = [
        m for m in member.members if flags_hold(m, use) and (isinstance(m, str) or m.applies(use))
    ]
    # Of too many, the leftmost stays; of none, the leftmost comes on.
    return _flags_in(tuple(reversed(met)) if met else member.members)


def entangled(spec: Spec, member: "str | Group") -> Spec:
    """The members of REQUIRED_USE that share flags with one, directly or not."""
    flags = set(_flags_in((member,)))
    while True:
        part = tuple(other for other in spec if not flags.isdisjoint(_flags_in((other,))))
        if flags.issuperset(more := _flags_in(part)):
            return part or (member,)
        flags.update(more)
