"""A plan as text: emerge's list, a tree, a graph, or the reason for one package."""

import itertools
import json
from collections.abc import Callable, Collection, Iterator
from typing import Any

from ...compat.matching import matches
from ...config.packages import Package
from ...system import System
from ...system.hosttools.tool import HostTool
from ...system.installed import Supplied
from ...util.errors import ACCEPTED_BY
from ..graph import breadth_first, path_to
from ..model import CHANGE_FILES, Change, Plan, Step
from ..universe import Build
from .chains import origin
from .downloads import download_sizes, in_units

#: Takes a text and the name of a colour.
Paint = Callable[[str, str], str]
_MAX_INDENT = 40


def _status(step: Step, system: System) -> str:
    package = step.build.package
    if step.replaces is None or isinstance(step.replaces.package, Supplied):
        return " NS    " if system.installed.own_versions(package.key) else " N     "
    old = step.replaces.package.raw
    return "    U  " if old < package.raw else "    UD " if old > package.raw else "  R    "


def _flags(step: Step, system: System, paint: Paint) -> str:
    package, use = step.build
    before = (
        None if step.replaces and isinstance(step.replaces.package, Supplied) else step.replaces
    )
    hidden = system.variables.enabled("USE_EXPAND_HIDDEN")
    groups: dict[str, list[str]] = {"USE": []}
    for flag in sorted(package.iuse, key=lambda flag: (flag not in use, flag)):
        owners = (group for group in system.flags.groups if flag.startswith(f"{group.lower()}_"))
        group = max(owners, key=len, default="USE")
        if group not in hidden:
            name = flag if group == "USE" else flag[len(group) + 1 :]
            changed = before and (flag in before.use) != (flag in use)
            text = ("" if flag in use else "-") + name + ("*" if changed else "")
            colour = "green" if changed else "red" if flag in use else "blue"
            groups.setdefault(group, []).append(paint(text, colour))
    return " ".join(f'{group}="{" ".join(flags)}"' for group, flags in groups.items() if flags)


def _replaced(old: Package) -> str:
    return f"[{old.tool.version} on the host]" if isinstance(old, Supplied) else f"[{old.fullver}]"


def _line(step: Step, system: System, paint: Paint, indent: int = 0) -> str:
    old = step.replaces.package if step.replaces else None
    parts = [
        f"[{'binary' if step.binary else 'ebuild'} {_status(step, system)}]",
        " " * indent + paint(f"{step.cpv}::{step.repo}", "green"),
        _replaced(old) if old and old.cpvstr != step.cpv else "",
        _flags(step, system, paint),
        "(temporary, to break a cycle)" if step.temporary else "",
    ]
    return " ".join(filter(None, parts))


def as_list(plan: Plan, system: System, paint: Paint) -> Iterator[str]:
    sizes = download_sizes(plan, system)
    for step, size in zip(plan.steps, sizes, strict=True):
        yield from (f"[uninstall     ] {paint(package.cpvstr, 'red')}" for package in step.removed)
        yield _line(step, system, paint) + (f" {in_units(size)}" if size else "")
    count = len(plan.steps)
    yield ""
    place = f"the prefix {system.root}" if system.place.is_prefix else system.root
    place = "a layer over the stage" if system.place.is_stage else place
    yield f"Total: {count} build{'' if count == 1 else 's'}, into {place}"
    if system.binaries:
        binaries = sum(step.binary for step in plan.steps)
        yield f"To compile: {count - binaries}; from binary packages: {binaries}"
    if any(sizes):
        yield f"Size of downloads: {in_units(sum(sizes))}"


def as_tree(plan: Plan, system: System, paint: Paint) -> Iterator[str]:
    """Each build below the nearest one that needs it."""
    finals = {step.build: step for step in plan.steps if not step.temporary}
    edges = {
        build: [d.provider for d in dependencies if d.provider in finals]
        for build, dependencies in plan.dependencies.items()
    }
    parents = breadth_first([plan.target], edges)
    parents |= {build: None for build in finals if build not in parents}
    children: dict[Build | None, list[Build]] = {}
    for build, parent in parents.items():
        children.setdefault(parent, []).append(build)
    pending = [(build, 0) for build in reversed(children[None])]
    while pending:
        build, depth = pending.pop()
        if build not in finals:
            yield f"[nomerge       ] {build.package}::{build.package.repo_id}"
        for step in plan.steps:
            if step.build.package is build.package:
                yield _line(step, system, paint, 2 * min(depth, _MAX_INDENT))
        pending += [(child, depth + 1) for child in reversed(children.get(build, []))]


def as_dot(plan: Plan) -> Iterator[str]:
    planned = {step.build for step in plan.steps} | {plan.target}
    twice = {step.cpv for step in plan.steps if step.temporary}
    yield "digraph plan {"
    yield "  node [shape=box];"
    for build, dependencies in plan.dependencies.items():
        name = json.dumps(build.package.cpvstr)
        yield f"  {name}{' [peripheries=2]' if build.package.cpvstr in twice else ''};"
        kinds: dict[Build, dict[str, None]] = {}
        for dependency in dependencies:
            if dependency.provider in planned:
                kinds.setdefault(dependency.provider, {})[dependency.kind] = None
        for provider, labels in kinds.items():
            yield f'  {name} -> {json.dumps(provider.package.cpvstr)} [label="{" ".join(labels)}"];'
    yield "}"


def why(plan: Plan, system: System, restriction: Any) -> list[list[str]]:
    """The shortest chain from the project to each matching package that it has a use for."""
    universe = plan.state.universe
    links: dict[Build, dict[Build, str]] = {}
    queue, seen = [plan.target], {plan.target}
    for build in queue:
        wanted = [(d.provider, d.kind, d.atom) for d in plan.dependencies.get(build, ())]
        if build.package.installed:
            wanted = [
                (provider, requirement.kind, str(requirement.node))
                for requirement in universe.requirements(build)
                for provider in plan.state.providers(requirement.node)
            ]
        for provider, kind, text in wanted:
            links.setdefault(build, {}).setdefault(
                provider, f"{build.package} needs {text} ({origin(build.package, text, kind)})"
            )
            if provider not in seen:
                seen.add(provider)
                queue.append(provider)
    parents = breadth_first([plan.target], links)
    chains = []
    for build in dict.fromkeys([*parents, *plan.dependencies]):
        if matches(restriction, build.package):
            path = path_to(build, parents)
            lines = [links[a][b] for a, b in itertools.pairwise(path)]
            if build == plan.target:
                verdict = "is the project"
            elif isinstance(build.package, Supplied):
                verdict = "serves"
            elif build.package.installed:
                verdict = "is installed already"
            else:
                verdict = (
                    "is built for that" if lines else "is rebuilt, to keep the root consistent"
                )
            chains.append([*lines, f"{build.package} {verdict}"])
    return chains


def as_host_tools(tools: Collection[HostTool]) -> Iterator[str]:
    """Each line could stand in the file of overrides."""
    entries = [" ".join((f"{t.key}-{t.version}:{t.slot}", *t.use)) for t in tools]
    for entry, tool in zip(entries, tools, strict=True):
        limit = ", to build with only" if tool.build_only else ""
        yield f"{entry:44}  # {tool.origin or 'declared, or supplied by dotgentoo'}{limit}"


def change_lines(changes: Collection[Change]) -> Iterator[str]:
    for change in changes:
        yield from (f"# {reason}" for reason in change.reasons)
        yield change.line


def as_changes(plan: Plan, accept: Collection[str], paint: Paint) -> Iterator[str]:
    for kind, option in ACCEPTED_BY.items():
        if changes := [change for change in plan.changes if change.kind == kind]:
            what = (
                f"Changes to {CHANGE_FILES[kind]}" if kind in CHANGE_FILES else "Blocked packages"
            )
            if kind not in accept:
                verb = "apply" if kind in CHANGE_FILES else "unmerge"
                title = f"{what} are {'needed' if kind in CHANGE_FILES else 'installed'}"
                title += f" ({verb} them with {option}):"
            else:
                title = f"{what}, {'applied' if kind in CHANGE_FILES else 'to unmerge'}:"
            yield ""
            yield paint(title, "yellow")
            yield from change_lines(changes)


def as_compiled(reasons: Collection[tuple[str, str]]) -> Iterator[str]:
    if reasons:
        yield from ("", "These are compiled although there are binary packages of them:")
    yield from (f"{cpv}: {reason}" for cpv, reason in reasons)


def as_near_misses(misses: Collection[tuple[str, int]]) -> Iterator[str]:
    if misses:
        yield ""
        yield "With these lines in package.use, more binary packages would fit:"
    for line, saves in misses:
        yield f"{line}  # saves {saves} build{'' if saves == 1 else 's'}"
