"""The members of the sets that are part of @world."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..config.tables import profile_lines
from ..config.variables import still_on
from ..format.layout import read_layout
from ..util.errors import Notify
from ..util.text import read_lines

#: Their members are in @world anyway.
_PARTS_OF_WORLD = frozenset(
    ("profile", "selected", "selected-packages", "selected-sets", "system", "world")
)


def _has_profile_set(profile: Path) -> bool:
    """Elsewhere, a line of ``packages`` without a star means nothing."""
    top = next((parent.parent for parent in profile.parents if parent.name == "profiles"), None)
    if top is None:
        return profile.name == "profile"
    formats = read_layout(top, []).find("profile-formats")
    return formats is not None and "profile-set" in formats.value.split()


def profile_set(profiles: Iterable[Path]) -> list[str]:
    files = (profile / "packages" for profile in profiles if _has_profile_set(profile))
    words = still_on(line.text.strip() for file in files for line in profile_lines(file))
    return sorted(word for word in words if not word.startswith("*"))


def set_members(words: Iterable[str], places: Sequence[Path], notify: Notify) -> list[str]:
    """The atoms among some words, and those of each ``@set``, which may name further sets."""
    atoms, pending, seen = [], list(words), set(_PARTS_OF_WORLD)
    for word in pending:
        if not word.startswith("@"):
            atoms.append(word)
        elif (name := word[1:]) not in seen:
            seen.add(name)
            if path := next(
                (p for top in places if os.path.isfile(p := top / "sets" / name)), None
            ):
                pending.extend(line.text.strip() for line in read_lines(path, []))
            else:
                notify(
                    f"warning: @world has the set {word}, but there is no file sets/{name},"
                    f" so a plan may remove its members"
                )
    return atoms
