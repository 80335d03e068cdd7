"""Makes the plan from a solution and its schedule, and checks it."""

from ..config.packages import Package
from ..system import System
from ..system.furnishing import changed_tools
from ..util.errors import NoPlanError
from .check import faults
from .model import Dependency, Plan, Step
from .order.scheduler import Schedule, Turn
from .report.changes import describe_changes
from .report.mixing import mixing_warnings
from .requirements import leaves
from .solve.policy import Solution
from .universe import Build, Universe, World


def _dependencies(
    universe: Universe, build: Build, before: World, final: World
) -> list[Dependency]:
    found = []
    for requirement in universe.requirements(build):
        world = before if requirement.at_build_time else final
        for need in world.support(requirement.node):
            if not need.blocks and world.holds(need):
                provider = world.provider(need)
                provider = final.at(provider.package) or provider
                found.append(Dependency(requirement.kind, str(need), provider))
    return found


def _clash(universe: Universe, one: Build, other: Build) -> bool:
    return any(
        need.blocks and universe.accepts(need, blocked)
        for blocker, blocked in ((one, other), (other, one))
        for requirement in universe.requirements(blocker)
        for need in leaves(requirement.node)
    )


def _steps(
    universe: Universe, solution: Solution, turns: list[Turn]
) -> tuple[list[Step], dict[Build, list[Dependency]]]:
    world, final = universe.start.copy(), solution.world
    leaving = [universe.start.at(p.package) for p in solution.permits if p.kind == "remove"]
    steps = []
    dependencies: dict[Build, list[Dependency]] = {}
    unfinished: dict[str, Turn] = {}
    for number, turn in enumerate(turns, 1):
        build = turn.build
        removed: list[Package] = []
        for old in filter(None, leaving):
            if world.at(old.package) and (number == len(turns) or _clash(universe, build, old)):
                world.remove(old.package)
                removed.append(old.package)
        own = dependencies.setdefault(final.at(build.package) or build, [])
        own += [d for d in _dependencies(universe, build, world, final) if d not in own]
        replaces = world.at(build.package)
        world.put(build)
        unfinished = {
            place: other
            for place, other in (unfinished | {build.package.place: turn}).items()
            if other.temporary
            or not all(
                requirement.at_build_time or world.holds(requirement.node, tolerant=True)
                for requirement in universe.requirements(other.build)
            )
        }
        steps.append(Step(build, turn.temporary, replaces, tuple(removed), tuple(unfinished)))
    return steps, dependencies


def _host_warnings(system: System) -> list[str]:
    # A program that Gentoo has under several names is reported once.
    changes = {(key.partition("/")[2], then, now) for key, then, now in changed_tools(system)}
    return [
        f"the host's {name} has changed from {then} to {now} since the last run"
        if now
        else f"the host's {name} {then} has gone since the last run"
        for name, then, now in sorted(changes, key=str)
    ]


def assemble(universe: Universe, solution: Solution, schedule: Schedule, *, onlydeps: bool) -> Plan:
    system = universe.system
    target = solution.world.at(system.target)
    assert target is not None
    steps, dependencies = _steps(universe, solution, schedule.turns)
    if fault := next(faults(universe, steps), None):
        raise NoPlanError(
            f"the plan that was found fails its check: {fault}",
            remedy="this is a fault in dotgentoo; please report it",
        )
    known = target.package.iuse
    warnings = [
        f"--use: {system.project.cpv} has no flag {flag}"
        for entry in system.overrides
        for flag in (token.removeprefix("-") for token in entry.tokens)
        if flag not in known and not flag.endswith("*")
    ]
    warnings += _host_warnings(system)
    if onlydeps:
        fewer, _ = _steps(universe, solution, [t for t in schedule.turns if t.build != target])
        # The project stays if one of its own dependencies cannot do without it.
        if next(faults(universe, fewer), None) is None:
            steps = fewer
        else:
            warnings.append("the project is built all the same: one of its dependencies needs it")
    changes = describe_changes(system, solution)
    finals = [target, *(step.build for step in reversed(steps) if not step.temporary)]
    warnings += mixing_warnings(universe, solution.world, finals)
    return Plan(tuple(steps), changes, tuple(warnings), target, solution.world, dependencies)
