"""What a project's ebuilds depend on now, and what the repositories have for Python."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from typing import Any

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.version import Version

from ..compat.matching import matches
from ..config import depspec
from ..config.packages import DEPENDENCY_KEYS, Source
from ..format.ebuilds import Ebuild
from ..format.generated import Mark, mark_of
from ..plan.requirements import parsed_atom
from ..repos.python_versions import array_in, minor_of, supported_by
from ..scaffold.pypi_names import PyPINames, is_tool
from ..scaffold.python import backend_of
from ..scaffold.requirements import Provider, applies, extras_of, name_of
from ..scaffold.tree import Tree
from ..scaffold.versions import python_version, specifier_of
from ..system import System
from ..util.text import decode
from .declared import Declared, read_declared

_TARGET_GROUPS = ("python_targets_", "python_single_target_")


def minors_in(flags: Iterable[str]) -> set[int]:
    """Return the versions of Python that some flags name."""
    targets = (flag.rpartition("_python")[2] for flag in flags if flag.startswith(_TARGET_GROUPS))
    return set(filter(None, (minor_of(f"python{target}") for target in targets)))


def atom_in(word: str) -> Any:
    """Return pkgcore's atom for a word of a dependency variable, without its flags."""
    return parsed_atom(word.partition("[")[0])


def flags_in(word: str) -> set[str]:
    """Return the flags that a word of a dependency variable always asks for."""
    flags = (flag.partition("(")[0] for flag in word.partition("[")[2].rstrip("]").split(","))
    return {flag for flag in flags if flag[-1:].isalnum() and flag[0] != "-"}


def as_requirement(name: str, word: str) -> Requirement:
    """Translate an atom on a Python package. Its flags are taken for extras."""
    requirement = Requirement(name + specifier_of(atom_in(word)))
    requirement.extras = {flag for flag in flags_in(word) if not flag.startswith(_TARGET_GROUPS)}
    return requirement


def _implies(narrow: SpecifierSet, wide: SpecifierSet) -> bool:
    """Tell whether each version that one specifier allows meets the other, but for its !=."""
    samples = {Version("0"), Version("999999999")}
    for bound in (*narrow, *wide):
        if version := python_version(bound.version.removesuffix(".*")):
            release = version.release
            above = [(*release[:n], release[n] + 1) for n in range(len(release))]
            parts = (*above, (*release, 0, 0, 0, 1))
            samples |= {Version(version.public), *(Version(".".join(map(str, p))) for p in parts)}
    bounds = SpecifierSet(",".join(str(b).partition("+")[0] for b in wide if b.operator != "!="))
    return all(bounds.contains(v, True) for v in narrow.filter(samples, prereleases=True))


class Current:
    """The project's ebuild must be readable."""

    def __init__(self, system: System) -> None:
        self.system = system
        main = system.repositories.main
        self.tree = Tree(main.path, [r.path for r in system.repositories.all if r != main])
        self.names = PyPINames(self.tree)
        flags, inherited = system.target.iuse, system.target.inherited
        #: Whether it is built for one Python, and whether for any.
        self.is_single = any(flag.startswith(_TARGET_GROUPS[1]) for flag in flags)
        self.is_python = bool(minors_in(flags) or inherited & {"python-r1", "distutils-r1"})

    @cached_property
    def keys(self) -> set[str]:
        """The packages that the project's ebuild depends on, under any flags."""
        words = self.words(self.system.project.ebuild)
        return {atom_in(word).key for word in words if word[0] != "!"}

    @cached_property
    def declared(self) -> Declared:
        is_package = "distutils-r1" in self.system.target.inherited
        top = self.system.project.root
        declared = read_declared(
            top, self.tree, self.keys, is_python=self.is_python, is_package=is_package
        )
        building = declared.requirements.get("BDEPEND", [])
        building[:] = [each for each in building if not self._is_left_to_eclass(name_of(each))]
        return declared

    def _is_left_to_eclass(self, name: str) -> bool:
        """Tell whether a name is the ebuild's backend, and the eclass needs no package for it."""
        is_backend = name in backend_of(decode(self.system.project.ebuild_bytes))
        return is_backend and not any(self.words_for(name, "BDEPEND", n) for n in self.minors)

    @cached_property
    def minors(self) -> list[int]:
        """The Pythons of PYTHON_COMPAT that the repository supports; without that, all of those."""
        named = array_in(decode(self.system.project.ebuild_bytes), "PYTHON_COMPAT")
        supported = supported_by(self.system.repositories.main.path)
        listed = (target for target in named or supported if target in (supported or named))
        return sorted(
            minors_in(self.system.target.iuse) or set(filter(None, map(minor_of, listed)))
        )

    @cached_property
    def minors_at_hand(self) -> set[int]:
        """Those of ``minors`` that this machine has, or is set to use."""
        if inventory := self.system.host_tools:
            pythons = inventory.pythons([f"3.{minor}" for minor in self.minors])
            return {python.version[1] for python in pythons}
        targets = self.system.variables.get("PYTHON_TARGETS").split()
        return set(self.minors).intersection(map(minor_of, targets))

    @cached_property
    def generated(self) -> dict[Ebuild, Mark]:
        """The ebuilds that ``add`` looks after. One by the user makes its package the user's."""
        project = self.system.project
        marks = {ebuild: mark_of(ebuild.path) for ebuild in project.ebuilds}
        users = {project.ebuild.key, *(ebuild.key for ebuild, mark in marks.items() if not mark)}
        return {e: mark for e, mark in marks.items() if mark and mark.name and e.key not in users}

    @property
    def handwritten(self) -> list[Ebuild]:
        return [ebuild for ebuild in self.system.project.ebuilds if ebuild not in self.generated]

    def source_of(self, ebuild: Ebuild) -> Source:
        return self.system.catalog.find(ebuild.key, ebuild.version, self.system.repository_name)

    def words(
        self,
        ebuild: Ebuild,
        variables: Iterable[str] = DEPENDENCY_KEYS,
        minor: int | None = None,
        *,
        is_certain: bool = False,
    ) -> Iterator[str]:
        """Yield the atoms of an ebuild for one Python, or for any.

        They are those under any flags, unless they must be ``is_certain`` with the default ones.
        """
        source = self.source_of(ebuild)
        own = {flag for flag in source.iuse if not flag.startswith(_TARGET_GROUPS)}
        own = own & self.system.flags.of(source).use if is_certain else own
        use = own | {f"{group}python3_{minor}" for group in _TARGET_GROUPS} if minor else None
        for variable in variables:
            # The planner reports what cannot be parsed.
            with suppress(ValueError):
                yield from filter(atom_in, depspec.words(source.spec(variable), use))

    def words_for(self, name: str, variable: str, minor: int) -> list[str]:
        """Return the atoms by which the project's ebuild asks for a name on the index."""
        variables = ("BDEPEND", "DEPEND") if variable == "BDEPEND" else ("RDEPEND", "PDEPEND")
        words = self.words(self.system.project.ebuild, variables, minor, is_certain=True)
        return [word for word in words if self.names.stands_for(atom_in(word).key, name)]

    def has(self, requirement: Requirement, variable: str) -> bool:
        """Tell whether the project's ebuild asks for all that a requirement does."""
        name = name_of(requirement)
        for minor in (minor for minor in self.minors if applies(requirement, minor)):
            words = self.words_for(name, variable, minor)
            if not (wanted := [word for word in words if word[0] != "!"]):
                return False
            if (key := atom_in(wanted[0]).key) != self.names.key_of(name) and self.tree.has(key):
                continue  # The user has chosen a substitute, whose versions are its own.
            own = SpecifierSet(",".join(specifier_of(atom_in(word)) for word in words))
            sources = self.system.catalog.versions(key)
            is_matched = any(all(matches(atom_in(w), s) for w in wanted) for s in sources)
            if not is_matched and _implies(requirement.specifier, own):
                return False  # It may have to be spelt like the version that is yet to come.
            versions = (python_version(source.version) for source in sources)
            allowed = own.filter(filter(None, versions), prereleases=True)
            excluded = [bound for bound in requirement.specifier if bound.operator == "!="]
            if (
                not _implies(own, requirement.specifier)
                or not all(bound.contains(v, True) for v in allowed for bound in excluded)
                or extras_of(requirement) - {"toml"} - {f for w in wanted for f in flags_in(w)}
            ):
                return False
        return True

    def _offers(self, key: str) -> list[Source]:
        """Return the releases of a package that can be had without unmasking."""
        visibility, generated = self.system.visibility, {e.cpv for e in self.generated}
        return [
            source
            for source in self.system.catalog.versions(key)
            if source.repo_id != self.system.repository_name or source.cpvstr not in generated
            if not source.broken and not visibility.mask(source)
            if visibility.missing_keyword(source) != "**"
        ]

    def is_offered(self, requirement: Requirement) -> bool:
        """Tell whether a repository or the host meets a requirement, for a Python at hand."""
        name = name_of(requirement)
        if requirement.url or not (key := self.names.key_of(name)):
            return False
        supplied = [package.tool.version for package in self.system.supplied(key)]
        minors = self.minors_at_hand or set(self.minors)
        versions = supplied + [
            source.version
            for source in self._offers(key)
            if is_tool(name) or minors_in(source.iuse) & minors or not minors_in(source.iuse)
            if extras_of(requirement) - {"toml"} <= source.iuse
        ]
        known = filter(None, map(python_version, versions))
        return any(requirement.specifier.filter(known, prereleases=True))

    def provider_of(self, key: str) -> Provider:
        """Describe a package that has ebuilds by their metadata."""
        sources = [s for s in self.system.catalog.versions(key) if not s.broken]
        flags = frozenset(flag for source in sources for flag in source.iuse)
        has_targets = any(flag.startswith(_TARGET_GROUPS[0]) for flag in flags)
        is_optional = "python" in flags and not self.tree.is_python(key)
        return Provider(key, [s.version for s in sources], flags, has_targets and not is_optional)
