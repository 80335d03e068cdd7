"""Finds the ebuilds of a ``.gentoo`` directory, and the project's own among them."""

import os
import re
from pathlib import Path
from typing import NamedTuple

from pkgcore.ebuild.cpv import VersionedCPV
from pkgcore.ebuild.errors import InvalidCPV

from ..util.locations import absolute
from ..util.problems import Problem
from ..util.text import list_directory

#: Directories of a repository that are not categories.
REPOSITORY_PARTS = frozenset({"eclass", "include", "licenses", "metadata", "profiles"})
_NOT_CATEGORIES = REPOSITORY_PARTS | {"overlay", "overlays", "portage"}
# 9999 outranks 1.2.9999, which usually follows a release branch.
_LIVE = (re.compile(r"9{4,}"), re.compile(r".*\.9{4,}"))


class Ebuild(NamedTuple):
    path: Path
    category: str
    name: str
    #: With its revision.
    version: str

    @property
    def key(self) -> str:
        return f"{self.category}/{self.name}"

    @property
    def cpv(self) -> str:
        return f"{self.key}-{self.version}"

    @property
    def repository(self) -> Path:
        return self.path.parents[2]


def live_rank(ebuild: Ebuild) -> int | None:
    version = ebuild.version.partition("-")[0]
    return next((rank for rank, live in enumerate(_LIVE) if live.fullmatch(version)), None)


def _parse(path: Path, problems: list[Problem]) -> Ebuild | None:
    category, name = path.parts[-3:-1]
    try:
        cpv = VersionedCPV(f"{category}/{path.stem}")
        if cpv.package == name and cpv.cpvstr.isascii():
            return Ebuild(path, category, name, path.stem[len(name) + 1 :])
    except InvalidCPV:
        pass
    message = f"ignored: an ebuild in {category}/{name} must be named {name}-VERSION.ebuild"
    remedy = "rename the file or its directory"
    problems.append(Problem("MisnamedEbuild", message, path, remedy=remedy, fatal=False))
    return None


def find_ebuilds(repository: Path, problems: list[Problem]) -> list[Ebuild]:
    def directories(parent: Path) -> list[Path]:
        return [child for child in list_directory(parent, problems) if os.path.isdir(child)]

    if not os.path.isdir(repository):
        return []
    return [
        ebuild
        for category in directories(repository)
        if category.name not in _NOT_CATEGORIES and not category.name.startswith("package.")
        for package in directories(category)
        for path in list_directory(package, problems)
        if path.suffix == ".ebuild" and (ebuild := _parse(path, problems))
    ]


def choose_ebuild(
    directory: Path, wanted: Path | None, problems: list[Problem]
) -> tuple[Ebuild | None, tuple[Ebuild, ...]]:
    """The project's ebuild, and all ebuilds of the layout that counts."""
    top = find_ebuilds(directory, problems)
    second = find_ebuilds(directory / "overlay", problems)

    def listing(ebuilds: list[Ebuild]) -> str:
        return "".join(f"\n    {ebuild.path.relative_to(directory)}" for ebuild in ebuilds)

    if wanted is not None:
        spellings = {(base / wanted).resolve() for base in (directory, directory.parent)}
        spellings.add(absolute(wanted).resolve())
        for layout in (second, top):
            for ebuild in layout:
                if ebuild.path.resolve() in spellings:
                    return ebuild, tuple(layout)
        message = f"{wanted} is not one of its ebuilds:{listing(second + top)}"
        problems.append(Problem("NoEbuild", message, directory, remedy="name one of these"))
        return None, tuple(second or top)

    if second:
        message = "ignored, because overlay/ holds ebuilds"
        remedy = "remove it, or move it into overlay/"
        problems += [Problem("LeftOverEbuild", message, e.path, None, remedy, False) for e in top]
    ebuilds = second or top
    ranks = [live_rank(ebuild) for ebuild in ebuilds]
    best = min((rank for rank in ranks if rank is not None), default=None)
    candidates = [ebuild for ebuild, rank in zip(ebuilds, ranks, strict=True) if rank == best]
    if len(candidates) == 1:
        return candidates[0], tuple(ebuilds)
    if candidates:
        message = f"cannot tell which ebuild is the project's:{listing(candidates)}"
        remedy = "choose with --ebuild PATH, or give exactly one a live version such as 99999"
        problems.append(Problem("AmbiguousEbuild", message, directory, remedy=remedy))
    else:
        misnamed = "".join(f"\n    {p}" for p in problems if p.kind == "MisnamedEbuild")
        remedy = "add category/name/name-99999.ebuild"
        problems.append(Problem("NoEbuild", f"no ebuild{misnamed}", directory, remedy=remedy))
    return None, tuple(ebuilds)
