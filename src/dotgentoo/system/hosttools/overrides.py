"""The user's corrections to what the host supplies."""

import re
from pathlib import Path
from typing import NamedTuple

from ...format.entries import parse_atom
from ...util.problems import Problem, raise_first_fatal
from ...util.text import Line, read_lines
from .probing import overrides_file

_FORMS = "write -CATEGORY/NAME, CATEGORY/NAME /PROGRAM, or CATEGORY/NAME-VERSION[:SLOT] [FLAG...]"


class Override(NamedTuple):
    line: Line
    #: ``*`` for all.
    key: str
    slot: str | None = None
    #: It has at most one of these, and with neither it takes an entry away.
    version: str | None = None
    program: Path | None = None
    flags: tuple[str, ...] = ()

    @property
    def removes(self) -> bool:
        return self.version is None and self.program is None


def _parse(line: Line) -> Override:
    """ValueError says what is wrong."""
    name, *rest = line.text.split(maxsplit=1)
    if name == "-*" and not rest:
        return Override(line, "*")
    is_program = bool(rest) and rest[0].startswith(("/", "~"))
    versioned = not (is_program or name.startswith("-"))
    if versioned and re.fullmatch(r"[\w+.-]+/[\w+]+(-[A-Za-z][\w+]*)*", name):
        raise ValueError("it lacks a version or a program")
    atom = parse_atom("=" + name.removeprefix("=") if versioned else name.removeprefix("-"))
    if "*" in name or atom.repo_id or (atom.op and not versioned):
        raise ValueError("it must name one package")
    slot = name.partition(":")[2] or None
    if versioned:
        return Override(line, atom.key, slot, atom.fullver, flags=tuple("".join(rest).split()))
    if name.startswith("-") and rest:
        raise ValueError("nothing may follow it")
    return Override(line, atom.key, slot, program=Path(rest[0]).expanduser() if rest else None)


def read_overrides() -> list[Override]:
    problems: list[Problem] = []
    overrides = []
    for line in read_lines(overrides_file(), problems) if overrides_file().exists() else ():
        try:
            overrides.append(_parse(line))
        except (ValueError, RuntimeError) as error:
            message = f"invalid entry {line.text.strip()[:100]!r}: {error}"
            raise line.problem("InvalidHostTool", message, _FORMS).error() from None
    raise_first_fatal(problems)
    return overrides
