"""Makes the plan from a solution and its schedule, and checks it."""

from collections.abc import Iterator

from ..config.packages import Package, Source
from ..system import System, old_bash
from ..system.furnishing import changed_tools
from ..util.errors import NoPlanError
from .bindings import fitting_binary
from .check import faults
from .model import Dependency, Plan, Step
from .order.scheduler import Merge, Schedule
from .report.changes import describe_changes
from .report.mixing import mixing_warnings
from .report.remedies import newer_bash
from .requirements import plain_atom
from .solve.policy import Solution
from .universe import Build, InstalledState, Universe
from .usability import InstalledGraph


def _dependencies(
    universe: Universe, build: Build, before: InstalledState, final: InstalledState
) -> list[Dependency]:
    found = []
    for requirement in universe.requirements(build):
        state = before if requirement.at_build_time else final
        for atom in state.support(requirement.node):
            if not atom.blocks and state.holds(atom):
                provider = state.provider(atom)
                provider = final.at(provider.package) or provider
                found.append(Dependency(requirement.kind, str(atom), provider))
    return found


def _steps(
    universe: Universe, solution: Solution, merges: list[Merge]
) -> tuple[list[Step], dict[Build, list[Dependency]]]:
    state, final = universe.start.copy(), solution.state
    leaving = [universe.start.at(p.package) for p in solution.concessions if p.kind == "remove"]
    steps = []
    dependencies: dict[Build, list[Dependency]] = {}
    unfinished: dict[str, Merge] = {}
    for number, merge in enumerate(merges, 1):
        build = merge.build
        removed: list[Package] = []
        for old in filter(None, leaving):
            if state.at(old.package) and (number == len(merges) or universe.clash(build, old)):
                state.remove(old.package)
                removed.append(old.package)
        own = dependencies.setdefault(final.at(build.package) or build, [])
        own += [d for d in _dependencies(universe, build, state, final) if d not in own]
        replaces = state.at(build.package) or next(iter(state.displaced_by(build.package)), None)
        state.put(build)
        unfinished = {
            slot_atom: other
            for slot_atom, other in (unfinished | {build.package.slot_atom: merge}).items()
            if other.temporary
            or not all(
                requirement.at_build_time or state.holds(requirement.node, tolerant=True)
                for requirement in universe.requirements(other.build)
            )
        }
        binary = fitting_binary(build, final)
        steps.append(
            Step(build, merge.temporary, replaces, tuple(removed), tuple(unfinished), binary)
        )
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


def _displaced_projects(system: System, steps: list[Step]) -> Iterator[str]:
    for step in steps:
        old, new = step.replaces and step.replaces.package, step.build.package
        is_live = old and old.installed and old.fullver.startswith("9999")
        if is_live and new is not system.target and not new.fullver.startswith("9999"):
            yield (
                f"{new.cpvstr} replaces {old}, which may be another project;"
                f" to keep both, install this one with another --{system.place.kind}"
            )


def _needs_absent_bash(system: System, state: InstalledState, package: Source) -> bool:
    visibility, needed = system.visibility, old_bash.NEEDED
    if needed not in package.get("BDEPEND") or state.holds(plain_atom(needed)):
        return False
    return not (visibility.missing_keyword(package) or visibility.mask(package))


def _passed_over(system: System, state: InstalledState, steps: list[Step]) -> Iterator[str]:
    """Name the newer versions that cannot be read, or that need a bash which is not to be had."""
    for package in dict.fromkeys(step.build.package for step in steps):
        for newer in system.catalog.versions(package.key):
            is_known = newer.raw > package.raw and newer.is_read
            if is_known and newer.lacks_bash:
                yield f"{newer} is passed over: {newer.broken}; {newer_bash(system)}"
            elif is_known and newer.broken:
                yield f"{newer.path} is passed over: {newer.broken}"
            elif is_known and _needs_absent_bash(system, state, newer):
                yield f"{newer} is passed over: its EAPI 9 would take bash 5.3 to be built first"


def assemble(
    universe: Universe,
    graph: InstalledGraph,
    solution: Solution,
    schedule: Schedule,
    *,
    onlydeps: bool,
) -> Plan:
    system = universe.system
    own = solution.state.at(system.target)
    target = own if own and not own.package.installed else Build(system.target, frozenset())
    steps, dependencies = _steps(universe, solution, schedule.merges)
    if fault := next(faults(universe, graph, steps), None):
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
        fewer, _ = _steps(universe, solution, [t for t in schedule.merges if t.build != target])
        # The project stays if one of its own dependencies cannot do without it.
        if next(faults(universe, graph, fewer), None) is None:
            steps = fewer
        else:
            warnings.append("the project is built all the same: one of its dependencies needs it")
    warnings += _displaced_projects(system, steps)
    warnings += _passed_over(system, solution.state, steps)
    changes = describe_changes(system, solution)
    finals = [target] * (not universe.is_for_world)
    finals += [*(step.build for step in reversed(steps) if not step.temporary)]
    warnings += mixing_warnings(universe, solution.state, finals)
    return Plan(tuple(steps), changes, tuple(warnings), target, solution.state, dependencies)
