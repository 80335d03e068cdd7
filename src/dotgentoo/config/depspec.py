"""Dependency specifications as PMS defines them: DEPEND, LICENSE, REQUIRED_USE and the like.

pkgcore's DepSet is not used here for two reasons. It replaces a group of one by its member,
which turns ``?? ( a )`` into ``a``. And it parses every atom, where a plan needs only those whose
conditions hold.
"""

from collections.abc import Container, Iterator
from functools import lru_cache
from typing import NamedTuple, TypeAlias

MAX_NESTING = 100

Spec: TypeAlias = "tuple[str | Group, ...]"


class Group(NamedTuple):
    #: "" for all-of, "||", "^^", "??", or a condition such as "flag?" or "!flag?".
    operator: str
    members: Spec

    @property
    def flag(self) -> str | None:
        conditional = self.operator.endswith("?") and self.operator != "??"
        return self.operator.lstrip("!")[:-1] if conditional else None

    def applies(self, use: Container[str]) -> bool:
        return self.flag is None or (self.flag in use) != self.operator.startswith("!")

    def __str__(self) -> str:
        return f"{self.operator} ( {' '.join(map(str, self.members))} )".lstrip()


@lru_cache(maxsize=4096)
def parse(text: str) -> Spec:
    """ValueError says what is wrong."""
    members: list[str | Group] = []
    outer: list[tuple[str, list[str | Group]]] = []
    operator = ""
    for word in text.split():
        if word == "(":
            if len(outer) == MAX_NESTING:
                raise ValueError(f"groups nest deeper than the limit of {MAX_NESTING}")
            outer.append((operator, members))
            operator, members = "", []
        elif operator:
            raise ValueError(f"expected ( after {operator}")
        elif word == ")":
            if not outer:
                raise ValueError("a ) has no (")
            opened_by, parent = outer.pop()
            parent.append(Group(opened_by, tuple(members)))
            members = parent
        elif word[-1] == "?" or word in ("||", "^^"):
            operator = word
        else:
            members.append(word)
    if outer or operator:
        raise ValueError(f"expected ( after {operator}" if operator else "a ( is not closed")
    return tuple(members)


def words(spec: Spec, use: Container[str] | None = None) -> Iterator[str]:
    """The leaves; with ``use``, only those whose conditions hold."""
    for member in spec:
        if isinstance(member, str):
            yield member
        elif use is None or member.applies(use):
            yield from words(member.members, use)


def conditions(spec: Spec) -> Iterator[str]:
    for member in spec:
        if isinstance(member, Group):
            if member.flag:
                yield member.flag
            yield from conditions(member.members)


def flags_hold(member: "str | Group", use: Container[str]) -> bool:
    """Whether one member of REQUIRED_USE is met."""
    if isinstance(member, str):
        return (member.lstrip("!") in use) != member.startswith("!")
    if not member.applies(use):
        return True
    # A conditional that does not apply is no member of its group.
    results = [flags_hold(m, use) for m in member.members if isinstance(m, str) or m.applies(use)]
    match member.operator:
        case "||":
            return any(results)
        case "^^":
            return sum(results) == 1
        case "??":
            return sum(results) <= 1
    return all(results)
