"""Decides which packages come from the index, and in which versions for each Python.

uv resolves without the packages that the repositories have. The requirements on those are then
held against the repositories, and each that they cannot meet goes to the index in the next round.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

from packaging.requirements import Requirement
from packaging.version import Version

from ..scaffold.requirements import applies, extras_of, name_of, without_marker
from .downloads import Downloads
from .files import File
from .resolver import Release, Resolver, UnsatisfiableError

#: For each minor version of Python.
ByPython = Mapping[int, Sequence[Requirement]]
_Resolution = dict[str, Release]


class Need(NamedTuple):
    """A requirement of a selected package."""

    requirement: Requirement
    minor: int
    #: The extra that brings it, if any.
    extra: str = ""
    is_for_building: bool = False


@dataclass
class Package:
    """One release from the index, which becomes one ebuild."""

    name: str
    version: Version
    #: For each minor version of Python.
    files: dict[int, File] = field(default_factory=dict)
    #: Those that something asks for.
    extras: set[str] = field(default_factory=set)
    needs: list[Need] = field(default_factory=list)


class Selection(NamedTuple):
    packages: list[Package]
    #: The Pythons that the packages are not for, with the reason.
    left_out: dict[int, str]


@dataclass
class Wishes:
    """What to select. All names are normalised."""

    #: They come from the index if no repository can meet them.
    required: ByPython
    #: They count only for a package that comes from the index for another reason.
    kept: ByPython
    #: The versions to keep for each Python, if they will do.
    preferred: Mapping[int, Mapping[str, Version]]
    #: What must come from the index. Selecting adds to it.
    from_index: set[str]
    #: What should not be compiled. Selecting adds to it.
    from_wheels: set[str]
    #: What never comes from the index.
    own: Collection[str]
    #: What the repositories have, and a test of whether they meet a requirement.
    available: Collection[str]
    is_met: Callable[[Requirement], bool]
    #: Whether all that the index's packages need comes from wheels too.
    only_wheels: bool


class Selector:
    def __init__(self, wishes: Wishes, resolver: Resolver, downloads: Downloads) -> None:
        self._wishes = wishes
        self._resolver = resolver
        self._downloads = downloads
        #: Requirements that uv does not see by itself, such as those for building an sdist.
        self._further: dict[int, set[str]] = {minor: set() for minor in wishes.required}

    def select(self) -> Selection:
        """Raises UnsatisfiableError if no Python is left."""
        wishes = self._wishes
        for requirement in (each for some in wishes.required.values() for each in some):
            self._is_elsewhere(requirement)
        while True:
            before = self._progress()
            left_out: dict[int, str] = {}
            resolutions = self._resolve_all(left_out)
            self._downloads.get_all(r for found in resolutions.values() for r in found.values())
            packages: dict[tuple[str, Version], Package] = {}
            unmet = [
                (minor, without_marker(requirement))
                for minor, resolution in resolutions.items()
                for requirement in self._collect(minor, resolution, packages)
            ]
            if self._progress() != before:
                continue
            if not unmet:
                return Selection([packages[key] for key in sorted(packages)], left_out)
            if all(line in self._further[minor] for minor, line in unmet):
                message = f"uv finds no release that meets {unmet[0][1]}"
                raise UnsatisfiableError(message, remedy="check the overrides in uv's settings")
            for minor, line in unmet:
                self._further[minor].add(line)

    def _progress(self) -> tuple[object, ...]:
        """Return what makes a round differ from the one before it."""
        return self._excluded(), [len(self._roots(minor)) for minor in self._further]

    def _is_elsewhere(self, requirement: Requirement) -> bool:
        """Tell whether a repository is to meet a requirement. If not, the index is from now on."""
        wishes, name = self._wishes, name_of(requirement)
        if name in wishes.own:
            return True
        if (
            name in wishes.available
            and name not in wishes.from_index
            and wishes.is_met(requirement)
        ):
            return True
        wishes.from_index.add(name)
        return False

    def _excluded(self) -> set[str]:
        wishes = self._wishes
        available = () if wishes.only_wheels else wishes.available
        return {*available} - wishes.from_index | {*wishes.own}

    def _roots(self, minor: int) -> list[Requirement]:
        wishes = self._wishes
        requirements = (*wishes.required[minor], *wishes.kept[minor])
        return [each for each in requirements if name_of(each) in wishes.from_index]

    def _resolve(
        self, minor: int, preferred: Mapping[str, Version], only_wheels: Collection[str] = ()
    ) -> _Resolution:
        lines = sorted({*map(without_marker, self._roots(minor)), *self._further[minor]})
        if not lines:
            return {}
        return self._resolver.resolve(
            lines, minor, preferred=preferred, excluded=self._excluded(), only_wheels=only_wheels
        )

    def _resolve_all(self, left_out: dict[int, str]) -> dict[int, _Resolution]:
        """Resolve for each Python, oldest first, so that as many as can share one version."""
        resolutions: dict[int, _Resolution] = {}
        earlier: dict[str, Version] = {}
        for minor in sorted(self._further):
            try:
                resolutions[minor] = self._resolve(
                    minor, earlier | {**self._wishes.preferred[minor]}
                )
            except UnsatisfiableError as error:
                left_out[minor] = error.message
            earlier |= _versions(resolutions.get(minor, {}))
        if not resolutions:
            minor, reason = next(iter(left_out.items()))
            pythons = ", ".join(f"3.{each}" for each in left_out)
            raise UnsatisfiableError(
                f"the requirements cannot be met for any of the project's Pythons ({pythons})."
                f" For 3.{minor}:\n  {reason}",
                remedy="correct or relax the requirement; if its release is only for older Pythons,"
                " take an older repository with dotgentoo lock --date YYYY-MM-DD",
            )
        if self._wishes.only_wheels:
            self._wishes.from_wheels.update(name for r in resolutions.values() for name in r)
        resolutions = {minor: self._with_more_wheels(minor, resolutions) for minor in resolutions}
        return self._without_compiling(resolutions, left_out)

    def _with_more_wheels(self, minor: int, resolutions: Mapping[int, _Resolution]) -> _Resolution:
        """Try other versions of each package that is known to have wheels, or is wanted as one."""
        resolution, only_wheels = resolutions[minor], set[str]()
        wheels = {r[:2] for each in resolutions.values() for r in each.values() if r.file.is_wheel}
        for name in sorted(_sdists(resolution)):
            is_left = name in _sdists(resolution)
            if is_left and (name in self._wishes.from_wheels or resolution[name][:2] in wheels):
                with suppress(UnsatisfiableError):
                    other = self._resolve(minor, _versions(resolution), {*only_wheels, name})
                    if _differs_only_in(name, resolution, other):
                        resolution = other
                        only_wheels.add(name)
        return resolution

    def _without_compiling(
        self, resolutions: dict[int, _Resolution], left_out: dict[int, str]
    ) -> dict[int, _Resolution]:
        """Leave out each Python that would compile a package that another has as a wheel."""
        sdists = {minor: _sdists(r) & self._wishes.from_wheels for minor, r in resolutions.items()}
        fewest = min(sdists.values(), key=len)
        for minor, names in sdists.items():
            if lacking := sorted(names - fewest):
                left_out[minor] = f"there is no wheel of {', '.join(lacking)} for it"
        return {minor: each for minor, each in resolutions.items() if minor not in left_out}

    def _collect(
        self, minor: int, resolution: _Resolution, packages: dict[tuple[str, Version], Package]
    ) -> Iterator[Requirement]:
        """Follow the requirements through the releases' metadata, and yield those left unmet."""
        wishes, queue, seen = self._wishes, self._roots(minor), set[tuple[str, str]]()
        for requirement in queue:
            name = name_of(requirement)
            wishes.from_index.update([name] * (wishes.only_wheels and name not in wishes.own))
            if self._is_elsewhere(requirement):
                continue
            release = resolution.get(name)
            if not (release and requirement.specifier.contains(release.version, prereleases=True)):
                yield requirement
                continue
            package = packages.setdefault(release[:2], Package(name, release.version))
            package.files[minor] = release.file
            package.extras |= extras_of(requirement)
            for extra in ("", *sorted(extras_of(requirement))):
                if (name, extra) not in seen:
                    seen.add((name, extra))
                    needs = self._needs(release.file, minor, extra)
                    package.needs += needs
                    queue += [need.requirement for need in needs]

    def _needs(self, file: File, minor: int, extra: str) -> list[Need]:
        contents = self._downloads[file].contents
        running = [
            Need(requirement, minor, extra)
            for requirement in contents.running
            if applies(requirement, minor, extra) and not (extra and applies(requirement, minor))
        ]
        building = (each for each in contents.building if not extra and applies(each, minor))
        return [*running, *(Need(each, minor, is_for_building=True) for each in building)]


def _versions(resolution: _Resolution) -> dict[str, Version]:
    return {name: release.version for name, release in resolution.items()}


def _differs_only_in(name: str, before: _Resolution, after: _Resolution) -> bool:
    """Tell whether a package is still there, and no other has had to become older for it."""
    others = (before.keys() & after.keys()) - {name}
    return name in after and all(after[each].version >= before[each].version for each in others)


def _sdists(resolution: _Resolution) -> set[str]:
    return {name for name, release in resolution.items() if not release.file.is_wheel}
