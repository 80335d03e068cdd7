"""Finds packages in the text of an ebuild, where atoms may still have variables in them."""

import re

from pkgcore.ebuild.atom import atom
from pkgcore.ebuild.errors import MalformedAtom


def key_of(word: str) -> str | None:
    """Return the package that a word of a dependency variable names, if it is an atom."""
    text = re.split(r"[\[:]", word.lstrip("!"))[0]
    try:
        return str(atom(re.sub(r"-\$.*", "-0", text)).key)
    except (MalformedAtom, IndexError, ValueError):
        return None
