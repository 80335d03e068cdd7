"""Sources each grouped eclass in two environments, and compares the metadata that it sets."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from ..repos.groups import scripts_in
from ..util import bash
from ..util.locations import shipped
from ..util.text import decode, read_bytes
from .elibs import METADATA_KEYS, IncludeSyntaxError
from .findings import Finding

_TIMEOUT_SECONDS = 20
# What is the same for one ebuild everywhere.
_CONSTANT = {
    "CATEGORY": "cat",
    "PN": "name",
    "PV": "1",
    "PR": "r0",
    "PVR": "1",
    "P": "name-1",
    "PF": "name-1",
}
_OF_THE_MACHINE = "ARCH CC CFLAGS CHOST FEATURES HOME HOSTNAME ROOT TZ USE USER".split()
#: Ebuilds fill these in through variables that are often not documented.
_FILLED_IN = {"DESCRIPTION", "HOMEPAGE", "SRC_URI"}
_HARNESS = """
inherit() { :; }; elib() { :; }; EXPORT_FUNCTIONS() { :; }; die() { exit 1; }
has() { local one; for one in "${@:2}"; do [[ ${one} == "$1" ]] && return; done; }
use() { [[ ${USE} ]]; }; usev() { use && echo "${2-$1}"; }
usex() { use && echo "${2-yes}" || echo "${3-no}"; }
_keys=("${@:2}")
source "$1" > /dev/null
for _key in "${_keys[@]}"; do printf '%s\\0' "${!_key}"; done
"""


class UnstableEclassMetadata(Finding):
    """A grouped eclass sets other metadata in another environment, which breaks every cache.

    Metadata is generated once and then used on other machines and with other flags. If it depends
    on a variable such as `CFLAGS`, users get dependencies that were computed for someone else.
    """

    severity = "error"
    remedy = "use conditionals such as flag? ( ... ) in place of tests in bash"
    sources_ebuilds = True


def _metadata(text: str, variables: dict[str, str]) -> list[bytes] | None:
    with tempfile.TemporaryDirectory() as scratch, suppress(subprocess.TimeoutExpired):
        (script := Path(scratch, "eclass")).write_text(text, errors="surrogateescape")
        result = subprocess.run(
            ["bash", "--norc", "-O", "extglob", "-c", _HARNESS, "bash", script, *METADATA_KEYS],
            env=variables | _CONSTANT | {"PATH": _path()},
            cwd=scratch,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_TIMEOUT_SECONDS,
        )
        return result.stdout.split(b"\0")[:-1] or None
    return None


def _outside_variables(text: str, name: str, inputs: set[str]) -> set[str]:
    """Those that it reads, and that neither an eclass nor an ebuild is meant to set."""
    code = re.sub(r"(?m)^\s*#.*", "", text)
    read = set(re.findall(r"\$\{?([A-Z][A-Z0-9_]*)", code)) - {*METADATA_KEYS, "ECLASS", "IFS"}
    # The variables of one family, such as JAVA_PKG_*, are not all documented.
    families = {v.partition("_")[0] for v in _set_in(text)} | {re.split(r"\W", name.upper())[0]}
    return {v for v in read - inputs if v.partition("_")[0] not in {*families, "BASH"}}


def _set_in(text: str) -> set[str]:
    found = re.findall(r"\b([A-Z]\w*)[+:]?=|@(?:ECLASS.)?VARIABLE: (\w+)", text)
    return {assigned or documented for assigned, documented in found}


def _is_refused_by_bash(path: Path) -> bool:
    """It has the last word on syntax. This runs nothing of the file."""
    text = decode(read_bytes(path, []) or b"").encode(errors="replace")
    command = ["bash", "--norc", "-O", "extglob", "-n"]
    return (
        subprocess.run(command, input=text, capture_output=True, env={"PATH": _path()}).returncode
        != 0
    )


def _path() -> str:
    return os.environ.get("PATH", os.defpath)


def confirmed(findings: Iterable[Finding]) -> list[Finding]:
    return [
        f for f in findings if not isinstance(f, IncludeSyntaxError) or _is_refused_by_bash(f.path)
    ]


def _varying(text: str, name: str, outside: set[str]) -> list[str]:
    # The first EAPI that it accepts.
    bases = ({"EAPI": eapi, "ECLASS": name} for eapi in "8765")
    base, first = next(((b, found) for b in bases if (found := _metadata(text, b))), ({}, []))

    def changed_by(variables: Iterable[str]) -> set[str]:
        second = _metadata(text, dict.fromkeys(variables, "1") | base) or first
        return {key for key, a, b in zip(METADATA_KEYS, first, second, strict=False) if a != b}

    keys = changed_by(_OF_THE_MACHINE) if first else set()
    keys |= changed_by(outside) - _FILLED_IN if first and outside else set()
    return sorted(keys)


def unstable_eclasses(repository: Path) -> Iterator[Finding]:
    if not (eclasses := scripts_in(repository, "eclass")):
        return
    scripts = (*eclasses, *repository.glob("eclass/*.eclass"), *repository.glob("*/*/*.ebuild"))
    texts = {path: decode(read_bytes(path, []) or b"") for path in scripts}
    inputs = {variable for text in texts.values() for variable in _set_in(text)}
    known = {path.stem for path in (*scripts, *shipped("eclass").glob("*.eclass"))}
    for path in eclasses:
        text = texts[path]
        # An eclass of a master may set any variable.
        is_whole = known.issuperset(bash.inherits(bash.parse(text.encode(errors="replace"))))
        outside = _outside_variables(text, path.stem, inputs) if is_whole else set()
        if keys := _varying(text, path.stem, outside):
            message = f"{', '.join(keys)} depends on the environment"
            yield UnstableEclassMetadata(path, None, message)
