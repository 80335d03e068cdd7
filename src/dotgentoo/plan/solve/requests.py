"""What a plan has to build: the project, and installed packages that are not as they should be."""

from collections.abc import Iterator
from contextlib import suppress

from ...config.flags import Layer
from ...config.packages import Installed, Package
from ...config.tables import Table
from ...system.furnishing import changed_tools
from ...system.hosttools import python
from ...system.journal import unfinished_slots
from ..requirements import Atom, Requirement, leaves, plain_atom
from ..universe import Build, Universe
from .candidates import Candidates, Cost
from .policy import Solution


def _from_source(universe: Universe, text: str) -> Atom:
    atom = plain_atom(text)
    return atom._replace(excluded=frozenset(universe.system.installed.versions(atom.key)))


def _rebuild(universe: Universe, package: Package, reason: str) -> Iterator[Requirement]:
    atom = _from_source(universe, package.slot_atom)
    if any(
        candidate.cost < Cost.IMPOSSIBLE for candidate in Candidates(universe).ranked(atom, set())
    ):
        yield Requirement(None, reason, atom)


def _world(universe: Universe) -> Iterator[Requirement]:
    """As in emerge, a member that is neither installed nor in a repository is passed over."""
    for text in dict.fromkeys(universe.system.wanted):
        with suppress(ValueError):
            atom = plain_atom(text.partition("[")[0].partition("::")[0])
            is_there = universe.start.holds(atom)
            if is_there or (not universe.is_provided(atom) and any(universe.sources(atom))):
                yield Requirement(None, "@world has", atom)


def initial_requests(universe: Universe) -> list[Requirement]:
    system = universe.system
    project = _from_source(universe, f"={system.project.cpv}::{system.repository_name}")
    requests = list(_world(universe)) if universe.is_for_world else [Requirement(None, "", project)]
    for slot_atom in unfinished_slots(system.root):
        if package := system.installed.at(slot_atom):
            requests += _rebuild(universe, package, "an interrupted run left unfinished")
    return [*requests, *_needs_of_gone_tools(universe)]


def _needs_of_gone_tools(universe: Universe) -> Iterator[Requirement]:
    """What installed packages need at run time, and the host no longer supplies."""
    # With another Python, the packages that a project needs are built again for that one.
    changed = {key for key, _, _ in changed_tools(universe.system)} - {python.KEY}
    for package in universe.system.installed if changed else ():
        for requirement in universe.requirements(Build(package, package.use)):
            concerned = any(atom.key in changed for atom in leaves(requirement.node))
            if concerned and not universe.start.holds(requirement.node):
                yield Requirement(
                    None, f"the host has changed, and {package} needs", requirement.node
                )


def _contradicts_project(universe: Universe, table: Table, package: Installed) -> bool:
    system = universe.system
    decided = {f for e in table.matching(package) for f in Layer(e.tokens).decided(package.iuse)}
    for source in system.catalog.versions(package.key) if decided else ():
        if not source.broken and source.slot == package.slot:
            hidden = system.visibility.missing_keyword(source) or system.visibility.mask(source)
            if not hidden:
                return bool((system.flags.of(source).use ^ package.use) & decided & source.iuse)
    return False


def rebuilds_for_flags(universe: Universe, solution: Solution) -> Iterator[Requirement]:
    """Installed dependencies whose flags differ from what the project's package.use says."""
    entries = universe.system.project_settings.use
    if not entries:
        return
    table = Table(entries)
    stale = {p for p in universe.system.installed if _contradicts_project(universe, table, p)}
    if stale:
        used = [build for p in solution.reached_by if (build := solution.state.at(p))]
        for package, _ in solution.state.runtime_closure(used):
            if package in stale:
                yield from _rebuild(universe, package, "package.use asks for other flags in")
