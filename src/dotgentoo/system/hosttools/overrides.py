"""The user's corrections to what the host supplies."""

import re
from pathlib import Path
from typing import NamedTuple

from ...format.entries import parse_atom
from ...util.problems import Problem, raise_first_fatal
from ...util.text import Line, read_lines
from . import linalg
from .probing import overrides_file

_FORMS = (
    "write -CATEGORY/NAME, CATEGORY/NAME /PROGRAM, CATEGORY/NAME-VERSION[:SLOT] [FLAG...],"
    f" or {linalg.KEY} {'|'.join(linalg.IMPLEMENTATIONS)} [/DIRECTORY]"
)


class Override(NamedTuple):
    line: Line
    #: ``*`` for all.
    key: str
    slot: str | None = None
    #: It has at most one of these, and with none it takes an entry away.
    version: str | None = None
    program: Path | None = None
    implementation: str | None = None
    #: These go with a version, and with an implementation of BLAS.
    flags: tuple[str, ...] = ()
    directory: Path | None = None

    @property
    def removes(self) -> bool:
        return self.version is None and self.program is None and self.implementation is None


def _parse_blas(line: Line, text: str) -> Override:
    name, *rest = text.strip().split(maxsplit=1)
    if name not in linalg.IMPLEMENTATIONS:
        raise ValueError(f"the host's BLAS can be {' or '.join(linalg.IMPLEMENTATIONS)}")
    directory = Path(rest[0]).expanduser() if rest else None
    if directory and not directory.is_absolute():
        raise ValueError("the directory of the libraries must be an absolute path")
    return Override(line, linalg.KEY, implementation=name, directory=directory)


def _parse(line: Line) -> Override:
    """ValueError says what is wrong."""
    name, *rest = line.text.split(maxsplit=1)
    if name == "-*" and not rest:
        return Override(line, "*")
    if name == linalg.KEY and rest:
        return _parse_blas(line, rest[0])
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
