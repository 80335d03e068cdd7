"""Reads Debian's machine-readable copyright files (DEP-5)."""

import fnmatch
import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from .license_names import from_expression, from_text

#: Debian's short names, where SPDX has others.
_SPDX = {
    "expat": "MIT",
    "apache": "Apache-2.0",
    "apache-2": "Apache-2.0",
    "apache2": "Apache-2.0",
    "cc0": "CC0-1.0",
    **{f"bsd-{clauses}": f"BSD-{clauses}-Clause" for clauses in "234"},
}


class Terms(NamedTuple):
    patterns: list[str]
    #: As the file writes it.
    name: str
    #: As Gentoo writes it, if that is known.
    license: str | None

    def covers(self, path: str) -> bool:
        """Sources often move into a directory such as ``src``, so a pattern may start anywhere."""
        patterns = (p.removeprefix("./").rstrip("/").replace("[", "[[]") for p in self.patterns)
        return any(
            fnmatch.fnmatchcase(f"/{path}", f"*/{pattern}{inside}")
            for pattern in patterns
            for inside in ("", "/*")
        )


def _paragraphs(text: str) -> Iterator[dict[str, str]]:
    for paragraph in re.split(r"\n[ \t]*\n", re.sub(r"(?m)^#.*\n", "", text)):
        fields = re.findall(r"(?m)^([\w-]+):[ \t]*(.*(?:\n[ \t].*)*)", paragraph)
        yield {name.lower(): value for name, value in fields}


def _translated(name: str, texts: Mapping[str, str], mapping: Mapping[str, str]) -> str | None:
    names = {"public-domain": "public-domain", **mapping}
    for word in re.findall(r"[^\s,]+", name.lower()):
        known = from_expression(_SPDX.get(word, word), mapping) or from_text(texts.get(word, ""))
        names |= {word: known} if known else {}
    # A comma makes the "and" or "or" after it bind loosely.
    parts = re.split(r"\s*,\s*(and|or)\s", name, flags=re.IGNORECASE)
    grouped = (part if place % 2 else f"({part})" for place, part in enumerate(parts))
    return from_expression(" ".join(grouped), names)


def terms_in(text: str, mapping: Mapping[str, str]) -> list[Terms]:
    """List the licence of each set of files. A text in another format has none."""
    paragraphs = [fields for fields in _paragraphs(text) if "license" in fields]
    fields = [(p.get("files"), *p["license"].partition("\n")[::2]) for p in paragraphs]
    texts = {name.strip().lower(): body for _, name, body in fields if body}
    return [
        Terms(files.replace(",", " ").split(), name.strip(), _translated(name, texts, mapping))
        for files, name, _ in fields
        if files
    ]
