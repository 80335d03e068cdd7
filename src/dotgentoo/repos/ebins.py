"""Which USE combinations an ebin has, and how near each is to the local flags."""

import re
from collections.abc import Container

from ..config.packages import Package, Source
from .nearness import Match, nearest_first


def ranked(package: Package, use: Container[str], fixed: Container[str] = ()) -> list[Match]:
    """The nearest first. Empty for a package that is no ebin."""
    if not isinstance(package, Source) or "ebin" not in package.inherited:
        return []
    text = package.path.read_text(errors="replace")
    block = re.search(r"^EBIN_COMBINATIONS=\(([^)]*)\)", text, re.MULTILINE)
    lines = re.findall(r'"([^"]*)"', block[1] if block else "")
    return nearest_first((tuple(line.split()) for line in lines), use, fixed)
