"""A package's dependencies for one choice of USE flags."""

import re
from collections.abc import Callable, Container, Iterator
from functools import cache
from typing import Any, NamedTuple, TypeAlias

from pkgcore.ebuild import atom as pkgcore_atom
from pkgcore.ebuild.errors import MalformedAtom

from ..compat.matching import matches
from ..config import depspec
from ..config.packages import BUILD_KEYS, Package

_USE_DEPENDENCY = re.compile(r"([!-]?)([A-Za-z0-9][A-Za-z0-9+_@-]*)(?:\(([+-])\))?([?=]?)")
WEAK, STRONG = 1, 2
#: They say what the processor can do, so only the user may turn one on.

#: A flag of the depending package, and the value under which a dependency is as it is.
Guard: TypeAlias = tuple[str, bool]


class UseDependency(NamedTuple):
    """``[flag]`` or ``[-flag]``."""

    flag: str
    on: bool
    #: What counts for a package that has no such flag.
    default: bool | None

    def __str__(self) -> str:
        default = {None: "", True: "(+)", False: "(-)"}[self.default]
        return f"{'' if self.on else '-'}{self.flag}{default}"


class Atom(NamedTuple):
    """One atom, with ``[flag?]`` and ``[flag=]`` worked out."""

    #: The atom without its blocker marks and USE dependencies.
    text: str
    key: str
    flags: tuple[UseDependency, ...] = ()
    blocks: int = 0
    #: Packages that do not count, although they match.
    excluded: frozenset[Package] = frozenset()

    def __str__(self) -> str:
        flags = f"[{','.join(map(str, self.flags))}]" if self.flags else ""
        return "!" * self.blocks + self.text + flags

    @property
    def binds_slot(self) -> bool:
        """Whether it has the operator ``:=``, with or without the slot that it was bound to."""
        return self.text.endswith("=")

    def names(self, package: Package) -> bool:
        """Whether a package matches, its flags aside."""
        return package not in self.excluded and matches(parsed_atom(self.text), package)


class AtomGroup(NamedTuple):
    """``|| ( ... )`` or ``( ... )``."""

    any_of: bool
    members: tuple["Atom | AtomGroup", ...]

    def __str__(self) -> str:
        return f"{'|| ' if self.any_of else ''}( {' '.join(map(str, self.members))} )"


Node: TypeAlias = Atom | AtomGroup
ALWAYS = AtomGroup(False, ())
NEVER = AtomGroup(True, ())


class Requirement(NamedTuple):
    """One top-level member of a dependency variable, with who has it and under which flags."""

    #: None for what the user asks for.
    owner: Package | None
    #: DEPEND, RDEPEND and so on.
    kind: str
    node: Node
    guards: tuple[Guard, ...] = ()

    @property
    def at_build_time(self) -> bool:
        return self.kind in BUILD_KEYS


@cache
def parsed_atom(text: str) -> Any:
    try:
        return pkgcore_atom.atom(text)
    except (MalformedAtom, IndexError):
        raise ValueError(f"invalid atom {text!r}") from None


def plain_atom(text: str) -> Atom:
    return Atom(text, parsed_atom(text).key)


@cache
def _split(word: str) -> tuple[Atom, tuple[tuple[str, str, bool | None, str], ...]]:
    text, bracket, rest = word.lstrip("!").partition("[")
    parts = []
    for dependency in rest.removesuffix("]").split(",") if bracket else ():
        if not (found := _USE_DEPENDENCY.fullmatch(dependency)) or not rest.endswith("]"):
            raise ValueError(f"invalid atom {word!r}")
        sign, flag, default, suffix = found.groups()
        parts.append((sign, flag, default == "+" if default else None, suffix))
    return plain_atom(text)._replace(blocks=word[:2].count("!")), tuple(parts)


def _atom(word: str, use: Container[str], guards: list[Guard]) -> Atom:
    atom, parts = _split(word)
    flags = []
    for sign, flag, default, suffix in parts:
        mine = flag in use
        if not suffix:
            flags.append(UseDependency(flag, not sign, default))
        elif suffix == "=" or mine != bool(sign):
            guards.append((flag, mine))
            flags.append(
                UseDependency(flag, mine != bool(sign) if suffix == "=" else mine, default)
            )
    return atom._replace(flags=tuple(flags)) if flags else atom


def leaves(node: Node) -> Iterator[Atom]:
    if isinstance(node, Atom):
        yield node
    else:
        for member in node.members:
            yield from leaves(member)


def map_atoms(node: Node, change: Callable[[Atom], Node]) -> Node:
    if isinstance(node, Atom):
        return change(node)
    return AtomGroup(node.any_of, tuple(map_atoms(member, change) for member in node.members))


class Evaluator:
    """Reads one package's dependency strings. Invalid ones raise ValueError."""

    def __init__(self, owner: Package, use: Container[str], given: Callable[[Atom], bool]) -> None:
        self._owner = owner
        self._use = use
        self._given = given

    def requirements(self, kind: str) -> Iterator[Requirement]:
        return self._all_of(kind, self._owner.spec(kind), ())

    def _all_of(
        self, kind: str, spec: depspec.Spec, outer: tuple[Guard, ...]
    ) -> Iterator[Requirement]:
        for member in spec:
            if isinstance(member, str) or member.operator == "||":
                guards = list(outer)
                if (node := self._node(member, guards)) != ALWAYS:
                    yield Requirement(self._owner, kind, node, tuple(dict.fromkeys(guards)))
            elif member.operator in ("^^", "??"):
                raise ValueError(f"{member.operator} is not allowed in {kind}")
            elif member.applies(self._use):
                guard = ((member.flag, member.flag in self._use),) if member.flag else ()
                yield from self._all_of(kind, member.members, outer + guard)

    def _node(self, member: "str | depspec.Group", guards: list[Guard]) -> Node:
        if isinstance(member, str):
            atom = _atom(member, self._use, guards)
            if atom.blocks:
                return atom._replace(excluded=frozenset([self._owner]))
            return ALWAYS if self._given(atom) else atom
        members = []
        for inner in member.members:
            if isinstance(inner, depspec.Group) and inner.flag:
                guards.append((inner.flag, inner.flag in self._use))
            if isinstance(inner, str) or inner.applies(self._use):
                members.append(self._node(inner, guards))
        any_of = member.operator == "||"
        # Up to EAPI 6 an empty any-of group is met.
        lenient = not members and self._owner.get("EAPI") in ("", *"0123456")
        if any_of and (ALWAYS in members or lenient):
            return ALWAYS
        members = [node for node in members if node != ALWAYS]
        return members[0] if len(members) == 1 else AtomGroup(any_of, tuple(members))
