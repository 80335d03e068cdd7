"""Reads and writes files in the format of ``make.conf``."""

import io
import re
from collections.abc import Iterable, Mapping
from pathlib import Path

from snakeoil.bash import BashParseError, read_bash_dict

from ..errors import InputError
from ..format.problems import Problem, raise_first_fatal
from ..format.text import decode, read_bytes

#: Variables that add to what was set before, in place of replacing it.
INCREMENTALS = frozenset(
    "ACCEPT_KEYWORDS ACCEPT_LICENSE ACCEPT_PROPERTIES ACCEPT_RESTRICT CONFIG_PROTECT"
    " CONFIG_PROTECT_MASK ENV_UNSET FEATURES IUSE_IMPLICIT PROFILE_ONLY_VARIABLES USE USE_EXPAND"
    " USE_EXPAND_HIDDEN USE_EXPAND_IMPLICIT USE_EXPAND_UNPREFIXED".split()
)
#: Variables that say where things are. Those are the host's to set, not a project's.
LOCATIONS = frozenset(
    "BROOT DISTDIR DOTGENTOO_PACKAGE_ROOT EPREFIX PKGDIR PORTAGE_CONFIGROOT PORTAGE_DEPCACHEDIR"
    " PORTAGE_LOGDIR PORTAGE_REPOSITORIES PORTAGE_TMPDIR PORTDIR PORTDIR_OVERLAY PORT_LOGDIR ROOT"
    " SYSROOT".split()
)
# The parser is slow, and comments are most of a profile.
_COMMENT_LINE = re.compile(r"^#.*", re.MULTILINE)
_NAME = re.compile(r"[A-Za-z_][A-Za-z0-9_]*")


def read_variables(path: Path, known: Mapping[str, str]) -> dict[str, str]:
    """The variables that one file sets, expanded with those known before it."""
    problems: list[Problem] = []
    content = read_bytes(path, problems)
    raise_first_fatal(problems)
    text = _COMMENT_LINE.sub("", decode(content or b""))
    # The parser looks for a sourced file from the working directory.
    text = re.sub(
        r"(?m)^(\s*source\s+)(?=[\w.])", lambda found: f'{found[1]}"{path.parent}"/', text
    )
    remedy = 'write NAME="value", one a line'
    try:
        variables: dict[str, str] = dict(read_bash_dict(io.StringIO(text + "\n"), known, "source"))
    except BashParseError as error:
        line = min(error.line, text.rstrip().count("\n") + 1) or None
        raise InputError(str(error.errmsg), path=path, line=line, remedy=remedy) from error
    except (RecursionError, UnicodeError) as error:
        raise InputError("cannot read a file that it sources", path=path) from error
    for name in variables:
        if not _NAME.fullmatch(name):
            line = text[: max(text.find(name), 0)].count("\n") + 1
            raise InputError(f"invalid name {name!r}", path=path, line=line, remedy=remedy)
    return variables


def read_layer(paths: Iterable[Path], below: Mapping[str, str]) -> dict[str, str]:
    """What some files set, as one layer. In it ``${USE}`` stands for that layer's own USE."""
    known = {name: value for name, value in below.items() if name not in INCREMENTALS}
    layer: dict[str, str] = {}
    for path in paths:
        layer |= read_variables(path, known | layer)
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

    def quoted(value: str) -> str:
        # Both take backslashes off twice: to split words, then to expand variables.
        return value.replace("\\", "\\" * 4).replace('"', '\\"').replace("$", "\\$")

    return "".join(f'{name}="{quoted(value)}"\n' for name, value in sorted(variables.items()))
