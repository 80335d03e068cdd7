"""Sources each grouped eclass in two environments, and compares the metadata that it sets."""

import os
import re
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from ..repos.groups import scripts_in
from ..util.text import decode, read_bytes
from .elibs import METADATA_KEYS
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
    """A grouped eclass sets other metadata in another environment, which breaks every cache."""

    severity = "error"
    remedy = "use conditionals such as flag? ( ... ) in place of tests in bash"
    sources_ebuilds = True


def _metadata(text: str, variables: dict[str, str]) -> list[bytes] | None:
    with tempfile.TemporaryDirectory() as scratch, suppress(subprocess.TimeoutExpired):
        (script := Path(scratch, "eclass")).write_text(text, errors="surrogateescape")
        result = subprocess.run(
            ["bash", "--norc", "-O", "extglob", "-c", _HARNESS, "bash", script, *METADATA_KEYS],
            env=variables | _CONSTANT | {"PATH": os.environ.get("PATH", os.defpath)},
            cwd=scratch,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_TIMEOUT_SECONDS,
        )
        return result.stdout.split(b"\0")[:-1] or None
    return None


def _outside_variables(text: str, name: str, settable: str) -> set[str]:
    """Those that it reads, and that neither it nor an ebuild is meant to set."""
    read = set(re.findall(r"\$\{?([A-Z][A-Z0-9_]*)", text)) - {*METADATA_KEYS, "ECLASS", "IFS"}
    own = re.findall(r"(\w+)\+?=|@ECLASS.VARIABLE: (\w+)", text + settable)
    prefix = name.upper().replace("-", "_")
    return {v for v in read - {a or b for a, b in own} if not v.startswith((prefix, "BASH"))}


def unstable_eclasses(repository: Path) -> Iterator[Finding]:
    eclasses = scripts_in(repository, "eclass")
    ebuilds = repository.glob("*/*/*.ebuild") if eclasses else ()
    settable = "\n".join(decode(read_bytes(path, []) or b"") for path in ebuilds)
    for path in eclasses:
        text = decode(read_bytes(path, []) or b"")
        other = dict.fromkeys(
            (*_OF_THE_MACHINE, *_outside_variables(text, path.stem, settable)), "1"
        )
        # The first EAPI that it accepts.
        for eapi in "8765":
            base = {"EAPI": eapi, "ECLASS": path.stem}
            if first := _metadata(text, base):
                second = _metadata(text, other | base) or first
                keys = [k for k, a, b in zip(METADATA_KEYS, first, second, strict=False) if a != b]
                if keys:
                    yield UnstableEclassMetadata(
                        path, None, f"{', '.join(keys)} depends on the environment"
                    )
                break
