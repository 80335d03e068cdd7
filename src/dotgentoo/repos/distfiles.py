"""Which files an ebuild downloads, and what its Manifest says of them."""

import os
import re
from pathlib import Path

from ..config.depspec import words
from ..config.packages import Source
from ..util.problems import Problem, raise_first_fatal
from ..util.text import decode, read_bytes

_OTHER_KINDS = ("AUX", "DATA", "EBUILD", "IGNORE", "MANIFEST", "MISC", "OPTIONAL", "TIMESTAMP")
_SUMS = re.compile(r"[0-9]+( \w+ [0-9a-fA-F]+)+")
_DIGEST = re.compile(r"\b[0-9a-fA-F]{64,}\b")


def listed_distfiles(manifest: Path, *, strict: bool = False) -> dict[str, list[str]]:
    """For each name, the words after ``DIST``. ``strict`` refuses sums that would go unchecked."""
    problems: list[Problem] = []
    content = read_bytes(manifest, problems) if os.path.lexists(manifest) else None
    listed: dict[str, list[str]] = {}
    for number, line in enumerate(decode(content or b"").split("\n"), 1):
        kind, *row = line.replace("\ufeff", "").partition(" #")[0].split() or ["#"]
        if kind == "DIST" and _SUMS.fullmatch(" ".join(row[1:])):
            fault = listed.setdefault(row[0], row) != row and f"{row[0]} has other sums above"
        else:
            has_sums = kind not in _OTHER_KINDS and kind[0] != "#" and _DIGEST.search(line)
            fault = bool(has_sums or kind.upper() == "DIST") and "invalid line"
        if fault:
            remedy = "write one line for each download: DIST NAME SIZE BLAKE2B SUM SHA512 SUM"
            problems.append(Problem("UnreadableFile", fault, manifest, number, remedy))
    if strict:
        raise_first_fatal(problems)
    return listed


def sums_of(package: Source) -> dict[str, list[str]]:
    return listed_distfiles(package.path.with_name("Manifest"))


def distfiles_of(package: Source, use: frozenset[str]) -> dict[str, list[str]]:
    """Each name with its addresses. A file that the user must fetch has none."""
    try:
        tokens = list(words(package.spec("SRC_URI"), use))
    except ValueError:
        return {}
    found: dict[str, list[str]] = {}
    while tokens:
        uri = tokens.pop(0)
        name = uri.rpartition("/")[2]
        if tokens[:1] == ["->"] and tokens[1:]:
            name, tokens = tokens[1], tokens[2:]
        found.setdefault(name, []).extend([uri] * ("://" in uri))
    return found
