"""Atoms as an ebuild writes them, where they may still have variables in them."""

import re
from collections.abc import Sequence

from pkgcore.ebuild.atom import atom
from pkgcore.ebuild.errors import MalformedAtom


def key_of(word: str) -> str | None:
    """Return the package that a word of a dependency variable names, if it is an atom."""
    text = re.split(r"[\[:]", word.lstrip("!"))[0]
    try:
        return str(atom(re.sub(r"-\$.*", "-0", text)).key)
    except (MalformedAtom, IndexError, ValueError):
        return None


def _parts(word: str) -> tuple[str, str, list[str]]:
    """Split an atom into its name with any bound, its slot with the colon, and its flags."""
    rest, _, flags = word.removesuffix("]").partition("[")
    name, colon, slot = rest.partition(":")
    return name, colon + slot, flags.split(",") if flags else []


def with_slot_of(old: Sequence[str], new: str) -> str:
    """Give an atom that names no slot the one that the atoms have which it replaces."""
    name, slot, flags = _parts(new)
    slot = slot or next(filter(None, (_parts(word)[1] for word in old if word[0] != "!")), "")
    return new if new[0] == "!" else name + slot + f"[{','.join(flags)}]" * bool(flags)


def merged(old: Sequence[str], new: Sequence[str]) -> list[str]:
    """Return a package's new atoms, with the old bounds, slot and flags that they leave open."""
    if all(word[0].isalnum() for word in new) and any(word[0] in "<>=~" for word in old):
        tail = new[0].removeprefix(_parts(new[0])[0])
        new = [word if word[0] == "!" else _parts(word)[0] + tail for word in old]
    had = [flag for word in old if word[0] != "!" for flag in _parts(word)[2]]
    atoms = []
    for word in new:
        name, slot, flags = _parts(with_slot_of(old, word))
        # A new flag takes the place of an old one of its name.
        by_name = {re.sub(r"^[!-]|\(.\)|[?=]$", "", flag): flag for flag in (*had, *flags)}
        ordered = sorted(by_name.values(), key=lambda flag: flag[0] == "$")
        atoms.append(
            word if word[0] == "!" else name + slot + f"[{','.join(ordered)}]" * bool(ordered)
        )
    return atoms
