"""Reads and writes files in the format of ``make.conf``.

snakeoil's reader is not used: it refuses unquoted values such as ``-Wl,-O1``, which Portage takes.
"""

import re
from collections import ChainMap
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..util.errors import InputError
from ..util.problems import Problem, raise_first_fatal
from ..util.text import MAX_DEPTH, MAX_FILE_BYTES, decode, read_bytes

#: Variables that add to what was set before, in place of replacing it.
INCREMENTALS = frozenset(
    """
    ACCEPT_KEYWORDS ACCEPT_LICENSE ACCEPT_PROPERTIES ACCEPT_RESTRICT CONFIG_PROTECT
    CONFIG_PROTECT_MASK ENV_UNSET FEATURES IUSE_IMPLICIT PROFILE_ONLY_VARIABLES USE USE_EXPAND
    USE_EXPAND_HIDDEN USE_EXPAND_IMPLICIT USE_EXPAND_UNPREFIXED
    """.split()
)
#: Variables that say where things are. Those are the host's to set, not a project's.
LOCATIONS = frozenset(
    """
    BROOT DISTDIR DOTGENTOO_PACKAGE_ROOT EPREFIX PKGDIR PORTAGE_CONFIGROOT PORTAGE_DEPCACHEDIR
    PORTAGE_LOGDIR PORTAGE_REPOSITORIES PORTAGE_TMPDIR PORTDIR PORTDIR_OVERLAY PORT_LOGDIR ROOT
    SYSROOT
    """.split()
)
_PIECE = r""""(?:[^"\\]|\\.)*+"|'[^']*'|(?:[^\s"'\\;&|<>()`]|\\.)++"""
_GAP = re.compile(r"(?:\s|\\\n|#[^\n]*)*+")
_STATEMENT = re.compile(
    rf"(?:source[ \t]+|(?:export[ \t]+)?(?P<name>[A-Za-z_]\w*)(?:[ \t]+=[ \t]*|=))"
    rf"(?P<value>(?:{_PIECE})*+)(?:;|(?=\s|\Z))",
    re.DOTALL | re.ASCII,
)
_EXPANSION = re.compile(r"\\(.)|\$(?:\{(\w+)\}|(\w+)|([{(]))", re.DOTALL)


def _expand(value: str, known: Mapping[str, str]) -> str:
    """As bash would. ValueError for what only bash could expand."""

    def piece(found: re.Match[str]) -> str:
        text = found[0]
        quoted = text[0] == '"'
        size = 0

        def replace(special: re.Match[str]) -> str:
            nonlocal size
            escaped, braced, bare, other = special.groups()
            if other:
                raise ValueError("only $NAME and ${NAME} are expanded")
            if escaped is not None:
                kept = quoted and escaped not in '"$\\`\n'
                return special[0] if kept else escaped.strip("\n")
            size += len(content := known.get(braced or bare, ""))
            if size > MAX_FILE_BYTES:
                raise ValueError(f"a value grows past the limit of {MAX_FILE_BYTES // 2**20} MiB")
            return content

        if text[0] == "'":
            return text[1:-1]
        return _EXPANSION.sub(replace, text[1:-1] if quoted else text)

    return re.sub(_PIECE, piece, value, flags=re.DOTALL)


def read_variables(
    path: Path, known: Mapping[str, str], sourced: list[Path] | None = None, depth: int = 0
) -> dict[str, str]:
    """What one file sets, expanded with what is known before it. ``sourced`` collects files."""
    sourced = [] if sourced is None else sourced
    problems: list[Problem] = []
    text = decode(read_bytes(path, problems) or b"")
    raise_first_fatal(problems)
    variables: dict[str, str] = {}
    scope = ChainMap(variables, dict(known))
    position = 0
    while (gap := _GAP.match(text, position)) and (position := gap.end()) < len(text):
        try:
            if not (statement := _STATEMENT.match(text, position)):
                raise ValueError(f"invalid line {text[position:].splitlines()[0][:60]!r}")
            value = _expand(statement["value"], scope)
            if statement["name"]:
                variables[statement["name"]] = value
            elif not (path.parent / value).is_file():
                raise ValueError(f"cannot source {value}: no such file")
            elif depth < MAX_DEPTH:
                sourced.append(path.parent / value)
                variables.update(read_variables(sourced[-1], scope, sourced, depth + 1))
            else:
                raise ValueError(f"files source each other deeper than the limit of {MAX_DEPTH}")
        except ValueError as error:
            line = text.count("\n", 0, position) + 1
            remedy = 'write NAME="value"'
            raise InputError(str(error), path=path, line=line, remedy=remedy) from None
        position = statement.end()
    return variables


def read_layer(
    paths: Iterable[Path], below: Mapping[str, str], sourced: list[Path]
) -> dict[str, str]:
    """What some files set, as one layer. In it ``${USE}`` stands for that layer's own USE."""
    known = {name: value for name, value in below.items() if name not in INCREMENTALS}
    layer: dict[str, str] = {}
    for path in paths:
        layer |= read_variables(path, known | layer, sourced)
    return layer


def stack(*layers: Mapping[str, str]) -> dict[str, str]:
    stacked: dict[str, str] = {}
    for layer in layers:
        for name, value in layer.items():
            adds = name in INCREMENTALS and name in stacked
            stacked[name] = f"{stacked[name]} {value}" if adds else value
    return stacked


def render(variables: Mapping[str, str]) -> str:
    """Text from which both package managers read back exactly these values."""

    # Both take backslashes off twice: to split words, then to expand variables. In Portage an
    # apostrophe switches the second off, unless it comes out of a variable.
    escapes = {"\\": "\\" * 4, '"': '\\"', "$": "\\$", "'": "${DOTGENTOO_APOSTROPHE}"}
    table = str.maketrans(escapes)
    lines = ['DOTGENTOO_APOSTROPHE="\'"\n'] if any("'" in v for v in variables.values()) else []
    lines += [f'{name}="{value.translate(table)}"\n' for name, value in sorted(variables.items())]
    return "".join(lines)
