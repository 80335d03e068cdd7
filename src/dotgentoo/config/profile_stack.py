"""The directories that make up a profile, by their ``parent`` files."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..compat.repository import Repository
from ..util.errors import InputError
from ..util.text import read_lines

_REMEDY = "mend the profile's parent file, or choose another profile"


def parents_of(profile: Path, repositories: Iterable[Repository]) -> Iterator[Path]:
    """A line may name a repository, as in ``gentoo:default/linux``, or its own, as in ``:base``."""
    tops = {repository.name: repository.path / "profiles" for repository in repositories}
    if own := next((p for p in (profile, *profile.parents) if p.name == "profiles"), None):
        tops[""] = own
    for line in read_lines(profile / "parent", []):
        name, colon, path = line.text.strip().rpartition(":")
        top = tops.get(name) if colon else profile
        if top is None or not (top / path).is_dir():
            raise line.problem(
                "InvalidParent", f"no profile {line.text.strip()!r}", _REMEDY
            ).error()
        yield Path(os.path.realpath(top / path))


def profile_stack(profile: Path, repositories: Iterable[Repository]) -> list[Path]:
    """Parents first. One that is inherited twice applies twice, as in Portage."""

    def stack(directory: Path, children: tuple[Path, ...]) -> Iterator[Path]:
        if directory in children:
            raise InputError("the profile is its own parent", path=profile, remedy=_REMEDY)
        for parent in parents_of(directory, repositories):
            yield from stack(parent, (*children, directory))
        yield directory

    return list(stack(profile, ()))
