"""Finds valid combinations of more flags than could be listed."""

import random
from collections.abc import Callable, Iterator, Mapping, Sequence
from itertools import combinations, product

from ..config.depspec import Group, Spec, conditions, flags_hold, words
from ..util.errors import InputError

_MAX_STEPS = 200_000
#: Draws for each combination of a sample, since there may be fewer than are asked for.
_MAX_DRAWS = 50

Assignment = dict[str, bool]
Literal = tuple[str, bool]


def _is_lost(member: "str | Group", known: Mapping[str, bool]) -> bool:
    """Whether it fails whatever the other flags become."""
    if isinstance(member, str):
        return known.get(member.lstrip("!")) == member.startswith("!")
    if member.flag and known.get(member.flag) != (not member.operator.startswith("!")):
        return False
    if member.operator not in ("||", "^^", "??"):
        return any(_is_lost(inner, known) for inner in member.members)
    held = sum(
        known.get(m.lstrip("!")) == (m[0] != "!") for m in member.members if isinstance(m, str)
    )
    has_none = all(_is_lost(inner, known) for inner in member.members)
    return (member.operator != "??" and has_none) or (member.operator != "||" and held > 1)


def _flags_of(member: "str | Group") -> set[str]:
    return {*(word.lstrip("!") for word in words((member,))), *conditions((member,))}


class Space:
    """The values of the ``free`` flags that meet REQUIRED_USE, while ``use`` has the others."""

    def __init__(self, rules: Spec, free: Sequence[str], use: frozenset[str]) -> None:
        self.free = free
        self._fixed = {f: f in use for rule in rules for f in _flags_of(rule) if f not in free}
        # Flags that share no rule are searched apart, so that one dead end is met only once.
        self._parts: list[tuple[set[str], list[str | Group]]] = [({flag}, []) for flag in free]
        for rule in rules:
            own = _flags_of(rule)
            joined = [part for part in self._parts if part[0] & own]
            self._parts = [part for part in self._parts if not part[0] & own]
            flags = set().union(*(flags for flags, _ in joined))
            self._parts.append((flags, [rule, *(r for _, more in joined for r in more)]))

    def complete(
        self, given: Assignment, first: Callable[[str, Assignment], bool]
    ) -> Assignment | None:
        """``first`` says which value to try first for a flag, with those chosen so far."""
        chosen, steps = self._fixed | given, iter(range(_MAX_STEPS))

        def search(open_flags: list[str], rules: list[str | Group]) -> bool:
            if next(steps, None) is None:
                raise InputError("REQUIRED_USE is too hard to solve", remedy="name fewer --flags")
            if any(_is_lost(rule, chosen) for rule in rules):
                return False
            if not open_flags:
                use = {flag for flag, on in chosen.items() if on}
                return all(flags_hold(rule, use) for rule in rules)
            preferred = first(flag := open_flags[0], chosen)
            for chosen[flag] in (preferred, not preferred):
                if search(open_flags[1:], rules):
                    return True
            del chosen[flag]
            return False

        for flags, rules in self._parts:
            if not search([f for f in self.free if f in flags and f not in given], rules):
                return None
        return {flag: chosen[flag] for flag in self.free}

    def sample(self, size: int, seed: int) -> list[Assignment]:
        rng, found = random.Random(seed), dict[tuple[bool, ...], Assignment]()
        for _ in range(size * _MAX_DRAWS):
            # A first choice at random keeps the early flags of a group from always winning.
            start = {rng.choice(self.free): rng.random() < 0.5}
            if row := self.complete(start, lambda *_: rng.random() < 0.5):
                found[tuple(row.values())] = row
            if len(found) == size:
                break
        return list(found.values())

    def pairwise(self) -> Iterator[Assignment]:
        """Any two flags meet in every way that is valid."""
        literals = (
            product([(a, False), (a, True)], [(b, False), (b, True)])
            for a, b in combinations(self.free, 2)
        )
        missing = dict.fromkeys(frozenset[Literal](pair) for pairs in literals for pair in pairs)

        def covers_more(flag: str, chosen: Assignment) -> bool:
            off, on = (
                sum(frozenset({(flag, value), other}) in missing for other in chosen.items())
                for value in (False, True)
            )
            return on > off

        while missing:
            del missing[pair := next(iter(missing))]
            if row := self.complete(dict(pair), covers_more):
                for covered in combinations(row.items(), 2):
                    missing.pop(frozenset(covered), None)
                yield row
