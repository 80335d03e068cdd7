"""Whether a package that is built already has what a new build would have."""

from contextlib import suppress
from typing import TYPE_CHECKING

from ..config.packages import DEPENDENCY_KEYS, RUNTIME_KEYS, Installed
from .requirements import Atom, Evaluator, Node, leaves
from .universe import Build, InstalledState
from .usability import unbound

if TYPE_CHECKING:
    from ..system.binaries import Binary


def _binding_atoms(build: Build) -> list[Atom]:
    evaluator = Evaluator(build.package, build.use, lambda atom: False)
    with suppress(ValueError):
        nodes = [r.node for key in DEPENDENCY_KEYS for r in evaluator.requirements(key)]
        return [atom for node in nodes for atom in leaves(node) if atom.binds_slot]
    return []


def is_bound_to_an_old_slot(built: Installed, new: Build, state: InstalledState) -> bool:
    """Whether a new build would bind one of its ``:=`` to another slot or sub-slot."""
    bound = [atom for atom in _binding_atoms(Build(built, built.use)) if atom != unbound(atom)]
    for atom in _binding_atoms(new) if bound else ():
        former = [old for old in bound if old.key == atom.key]
        if former and (there := state.matching(atom)):
            best = max((build.package for build in there), key=lambda package: package.raw)
            if not any(old.names(best) for old in former):
                return True
    return False


def unmet_at_run_time(binary: "Binary", state: InstalledState) -> list[Node] | None:
    """Return the recorded dependencies that do not hold. None if the record is of no use.

    They include the sub-slots and the libc that it was built against.
    """
    evaluator = Evaluator(binary, binary.use, state.universe.is_provided)
    with suppress(ValueError):
        nodes = [r.node for key in RUNTIME_KEYS for r in evaluator.requirements(key)]
        if any(atom.binds_slot and atom == unbound(atom) for n in nodes for atom in leaves(n)):
            return None  # It does not say what it was built against.
        # It may block its own name, which the new build has.
        own = [n for n in nodes if isinstance(n, Atom) and n.blocks and n.key == binary.key]
        return [node for node in nodes if node not in own and not state.holds(node)]
    return None


def fitting_binary(build: Build, state: InstalledState) -> "Binary | None":
    """The best binary package that can stand for a build, once all of ``state`` is installed."""
    package, universe = build.package, state.universe
    replaced = universe.start.at(package)
    is_rebuild = replaced is not None and replaced.package.fullver == package.fullver
    for binary in universe.binaries_for(build):
        # A rebuild is of no use if it brings back what it was meant to mend.
        is_stale = is_rebuild and (
            binary.iuse != package.iuse or is_bound_to_an_old_slot(binary, build, state)
        )
        if not is_stale and unmet_at_run_time(binary, state) == []:
            return binary
    return None
