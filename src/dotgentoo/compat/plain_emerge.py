"""Runs one stock ``emerge`` for each step, for a Portage that ``emerge_worker`` does not fit.

It knows only emerge's command line and the database's files, and imports only ``forkserver``.
"""

from __future__ import annotations

import os
import shlex
import subprocess
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from .forkserver import Channel, serve

#: Linux refuses to start a program that has a variable of 128 KiB.
_LONGEST_VARIABLE = 120_000


def _path_in(line: str) -> str | None:
    """Give the file or link that a line of CONTENTS names."""
    kind, _, rest = line.partition(" ")
    if kind == "obj":
        return rest.rsplit(" ", 2)[0]
    return rest.partition(" -> ")[0] if kind == "sym" else None


def _lines(entry: Path) -> list[str]:
    listing = entry / "CONTENTS"
    return os.fsdecode(listing.read_bytes()).split("\n") if listing.exists() else []


def _files(entries: Iterable[Path]) -> set[str]:
    return {path for entry in entries for path in map(_path_in, _lines(entry)) if path}


def _collision_patterns(blocked: list[Path], prefix: str) -> str:
    """With --nodeps, emerge would refuse to overwrite the files of the blocked packages."""
    paths = (path.removeprefix(prefix) for path in sorted(_files(blocked)))
    literal = ("".join(f"[{c}]" if c in "*?[" else c for c in path) for path in paths)
    patterns = shlex.join(literal)
    return patterns if len(os.fsencode(patterns)) < _LONGEST_VARIABLE else ""


def _hand_over(blocked: list[Path], entry: Path) -> None:
    """Strike the new package's files from the blocked ones, whose removal would delete them."""
    taken = _files([entry])
    for old in blocked:
        lines = _lines(old)
        if (kept := [line for line in lines if _path_in(line) not in taken]) != lines:
            (new := old / "CONTENTS.new").write_bytes(os.fsencode("\n".join(kept)))
            new.replace(old / "CONTENTS")


def _stamp(entry: Path) -> tuple[int, int] | None:
    try:
        status = (entry / "SLOT").stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_ctime_ns


def _run(request: dict[str, Any], channel: Channel) -> int:
    database = Path(request["database"])
    entry, blocked = database / request["cpv"], [database / cpv for cpv in request["blocked"]]
    environment = os.environ | request["variables"]
    environment["FEATURES"] = " ".join([os.environ.get("FEATURES", ""), *request["features"]])
    if patterns := _collision_patterns(blocked, request["prefix"]):
        environment["COLLISION_IGNORE"] = f"{request['collision_ignore']} {patterns}"
    before = _stamp(entry)
    status = subprocess.call(request["emerge"], env=environment)
    if _stamp(entry) not in (before, None):
        _hand_over(blocked, entry)
        channel.send(event="merged")
    elif status == 0 and request["must_merge"]:
        print(f"!!! emerge has ended without merging {request['cpv']}")
        return 1
    return status


def main() -> None:
    serve(_run)
