"""Turns Python's requirements into atoms."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from packaging.markers import UndefinedComparison, UndefinedEnvironmentName
from packaging.requirements import InvalidRequirement, Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name
from pkgcore.ebuild.atom import atom
from pkgcore.ebuild.cpv import VersionedCPV

from .facts import Facts
from .pypi_names import PyPINames, is_tool, known_names
from .tree import Tree
from .versions import bounds, python_version

USEDEP = "${PYTHON_USEDEP}"
_LINUX = {"os_name": "posix", "sys_platform": "linux", "platform_system": "Linux"}
_CPYTHON = {"implementation_name": "cpython", "platform_python_implementation": "CPython"}


def name_of(requirement: Requirement) -> str:
    return canonicalize_name(requirement.name)


def extras_of(requirement: Requirement) -> set[str]:
    return set(map(canonicalize_name, requirement.extras))


def without_marker(requirement: Requirement) -> str:
    extras = f"[{','.join(sorted(requirement.extras))}]" * bool(requirement.extras)
    return f"{requirement.name}{extras}{requirement.specifier}"


def parse_requirement(text: str) -> Requirement | None:
    """Parse a requirement, and follow a name that only points to another.

    None is for a name that stands for nothing. Raises InvalidRequirement.
    """
    try:
        requirement = Requirement(text)
    except RecursionError:
        raise InvalidRequirement("its marker nests too deep") from None
    if (meant := known_names()["placeholders"].get(name_of(requirement))) is not None:
        requirement.name, requirement.specifier = meant, SpecifierSet()
    return requirement if requirement.name else None


def parsed(facts: Facts, lines: Iterable[str]) -> Iterator[Requirement]:
    """Parse requirements, and note a doubt about each that is invalid."""
    for line in lines:
        try:
            yield from filter(None, [parse_requirement(line)])
        except InvalidRequirement:
            facts.doubts.append(f"the requirement {line[:60]!r} cannot be read, and is left out")


def applies(requirement: Requirement, minor: int, extra: str = "") -> bool:
    """Tell whether a requirement's marker holds for CPython 3.``minor`` on Linux."""
    full = f"3.{minor}.99"
    python = {"python_version": f"3.{minor}", "python_full_version": full, "extra": extra}
    with suppress(UndefinedComparison, UndefinedEnvironmentName):
        marker = requirement.marker
        return marker is None or marker.evaluate(
            _LINUX | _CPYTHON | python | {"implementation_version": full}
        )
    return True


def for_one_environment(
    building: Iterable[Requirement], running: Iterable[Requirement]
) -> list[Requirement]:
    """Adapt build requirements, which pip would install apart, to a place that has both kinds.

    What is also needed at run time keeps no bound that could conflict with that use. The programs
    that a backend runs are added.
    """
    at_run_time = {name_of(requirement): requirement.specifier for requirement in running}
    adapted = []
    for requirement in building:
        adapted.append(copy := Requirement(str(requirement)))
        if (other := at_run_time.get(name_of(requirement))) is not None:
            is_capped = any(bound.operator not in (">", ">=", "!=") for bound in other)
            lower = [str(bound) for bound in copy.specifier if bound.operator in (">", ">=")]
            copy.specifier = SpecifierSet("" if is_capped else ",".join(lower))
    names = set(map(name_of, adapted))
    programs = {tool for name in names for tool in known_names()["backends"].get(name, "").split()}
    return [*adapted, *map(Requirement, sorted(programs - names))]


class Provider(NamedTuple):
    """The package that a requirement is to be met by."""

    key: str
    #: Without revisions.
    versions: Sequence[str]
    flags: frozenset[str] = frozenset()
    #: Whether it is installed for each of PYTHON_TARGETS, so that atoms must pass those on.
    has_targets: bool = True
    #: Whether other versions of it may lack the flags.
    has_rivals: bool = False

    def atoms(self, requirement: Requirement, more_flags: Iterable[str] = ()) -> list[str]:
        """Translate a requirement. Extras and ``more_flags`` count if they are flags."""
        flags = sorted(self.flags.intersection({*extras_of(requirement), *more_flags}))
        flags = [f"{flag}(-)" for flag in flags] if self.has_rivals else flags
        flags += [USEDEP] * (self.has_targets and not is_tool(name_of(requirement)))
        specifiers = sorted(requirement.specifier, key=lambda s: (s.operator[0] != ">", str(s)))
        atoms = [text for each in specifiers for text in bounds(self.key, each, self.versions)]
        releases = [VersionedCPV(f"{self.key}-{version}") for version in self.versions]
        # A blocker of a version that Gentoo does not have is only noise.
        atoms = [a for a in atoms if a[0] != "!" or any(map(atom(a[1:]).match, releases))]
        atoms[:0] = [self.key] * all(text[0] == "!" for text in atoms)
        use = f"[{','.join(flags)}]" * bool(flags)
        return [text if text[0] == "!" else text + use for text in atoms]


def provider_in(tree: Tree, key: str) -> Provider:
    """Describe a package of the repositories by the text of its newest ebuild."""
    ebuild = tree.ebuild(key)
    flags = re.findall(r"\w[\w+@-]*", " ".join(re.findall(r'IUSE\+?="([^"]*)"', ebuild)))
    inherits = re.search(r"(?m)^\s*inherit\b.*\b(distutils|python)-r1\b", ebuild)
    is_single = re.search("(?m)^DISTUTILS_SINGLE_IMPL", ebuild)
    versions = [cpv.version for cpv in tree.releases(key)]
    return Provider(key, versions, frozenset(flags), not ebuild or bool(inherits and not is_single))


def dependency_lines(
    atoms: Mapping[str, Sequence[int]],
    minors: Sequence[int],
    *,
    is_single: bool = False,
    function: str = "python_gen_cond_dep",
) -> list[str]:
    """Lay out atoms, each of which holds for some of the ``minors`` of PYTHON_COMPAT.

    An ebuild that ``is_single`` has PYTHON_USEDEP only inside ``python_gen_cond_dep``.
    """
    lines, by_targets = [], dict[str, list[str]]()
    for text, some in atoms.items():
        if set(some) < set(minors):
            by_targets.setdefault("".join(f" python3_{n}" for n in sorted(some)), []).append(text)
        elif is_single and USEDEP in text:
            by_targets.setdefault("", []).append(text)
        else:
            lines.append(text)
    for targets, texts in by_targets.items():
        lines += [f"$({function} '", *(f"\t{text}" for text in texts), f"'{targets})"]
    return lines


def compat_words(minors: Sequence[int]) -> str:
    """Spell the content of PYTHON_COMPAT."""
    if minors[1:] and list(minors) == [*range(minors[0], minors[-1] + 1)]:
        return f"python3_{{{minors[0]}..{minors[-1]}}}"
    return " ".join(f"python3_{minor}" for minor in minors)


class Translator:
    """Writes the dependencies of a new ebuild. ``minors`` are those of PYTHON_COMPAT."""

    def __init__(self, facts: Facts, minors: Sequence[int]) -> None:
        self._facts = facts
        self._tree = facts.tree
        self._names = PyPINames(facts.tree)
        self._minors = list(minors)

    def key_of(self, requirement: Requirement) -> str | None:
        return None if requirement.url else self._names.key_of(name_of(requirement))

    def is_met(self, key: str, requirement: Requirement) -> bool:
        """Tell whether a repository has a version that will do. If not, note a doubt."""
        versions = [v for cpv in self._tree.releases(key) if (v := python_version(cpv.version))]
        if versions and not any(requirement.specifier.filter(versions, prereleases=True)):
            wanted = f"{requirement.name}{requirement.specifier}"
            self._facts.doubts.append(f"no version of {key} in the repository meets {wanted}")
            return False
        return True

    def _atoms(self, key: str, requirement: Requirement) -> list[str]:
        self.is_met(key, requirement)
        provider = provider_in(self._tree, key)
        if others := ", ".join(sorted(extras_of(requirement) - provider.flags - {"toml"})):
            self._facts.doubts.append(f"{key} has no flag for its extra {others}")
        return provider.atoms(requirement)

    def lines(self, requirements: Iterable[Requirement]) -> tuple[list[str], list[str]]:
        """Return the lines of a dependency variable, and the requirements without a package."""
        atoms: dict[str, list[int]] = {}
        missing = []
        for requirement in sorted(requirements, key=name_of):
            if not (minors := [n for n in self._minors if applies(requirement, n)]):
                continue
            if key := self.key_of(requirement):
                for text in self._atoms(key, requirement):
                    atoms.setdefault(text, []).extend(minors)
            else:
                missing.append(f"{requirement.name}{requirement.specifier}")
        merged = {text: sorted(set(some)) for text, some in atoms.items()}
        return dependency_lines(merged, self._minors), list(dict.fromkeys(missing))
