"""Finds the installed packages of the project's graph that are not the best that can be had."""

from collections.abc import Container, Iterator
from contextlib import suppress
from typing import NamedTuple

from ...config.packages import Installed, Package, Source
from ...system.installed import Supplied
from ..bindings import is_bound_to_an_old_slot
from ..requirements import Atom, Evaluator, Node, Requirement, leaves, map_atoms, plain_atom
from ..universe import Build, Universe
from ..usability import unbound
from .candidates import Candidates, Cost
from .policy import Solution
from .requests import initial_requests

_BUILD_KEYS = ("BDEPEND", "DEPEND")


class Update(NamedTuple):
    installed: Package
    #: Best first.
    versions: tuple[Source, ...]

    def request(self) -> Requirement:
        best = self.versions[0]
        atom = plain_atom(f"={best.cpvstr}::{best.repo_id}")
        return Requirement(
            None, "--update asks for", atom._replace(excluded=frozenset([self.installed]))
        )


class Outdated:
    def __init__(self, universe: Universe, candidates: Candidates, solution: Solution) -> None:
        self._universe = universe
        self._candidates = candidates
        self._state = solution.state
        target = universe.system.target
        self._start = [self._nodes(build) for build in solution.builds if build.package is target]
        if universe.is_for_world:
            self._start.append([request.node for request in initial_requests(universe)])

    def _nodes(self, build: Build) -> list[Node]:
        """As in emerge, what an installed package was built with is kept up to date too."""
        nodes = [requirement.node for requirement in self._universe.requirements(build)]
        if build.package.installed:
            evaluator = Evaluator(build.package, build.use, lambda atom: False)
            with suppress(ValueError):
                nodes += [r.node for key in _BUILD_KEYS for r in evaluator.requirements(key)]
        return [map_atoms(node, unbound) for node in nodes]

    def _has_other_flags(self, installed: Installed, source: Source) -> bool:
        """What ``emerge --newuse`` goes by."""
        flags = self._universe.system.flags.of(source)
        listed = (installed.iuse ^ source.iuse) - flags.forced - flags.masked
        return bool(listed) or flags.use & source.iuse != installed.use & installed.iuse

    def _needs_rebuild(self, installed: Installed, source: Source) -> bool:
        new = Build(source, self._universe.system.flags.of(source).use)
        return (
            source.slot != installed.slot
            or self._has_other_flags(installed, source)
            or is_bound_to_an_old_slot(installed, new, self._state)
            or self._universe.system.visibility.mask(installed) is not None
        )

    def _better(
        self, installed: Installed, ways: list[Atom], limits: list[Atom]
    ) -> tuple[Source, ...]:
        """Versions that meet one of the ``ways`` and all ``limits``, and need no change."""
        free = {
            candidate.package: None
            for atom in ways
            for candidate in self._candidates.ranked(atom, set())
            if candidate.cost == Cost.FREE
            if all(limit.names(candidate.package) for limit in limits)
        }
        versions = sorted(free, key=lambda source: source.raw, reverse=True)
        higher = [source for source in versions if source.raw > installed.raw]
        same = next((source for source in versions if source.fullver == installed.fullver), None)
        if same is None and not higher:
            # Its ebuild is gone or hidden. It stays unless it could go back within its slot.
            stays = any(
                self._is_visible_twin(installed, s)
                for s in self._universe.system.catalog.versions(installed.key)
            )
            return () if stays else tuple(s for s in versions if s.slot == installed.slot)[:1]
        return (*higher, same) if same and self._needs_rebuild(installed, same) else tuple(higher)

    def _is_visible_twin(self, installed: Installed, source: Source) -> bool:
        same = source.fullver == installed.fullver
        return same and self._candidates.alone(source).cost == Cost.FREE

    def _updates_of(self, package: Package, node: Node, nodes: list[Node]) -> tuple[Source, ...]:
        """For a package that meets one of an owner's ``nodes``."""
        if not isinstance(package, Installed) or isinstance(package, Supplied):
            return ()
        ways = [atom for atom in leaves(node) if atom.key == package.key and not atom.blocks]
        others = (other for other in nodes if isinstance(other, Atom) and other is not node)
        limits = [
            other
            for other in others
            if not other.blocks and other.key == package.key and other.names(package)
            if ":" not in other.text.rstrip(":=*")
        ]
        return tuple(s for s in self._better(package, ways, limits) if self._is_open(s, package))

    def _providers(self, nodes: list[Node]) -> Iterator[tuple[Node, Build]]:
        state = self._state
        for node in nodes:
            atoms = state.support(node) if state.holds(node, tolerant=True) else ()
            yield from ((node, state.matching(atom)[0]) for atom in atoms if not atom.blocks)

    def find(self, settled: Container[Package]) -> Iterator[Update]:
        """Nearest to the project first. What lies behind one depends on its new version."""
        queue = list(self._start)
        seen: set[Build] = set()
        offered: set[Package] = set()
        for nodes in queue:
            for node, provider in self._providers(nodes):
                package = provider.package
                better = self._updates_of(package, node, nodes)
                versions = tuple(source for source in better if source not in settled)
                if versions and package not in offered:
                    offered.add(package)
                    yield Update(package, versions)
                stays = not versions or versions[0].slot != package.slot
                if stays and provider not in seen:
                    seen.add(provider)
                    queue.append(self._nodes(provider))

    def _is_open(self, source: Source, outdated: Package) -> bool:
        """Whether its slot is empty or the outdated package's. Others are updated on their own."""
        there = self._state.at(source)
        return there is None or there.package is outdated
