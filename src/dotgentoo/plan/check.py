"""Replays a plan against what is installed. Nothing that fails here is shown or built."""

from collections.abc import Iterator, Sequence

from ..config.packages import Source
from .flips import first_unmet
from .model import Step
from .requirements import Requirement, leaves
from .universe import Build, Universe
from .usability import InstalledGraph, Usability


def faults(universe: Universe, graph: InstalledGraph, steps: Sequence[Step]) -> Iterator[str]:
    def unmet(requirement: Requirement, when: str) -> str:
        return f"{requirement.owner} lacks its {requirement.kind} {requirement.node} {when}"

    state = universe.start.copy()
    touched = [p for step in steps for p in (step.build.package, *step.removed)]
    usability = Usability(graph, universe.start, touched)
    blockers = universe.strong_blockers(step.build for step in steps)
    last: dict[str, Step] = {}
    for step in steps:
        package, use = step.build
        assert isinstance(package, Source)
        flags = universe.system.flags.of(package)
        if not flags.forced <= use or flags.masked & use:
            yield f"{package} goes against use.force or use.mask"
        if (member := first_unmet(package.spec("REQUIRED_USE"), use)) is not None:
            yield f"{package} goes against its REQUIRED_USE {member}"
        if universe.binaries_for(step.build) and not step.binary:
            yield f"{package} is compiled without its build dependencies"
        requirements = universe.requirements(step.build)
        for requirement in requirements:
            if requirement.at_build_time and not usability.serves(requirement.node, state):
                yield unmet(requirement, "in working order when it is built")
        for removed in step.removed:
            state.remove(removed)
        for requirement in requirements:
            counts = requirement.at_build_time or all(a.blocks for a in leaves(requirement.node))
            if counts and not state.holds(requirement.node, tolerant=True):
                yield unmet(requirement, "when it is built")
        for requirement in state.blocking(step.build, blockers):
            yield f"{package} is merged against {requirement.node} of {requirement.owner}"
        state.put(step.build)
        last[package.slot_atom] = step

    for step in last.values():
        if step.temporary:
            yield f"{step.cpv} is left with temporary flags"
        for requirement in universe.requirements(step.build):
            blocks = all(atom.blocks for atom in leaves(requirement.node))
            if (blocks or not requirement.at_build_time) and not state.holds(requirement.node):
                yield unmet(requirement, "in the end")

    replaced = {package.key for package in touched if universe.start.displaced_by(package)}
    for requirement in universe.disturbed(replaced, {package.key for package in touched}):
        owner = requirement.owner
        assert owner is not None
        stays: Build | None = state.at(owner)
        if stays and stays.package is owner and not state.holds(requirement.node):
            yield unmet(requirement, "in the end")
