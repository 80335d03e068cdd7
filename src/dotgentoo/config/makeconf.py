"""Reads and writes files in the format of ``make.conf``.

snakeoil's reader is not used: it refuses unquoted values such as ``-Wl,-O1``, which Portage takes.
"""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..util.errors import InputError
from ..util.problems import Problem, raise_first_fatal
from ..util.text import MAX_DEPTH, MAX_FILE_BYTES, MAX_FILES, decode, read_bytes
from .expansion import QUOTED, BadSubstitutionError, expand, unquote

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
#: What one reader reads and expands in all, however the files repeat each other.
MAX_TOTAL_BYTES = 2 * MAX_FILE_BYTES
_CURLY = "\u2018\u2019\u201c\u201d\u201e"
_GAP = r"(?:\s|\\\n|#[^\n]*+)*+"
_NAME = r"[A-Za-z_]\w*+"
# Wider than in Portage, which refuses -march=native without quotes, and A=b;C=d.
_WORD = rf"""(?:{QUOTED}|[^\s"'\\#;&|<>()`{_CURLY}]++|\\.|;(?!{_NAME}=))*+"""
# Portage looks for a value beyond white space. What is plainly the next statement is none.
_NEXT = rf"(?:source\s|{_NAME}\s*=|\Z)"
_SPACE = re.compile(rf"{_GAP}(?:export\s{_GAP}\Z)?", re.ASCII)
_STATEMENT = re.compile(
    rf"(?:source[ \t]+(?!=)|(?:export\s{_GAP})?(?P<name>{_NAME}){_GAP}="
    rf"(?:(?:\s|#[^\n]*+)++(?!{_NEXT}))?)(?P<value>{_WORD})(?:;|(?=[\s#]|\Z))",
    re.DOTALL | re.ASCII,
)


class Reader:
    """Reads one file after another. Each sees what those before it have set."""

    def __init__(self, known: Mapping[str, str]) -> None:
        self.scope = dict(known)
        #: All that have been read, the sourced ones too.
        self.files: list[Path] = []
        #: What Portage warns of, and goes on.
        self.warnings: list[Problem] = []
        self._spent = 0

    def _spend(self, text: str) -> str:
        self._spent += len(text)
        if self._spent > MAX_TOTAL_BYTES:
            raise OverflowError(f"the values grow past the limit of {MAX_TOTAL_BYTES // 2**20} MiB")
        return text

    def _value(self, statement: re.Match[str], path: Path) -> str:
        try:
            return "".join(map(self._spend, expand(unquote(statement["value"]), self.scope)))
        except BadSubstitutionError:
            if len(self.warnings) < 100:
                message = "only $NAME and ${NAME} are expanded"
                remedy = "write the value out; as in Portage, all of it is now empty"
                line = statement.string.count("\n", 0, statement.start()) + 1
                self.warnings.append(Problem("BadSubstitution", message, path, line, remedy, False))
            return ""

    def _source(self, path: Path, depth: int) -> dict[str, str]:
        if not path.is_file():
            raise FileNotFoundError(f"cannot source {path}: no such file")
        if depth > MAX_DEPTH:
            raise OverflowError(f"files source each other deeper than the limit of {MAX_DEPTH}")
        if len(self.files) > MAX_FILES:
            raise OverflowError(f"more than the limit of {MAX_FILES} files are sourced")
        return self.read(path, depth=depth)

    def read(self, path: Path, *, literal: bool = False, depth: int = 0) -> dict[str, str]:
        """What one file sets."""
        problems: list[Problem] = []
        text = decode(read_bytes(path, problems) or b"").removesuffix("\n") + "\n"
        raise_first_fatal(problems)
        self.files.append(path)
        variables: dict[str, str] = {}
        position = 0
        try:
            self._spend(text)
            while (gap := _SPACE.match(text, position)) and (position := gap.end()) < len(text):
                if not (statement := _STATEMENT.match(text, position)):
                    raise _invalid(text, position, path)
                value = unquote(statement["value"]) if literal else self._value(statement, path)
                if name := statement["name"]:
                    variables[name] = self.scope[name] = value
                else:
                    variables |= self._source(path.parent / value, depth + 1)
                position = statement.end()
        except (OverflowError, OSError) as error:
            remedy = (
                "mend or remove the line"
                if isinstance(error, OSError)
                else "look for a variable or a file that repeats itself"
            )
            line = text.count("\n", 0, position) + 1
            raise InputError(str(error), path=path, line=line, remedy=remedy) from None
        return variables

    def read_all(self, paths: Iterable[Path]) -> dict[str, str]:
        """Of these files a later one replaces what an earlier one sets, even USE."""
        return {name: value for path in paths for name, value in self.read(path).items()}

    def forget(self, names: Iterable[str]) -> None:
        for name in names:
            self.scope.pop(name, None)


def _invalid(text: str, position: int, path: Path) -> InputError:
    said = text[position:].partition("\n")[0]
    curly = any(quote in said for quote in _CURLY)
    return InputError(
        f"{'curly quotes in' if curly else 'invalid line'} {said[:60]!r}",
        path=path,
        line=text.count("\n", 0, position) + 1,
        remedy='write NAME="value"' + ", with straight quotes" * curly,
    )


def read_variables(path: Path, known: Mapping[str, str]) -> dict[str, str]:
    """What one file sets, expanded with what is known before it."""
    return Reader(known).read(path)


def read_layer(
    paths: Iterable[Path], below: Mapping[str, str], sourced: list[Path]
) -> dict[str, str]:
    """What some files set, as one layer. In it ``${USE}`` stands for that layer's own USE."""
    reader = Reader(below)
    reader.forget(INCREMENTALS)
    layer = reader.read_all(paths)
    sourced += reader.files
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
