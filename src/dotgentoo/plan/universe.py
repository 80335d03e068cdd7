"""What is installed at some moment, and whether a dependency holds then."""

from collections.abc import Container, Iterable, Iterator, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from ..config.packages import DEPENDENCY_KEYS, RUNTIME_KEYS, Installed, Package, Source
from ..system import System
from ..system.installed import InstalledDatabase, Supplied
from .requirements import STRONG, WEAK, Atom, Evaluator, Node, Requirement, leaves, parsed_atom

if TYPE_CHECKING:
    from ..system.binaries import Binary


class Build(NamedTuple):
    """A package with its flags."""

    package: Package
    use: frozenset[str]


#: By the name that they block, each with the build that has it.
StrongBlockers: TypeAlias = dict[str, list[tuple[Build, Requirement]]]


def _versions_only(atom: Atom) -> Atom:
    return atom._replace(text=atom.text.partition(":")[0])


class Universe:
    """A system's packages and their dependencies, remembered between passes."""

    def __init__(
        self,
        system: System,
        *,
        dynamic: bool = False,
        compiled: Container[Build] = (),
        world: bool = False,
        further: Mapping[Build, tuple[Requirement, ...]] | None = None,
    ) -> None:
        """If ``dynamic``, an installed package needs what its ebuild says now, as in emerge.

        The builds in ``compiled`` are not taken from binary packages. The others also have the
        ``further`` requirements, which let their binary packages fit.
        """
        self.system = system
        self._compiled = compiled
        self._further = further or {}
        #: Whether @world is asked for, in place of the project.
        self.is_for_world = world
        self._dynamic = dynamic
        self.implicit = system.flags.implicit
        self._requirements: dict[Build, tuple[Requirement, ...]] = {}
        self._named: dict[tuple[Atom, Package], bool] = {}
        self._providers: dict[tuple[Atom, tuple[Build, ...]], Build | None] = {}
        self._mentions: dict[str, set[Installed]] = {}
        self.start = InstalledState(self, system.installed)

    def names(self, atom: Atom, package: Package) -> bool:
        if (known := self._named.get((atom, package))) is None:
            # A package may weakly block the version that it replaces.
            replaced = atom.blocks == WEAK and any(
                package.slot_atom == p.slot_atom for p in atom.excluded
            )
            # The host's tools have no files here that could collide.
            apart = atom.blocks and isinstance(package, Supplied)
            known = self._named[atom, package] = atom.names(package) and not (replaced or apart)
        return known

    def wrong_flags(self, atom: Atom, build: Build) -> list[str]:
        """The flags in which a build differs from what is needed."""
        package, use = build
        known = package.iuse
        return [
            flag
            for flag, on, default in atom.flags
            if on != (flag in use if flag in known or flag in self.implicit else default)
        ]

    def accepts(self, atom: Atom, build: Build) -> bool:
        return self.names(atom, build.package) and not (
            atom.flags and self.wrong_flags(atom, build)
        )

    def provider_among(self, atom: Atom, builds: tuple[Build, ...]) -> Build | None:
        """An installed one if possible. Each attempt of the search asks the same again."""
        try:
            return self._providers[atom, builds]
        except KeyError:
            matching = (build for build in builds if self.accepts(atom, build))
            found = min(matching, key=lambda build: not build.package.installed, default=None)
            self._providers[atom, builds] = found
            return found

    def sources(self, atom: Atom) -> Iterator[Source]:
        """Matching ebuilds, best first. Broken ones too, whose slot cannot be known."""
        any_slot = _versions_only(atom) if parsed_atom(atom.text).slot else None
        for source in self.system.catalog.versions(atom.key):
            if self.names(atom, source) or (any_slot and any_slot.names(source) and source.broken):
                yield source

    def is_provided(self, atom: Atom) -> bool:
        # As in Portage, package.provided knows neither slots nor flags.
        provided = self.system.provided.get(atom.key, ())
        return any(_versions_only(atom).names(package) for package in provided)

    def _ebuild_of(self, package: Package) -> Source | None:
        """The ebuild that an installed package's dependencies are taken from, if any."""
        if not (self._dynamic and package.installed) or isinstance(package, Supplied):
            return None
        own = package.fullver, package.repo_id
        twins = (
            s for s in self.system.catalog.versions(package.key) if (s.fullver, s.repo_id) == own
        )
        return next((source for source in twins if not source.broken), None)

    def dependency_text(self, package: Package, kinds: Iterable[str]) -> str:
        declarer = self._ebuild_of(package) or package
        return " ".join(declarer.get(kind) for kind in kinds)

    def _as_declared_now(self, build: Build, recorded: list[Requirement]) -> list[Requirement]:
        """Only the record knows which sub-slots it was built against."""
        if not (ebuild := self._ebuild_of(build.package)):
            return recorded
        evaluator = Evaluator(ebuild, build.use, self.is_provided)
        try:
            declared = [r for kind in RUNTIME_KEYS for r in evaluator.requirements(kind)]
        except ValueError:
            return recorded
        bindings = (r for r in recorded if any(a.binds_slot for a in leaves(r.node)))
        return [*(r._replace(owner=build.package) for r in declared), *bindings]

    def binaries_for(self, build: Build) -> "list[Binary]":
        """Those with its flags. Whether they fit its dependencies shows only in a solution."""
        binaries, package = self.system.binaries, build.package
        if binaries is None or not isinstance(package, Source) or build in self._compiled:
            return []
        return binaries.with_flags(package, build.use)

    def requirements(self, build: Build) -> tuple[Requirement, ...]:
        """For an installed package, those at run time. Invalid ones of an ebuild: ValueError."""
        if (known := self._requirements.get(build)) is None:
            package = build.package
            evaluator = Evaluator(package, build.use, self.is_provided)
            kinds: tuple[str, ...] = RUNTIME_KEYS if package.installed else DEPENDENCY_KEYS
            if self.binaries_for(build):
                kinds = ("IDEPEND", *RUNTIME_KEYS)
            try:
                found = [r for kind in kinds for r in evaluator.requirements(kind)]
            except ValueError:
                if not package.installed:
                    raise
                found = []
            found = self._as_declared_now(build, found)
            found += () if build in self._compiled else self._further.get(build, ())
            if host := self.system.build_tools:
                tools = InstalledState(self, host)
                found = [
                    r
                    for r in found
                    if not (r.kind in ("BDEPEND", "IDEPEND") and tools.holds(r.node))
                ]
            known = self._requirements[build] = tuple(found)
        return known

    def read_ahead(self, build: Build) -> tuple[Requirement, ...]:
        """Its requirements, with the metadata of their candidates read side by side."""
        is_new = build not in self._requirements
        requirements = self.requirements(build)
        if is_new:
            atoms = (r.node for r in requirements if isinstance(r.node, Atom) and not r.node.blocks)
            keys = (atom.key for atom in atoms if not self.start.holds(atom))
            self.system.catalog.read_ahead(keys, self.system.variables.enabled("ACCEPT_KEYWORDS"))
        return requirements

    def clash(self, one: Build, other: Build) -> bool:
        """Whether either blocks the other."""
        return any(
            atom.blocks and self.accepts(atom, blocked)
            for blocker, blocked in ((one, other), (other, one))
            for requirement in self.requirements(blocker)
            for atom in leaves(requirement.node)
        )

    def strong_blockers(self, builds: Iterable[Build]) -> StrongBlockers:
        """Those that the installed packages and these builds have at run time."""
        installed = (Build(package, package.use) for package, text in self._texts if "!!" in text)
        blockers: StrongBlockers = {}
        for build in (*installed, *builds):
            for requirement in self.requirements(build):
                node = requirement.node
                if (
                    isinstance(node, Atom)
                    and node.blocks == STRONG
                    and not requirement.at_build_time
                ):
                    blockers.setdefault(node.key, []).append((build, requirement))
        return blockers

    @cached_property
    def _texts(self) -> list[tuple[Installed, str]]:
        return [(p, self.dependency_text(p, RUNTIME_KEYS)) for p in self.system.installed]

    def mentioning(self, key: str) -> set[Installed]:
        """The installed packages that have this text in their runtime dependencies."""
        if key not in self._mentions:
            self._mentions[key] = {package for package, text in self._texts if key in text}
        return self._mentions[key]

    def disturbed(self, replaced: set[str], added: set[str]) -> Iterator[Requirement]:
        """Installed packages' requirements that hold now, and that these names could break."""
        users = set().union(*map(self.mentioning, replaced))
        blockers = set().union(*map(self.mentioning, added)) & self.mentioning("!")
        for package, _ in self._texts:
            if package in users or package in blockers:
                for requirement in self.requirements(Build(package, package.use)):
                    touched = any(
                        atom.key in replaced or (atom.blocks and atom.key in added)
                        for atom in leaves(requirement.node)
                    )
                    if touched and self.start.holds(requirement.node):
                        yield requirement


class InstalledState:
    """The installed packages, with some slots taken over by builds, or emptied."""

    def __init__(
        self,
        universe: Universe,
        installed: InstalledDatabase,
        by_key: Mapping[str, tuple[Build, ...]] | None = None,
    ) -> None:
        self.universe = universe
        self._installed = installed
        self._by_key = dict(by_key or {})
        #: Builds that are known to have all that they need to run. ``usability`` fills it.
        self.usable: set[Build] = set()

    def copy(self) -> "InstalledState":
        other = InstalledState(self.universe, self._installed, self._by_key)
        other.usable = set(self.usable)
        return other

    def builds(self, key: str) -> tuple[Build, ...]:
        if (known := self._by_key.get(key)) is None:
            known = self._by_key[key] = tuple(
                Build(p, p.use) for p in self._installed.versions(key)
            )
        return known

    def at(self, package: Package) -> Build | None:
        """What is in a package's slot."""
        for build in self.builds(package.key):
            if build.package is package or build.package.slot == package.slot:
                return build
        return None

    def displaced_by(self, package: Package) -> list[Build]:
        """What merging a package replaces: that in its slot, and its own version in another."""
        return [
            build
            for build in self.builds(package.key)
            if build.package.slot == package.slot or build.package.fullver == package.fullver
        ]

    def remove(self, package: Package) -> None:
        if gone := self.displaced_by(package):
            self._by_key[package.key] = tuple(b for b in self.builds(package.key) if b not in gone)
            self.usable.clear()

    def reset(self, key: str) -> None:
        """Back to the installed packages of one name."""
        self._by_key.pop(key, None)
        self.usable.clear()

    def put(self, build: Build) -> None:
        self.remove(build.package)
        key = build.package.key
        builds = (*self._by_key[key], build)
        self._by_key[key] = tuple(sorted(builds, key=lambda b: b.package.raw, reverse=True))

    def blocking(self, build: Build, blockers: StrongBlockers) -> Iterator[Requirement]:
        """The strong blockers of packages that are there, against merging a build now."""
        for owner, requirement in blockers.get(build.package.key, ()):
            assert isinstance(requirement.node, Atom)
            stays = self.at(owner.package) == owner and owner not in self.displaced_by(
                build.package
            )
            if stays and self.universe.accepts(requirement.node, build):
                yield requirement

    def matching(self, atom: Atom) -> list[Build]:
        accepts = self.universe.accepts
        return [build for build in self.builds(atom.key) if accepts(atom, build)]

    def find(self, atom: Atom) -> Build | None:
        builds = self._by_key.get(atom.key) or self.builds(atom.key)
        return self.universe.provider_among(atom, builds) if builds else None

    def holds(self, node: Node, *, tolerant: bool = False) -> bool:
        """``tolerant`` passes over weak blockers, which need only hold in the end."""
        if isinstance(node, Atom):
            if node.blocks:
                return (tolerant and node.blocks == WEAK) or self.find(node) is None
            return self.find(node) is not None
        results = (self.holds(member, tolerant=tolerant) for member in node.members)
        return any(results) if node.any_of else all(results)

    def holds_without(self, node: Node, ignored: Container[Build]) -> bool:
        """Whether it holds if some builds meet no atom. Weak blockers are passed over."""
        if isinstance(node, Atom):
            if node.blocks:
                return self.holds(node, tolerant=True)
            return any(build not in ignored for build in self.matching(node))
        results = (self.holds_without(member, ignored) for member in node.members)
        return any(results) if node.any_of else all(results)

    def support(self, node: Node) -> list[Atom]:
        """The atoms by which a node holds, through alternatives that are installed if possible."""
        if isinstance(node, Atom):
            return [node]
        if not node.any_of:
            return [atom for member in node.members for atom in self.support(member)]
        ways = (self.support(member) for member in node.members if self.holds(member))
        return min(ways, key=self._takes_a_build, default=[])

    def _takes_a_build(self, atoms: list[Atom]) -> bool:
        return any(not self.provider(atom).package.installed for atom in atoms if not atom.blocks)

    def provider(self, atom: Atom) -> Build:
        found = self.find(atom)
        assert found is not None
        return found

    def providers(self, node: Node) -> list[Build]:
        if not self.holds(node, tolerant=True):
            return []
        return [self.provider(atom) for atom in self.support(node) if not atom.blocks]

    def runtime_closure(self, start: list[Build]) -> dict[Build, Build | None]:
        """All that these load when they run, each with the build that it was reached from."""
        parents: dict[Build, Build | None] = dict.fromkeys(start)
        queue = list(parents)
        for build in queue:
            for requirement in self.universe.requirements(build):
                for provider in (
                    () if requirement.at_build_time else self.providers(requirement.node)
                ):
                    if provider not in parents:
                        parents[provider] = build
                        queue.append(provider)
        return parents
