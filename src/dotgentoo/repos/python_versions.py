"""Which Pythons a repository and an ebuild name, read without running either."""

import re
from pathlib import Path

from ..util.text import decode

_ECLASS = "eclass/python-utils-r1.eclass"
_MAX_RANGE = 100


def _expanded(word: str) -> list[str]:
    if not (found := re.fullmatch(r"([^{]*)\{([^{}]*)\}([^{]*)", word)):
        return [word]
    head, inner, tail = found.groups()
    span = re.fullmatch(r"(\d{1,3})\.\.(\d{1,3})", inner)
    parts = range(int(span[1]), int(span[2]) + 1)[:_MAX_RANGE] if span else inner.split(",")
    return [f"{head}{part}{tail}" for part in parts]


def array_in(script: str, name: str) -> list[str]:
    """The words of the first ``name=( ... )``, with braces expanded."""
    found = re.search(rf"(?m)^[ \t]*{name}=\(([^)]*)\)", script)
    words = re.sub(r"#.*|[\"']", "", found[1]).split() if found else []
    return [expanded for word in words for expanded in _expanded(word)]


def supported_by(repository: Path) -> list[str]:
    """The targets that its Python eclasses know, such as ``python3_13``."""
    eclass = repository / _ECLASS
    return array_in(decode(eclass.read_bytes()), "_PYTHON_ALL_IMPLS") if eclass.is_file() else []


def minor_of(target: str) -> int | None:
    """None for all but an ordinary CPython 3."""
    found = re.fullmatch(r"python3_(\d+)", target)
    return int(found[1]) if found else None
