"""The table in ``linalg.eclass``."""

import re
from functools import cache
from typing import NamedTuple

from ..util.locations import shipped

KINDS = ("blas", "lapack")


class Implementation(NamedTuple):
    name: str
    package: str
    gives: tuple[str, ...]
    description: str


@cache
def implementations() -> tuple[Implementation, ...]:
    text = (shipped("eclass") / "linalg.eclass").read_text()
    table = text.partition("\n_LINALG_TABLE=(")[2].partition("\n)")[0]
    rows = [row.split(maxsplit=5) for row in re.findall(r'^\s*"(.*)"$', table, re.MULTILINE)]
    return tuple(Implementation(r[0], r[1], tuple(r[2].split(",")), r[5]) for r in rows)


def is_choice(flag: str) -> bool:
    """Whether a flag chooses an implementation. Results differ with it, so no plan undoes it."""
    kind, _, name = flag.partition("_")
    return kind in KINDS and any(row.name == name for row in implementations())


def go_together(one: Implementation, other: Implementation) -> bool:
    """Whether one program can load both without getting an interface twice."""
    return one == other or set(one.gives).isdisjoint(other.gives)


def flag_descriptions(kind: str) -> str:
    """The content of ``profiles/desc/KIND.desc``."""
    rows = sorted(row for row in implementations() if kind in row.gives)
    return "".join(f"{row.name} - Build against {row.description}\n" for row in rows)
