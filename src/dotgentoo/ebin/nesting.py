"""Turns a table by USE combination into nested conditionals."""

from collections.abc import Callable, Mapping, Sequence

from ..config.depspec import Group, Spec

Combination = frozenset[str]


def _sides(combinations: Sequence[Combination], flag: str) -> list[tuple[str, list[Combination]]]:
    return [
        (f"{flag}?", [c for c in combinations if flag in c]),
        (f"!{flag}?", [c for c in combinations if flag not in c]),
    ]


def selecting(table: Mapping[Combination, Spec], flags: Sequence[str]) -> Spec:
    """Gives each combination its own members. What all of a branch share is said once."""
    first, *others = table.values()
    shared = tuple(member for member in first if all(member in other for other in others))
    rest = {c: tuple(m for m in members if m not in shared) for c, members in table.items()}
    if not any(rest.values()):
        return shared
    # The flag that leaves the least to tell apart.
    flag = min(
        (flag for flag in flags if len({flag in c for c in table}) == 2),
        key=lambda f: sum(len({rest[c] for c in side}) for _, side in _sides(list(table), f)),
    )
    branches = (
        Group(condition, selecting({c: rest[c] for c in side}, flags))
        for condition, side in _sides(list(table), flag)
    )
    return (*shared, *(branch for branch in branches if branch.members))


def admitting(combinations: Sequence[Combination], flags: Sequence[str]) -> Spec:
    """A REQUIRED_USE that holds for these combinations, and for no other."""
    varying = [flag for flag in flags if len({flag in c for c in combinations}) == 2]
    fixed = tuple(f if f in combinations[0] else f"!{f}" for f in flags if f not in varying)
    if not varying:
        return fixed
    on, off = (
        Group(condition, admitting(side, varying[1:]))
        for condition, side in _sides(combinations, varying[0])
    )
    if on.members == off.members:
        return (*fixed, *on.members)
    return (*fixed, *(branch for branch in (on, off) if branch.members))


def rewritten(spec: Spec, change: Callable[[str], str | Group | None]) -> Spec:
    """With each word changed or left out, and without the groups that this leaves empty."""
    members = (
        change(m) if isinstance(m, str) else Group(m.operator, rewritten(m.members, change))
        for m in spec
    )
    return tuple(m for m in members if m and (isinstance(m, str) or m.members))
