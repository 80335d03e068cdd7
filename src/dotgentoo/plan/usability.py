"""Which packages could serve a build: those whose RDEPEND is merged, all the way down."""

import re
from collections.abc import Collection, Iterable, Iterator
from functools import cached_property

from ..config.packages import Package
from .requirements import ALWAYS, Atom, Node, Requirement, leaves, map_atoms
from .universe import Build, InstalledState, Universe

_MENTION = re.compile(
    r"(?:^|(?<=\s))[<>=~]*([\w+.-]+/[\w+-]+?)(?:-\d[^\s:\[/-]*(?:-r\d+)?)?(?=[\s:\[]|$)"
)
_BOUND_SUBSLOT = re.compile(r"(:[^/:]+)/[^/:]+=$")


def unbound(atom: Atom) -> Atom:
    """Without the sub-slot that an installed package was built against."""
    return atom._replace(text=_BOUND_SUBSLOT.sub(r"\1", atom.text))


def _to_run(node: Node) -> Node:
    # The package manager preserves a library of an old sub-slot, or the user has lived without it.
    return map_atoms(node, lambda atom: ALWAYS if atom.blocks else unbound(atom))


class InstalledGraph:
    """Goes by the names in the text where it can, since parsing a whole system is slow."""

    def __init__(self, universe: Universe) -> None:
        self._universe = universe
        self._needs: dict[Build, tuple[Requirement, ...]] = {}

    @cached_property
    def _users(self) -> dict[str, list[Build]]:
        users: dict[str, list[Build]] = {}
        for package in self._universe.system.installed:
            text = self._universe.dependency_text(package, ["RDEPEND"])
            for key in dict.fromkeys(_MENTION.findall(text)):
                users.setdefault(key, []).append(Build(package, package.use))
        return users

    def _recorded(self, build: Build) -> Iterator[Requirement]:
        for requirement in self._universe.requirements(build):
            if requirement.kind == "RDEPEND":
                yield requirement._replace(node=_to_run(requirement.node))

    def _can_be_built(self, atom: Atom) -> bool:
        visibility = self._universe.system.visibility
        return any(
            not (source.broken or visibility.mask(source) or visibility.missing_keyword(source))
            for source in self._universe.sources(atom)
        )

    @cached_property
    def lacking(self) -> dict[Build, list[Requirement]]:
        """What installed packages need to run, is not there in any version, and could be built."""
        start = self._universe.start
        absent = (users for key, users in self._users.items() if not start.builds(key))
        lacking: dict[Build, list[Requirement]] = {}
        for build in dict.fromkeys(user for users in absent for user in users):
            for requirement in self._recorded(build):
                atoms = [atom for atom in leaves(requirement.node) if not start.builds(atom.key)]
                if not start.holds(requirement.node) and any(map(self._can_be_built, atoms)):
                    lacking.setdefault(build, []).append(requirement)
        return lacking

    def needs(self, build: Build) -> tuple[Requirement, ...]:
        """What must hold for a package to run. An installed one has done without the rest."""
        if (known := self._needs.get(build)) is None:
            start, lacking = self._universe.start, self.lacking.get(build, ())
            known = self._needs[build] = tuple(
                requirement
                for requirement in self._recorded(build)
                if not build.package.installed
                or requirement in lacking
                or start.holds(requirement.node)
            )
        return known

    def at_risk(self, replaced: Collection[str]) -> set[Build]:
        """The installed packages that lack something, or may while these names are replaced."""
        queue = [*self.lacking, *(user for key in replaced for user in self._users.get(key, ()))]
        found = set(queue)
        for build in queue:
            new = [user for user in self._users.get(build.package.key, ()) if user not in found]
            found.update(new)
            queue += new
        return found


class Usability:
    def __init__(
        self, graph: InstalledGraph, start: InstalledState, leaving: Iterable[Package]
    ) -> None:
        """``leaving`` are the packages that a plan builds or removes."""
        self.needs = graph.needs
        self.at_risk = graph.at_risk({p.key for p in leaving if start.displaced_by(p)})

    @cached_property
    def _atoms_at_risk(self) -> dict[str, list[tuple[Build, Atom]]]:
        atoms: dict[str, list[tuple[Build, Atom]]] = {}
        for build in self.at_risk:
            for atom in (atom for r in self.needs(build) for atom in leaves(r.node)):
                atoms.setdefault(atom.key, []).append((build, atom))
        return atoms

    def needing(self, key: str) -> list[tuple[Build, Atom]]:
        """The installed packages that need one of the replaced names to run."""
        return self._atoms_at_risk.get(key, [])

    def _is_settled(self, build: Build, state: InstalledState) -> bool:
        return build in state.usable or (build.package.installed and build not in self.at_risk)

    def unusable(self, nodes: Iterable[Node], state: InstalledState) -> dict[Build, Requirement]:
        """Of all that the nodes lead to, the builds that cannot run, each with what it lacks.

        Packages that need only each other can run.
        """
        doubtful: dict[Build, None] = {}
        pending = list(nodes)
        for node in pending:
            for atom in leaves(node):
                for build in () if atom.blocks else state.matching(atom):
                    if build not in doubtful and not self._is_settled(build, state):
                        doubtful[build] = None
                        pending += [requirement.node for requirement in self.needs(build)]
        failed: dict[Build, Requirement] = {}
        while True:
            before = len(failed)
            for build in reversed(doubtful):
                unmet = (r for r in self.needs(build) if not state.holds_without(r.node, failed))
                if build not in failed and (requirement := next(unmet, None)):
                    failed[build] = requirement
            if len(failed) == before:
                state.usable.update(doubtful.keys() - failed.keys())
                return failed

    def serves(self, node: Node, state: InstalledState) -> bool:
        """Whether a build dependency holds by packages that can run."""
        return state.holds_without(node, self.unusable([node], state))
