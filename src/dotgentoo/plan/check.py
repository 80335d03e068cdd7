"""Replays a plan against what is installed. Nothing that fails here is shown or built."""

from collections.abc import Iterator, Sequence

from ..config.packages import Source
from .flips import first_unmet
from .model import Step
from .requirements import Requirement, leaves
from .universe import Build, Universe


def faults(universe: Universe, steps: Sequence[Step]) -> Iterator[str]:
    def unmet(requirement: Requirement, when: str) -> str:
        return f"{requirement.owner} lacks its {requirement.kind} {requirement.node} {when}"

    state = universe.start.copy()
    last: dict[str, Step] = {}
    for step in steps:
        package, use = step.build
        assert isinstance(package, Source)
        flags = universe.system.flags.of(package)
        if not flags.forced <= use or flags.masked & use:
            yield f"{package} goes against use.force or use.mask"
        if (member := first_unmet(package.spec("REQUIRED_USE"), use)) is not None:
            yield f"{package} goes against its REQUIRED_USE {member}"
        for removed in step.removed:
            state.remove(removed)
        for requirement in universe.requirements(step.build):
            if requirement.at_build_time and not state.holds(requirement.node, tolerant=True):
                yield unmet(requirement, "when it is built")
        state.put(step.build)
        last[package.slot_atom] = step

    for step in last.values():
        if step.temporary:
            yield f"{step.cpv} is left with temporary flags"
        for requirement in universe.requirements(step.build):
            blocks = all(atom.blocks for atom in leaves(requirement.node))
            if (blocks or not requirement.at_build_time) and not state.holds(requirement.node):
                yield unmet(requirement, "in the end")

    touched = [p for step in steps for p in (step.build.package, *step.removed)]
    replaced = {package.key for package in touched if universe.start.at(package)}
    for requirement in universe.disturbed(replaced, {package.key for package in touched}):
        owner = requirement.owner
        assert owner is not None
        stays: Build | None = state.at(owner)
        if stays and stays.package is owner and not state.holds(requirement.node):
            yield unmet(requirement, "in the end")
