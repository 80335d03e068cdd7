import re
from argparse import Namespace
from collections.abc import Callable
from functools import partial

from ..config.host import is_gentoo
from ..format.entries import parse_atom
from ..plan import Plan, make_plan
from ..plan.limits import DEFAULT_STEPS
from ..plan.model import count_compiled, refusal_json
from ..plan.report import render
from ..system import System
from ..system.furnishing import tools_in_use
from ..system.hosttools import python
from ..system.installed import Supplied
from ..util.errors import InputError, NoPlanError
from .common import accepted_kinds, system_of
from .console import notify, paint, print_json, print_lines

_A_GREAT_DEAL = 50
_PYTHON_FLAG = re.compile(r" -?python_(single_target|targets)_")


def _planner(options: Namespace) -> Callable[[System], Plan]:
    return partial(
        make_plan,
        onlydeps=options.onlydeps,
        max_steps=options.max_steps or DEFAULT_STEPS,
        update=getattr(options, "update", False),
    )


def plan_of(system: System, options: Namespace) -> Plan:
    try:
        plan = _planner(options)(system)
    except NoPlanError as error:
        from ..plan.report.ageing import going_back

        if hint := going_back(system, error):
            error.remedy = f"{hint}\n  or: {error.remedy}"
        if options.format == "json":
            print_json(refusal_json(error))
        raise
    for warning in plan.warnings:
        notify(f"warning: {warning}")
    compiled = count_compiled(plan)
    if system.place.is_guest_prefix and compiled >= _A_GREAT_DEAL:
        notify(
            f"{compiled} packages are to be compiled; dotgentoo shell --in-stage works in a Gentoo"
            " stage, where its binhost may have most of them"
        )
    return plan


def save(system: System, plan: Plan, options: Namespace) -> None:
    if options.write:
        from ..plan.report.save import save_changes

        for path in save_changes(system.project, plan, accepted_kinds(options)):
            notify(f"saved changes in {path}")
        if system.host_tools and any(_PYTHON_FLAG.search(change.line) for change in plan.changes):
            notify(
                "warning: the lines with Python's flags follow from this host's Pythons, and may"
                " make other hosts build one more; leave them out of what you publish"
            )


def show(system: System, plan: Plan, options: Namespace) -> int:
    """Print a plan. The status is 1 while it needs changes."""
    accept = accepted_kinds(options)
    unasked = system.repositories.embedded and not options.root
    if not (system.place.is_prefix or system.place.is_entered or is_gentoo() or unasked):
        notify(f"{system.root} is a root, built for /usr; programs run in place with --prefix DIR")
    changes = list(render.as_changes(plan, accept, paint))
    misses, compiled = [], []
    if system.binaries and options.format != "dot":
        from ..plan.near_misses import near_misses
        from ..plan.report.compiled import why_compiled

        compiled = list(why_compiled(system.binaries, plan))
        misses = near_misses(system, plan, _planner(options))
    if options.format == "json":
        more = {"near_misses": [miss._asdict() for miss in misses]}
        more["compiled"] = [each._asdict() for each in compiled]
        print_json(plan.to_json() | (more if system.binaries else {}))
    elif options.format == "dot":
        print_lines(render.as_dot(plan))
    else:
        remarks = [*render.as_compiled(compiled), *render.as_near_misses(misses)]
        view = render.as_tree if getattr(options, "tree", False) else render.as_list
        print_lines([*view(plan, system, paint), *remarks, *changes])
    outgrown = (step.replaces.package for step in plan.steps if step.replaces)
    names = {old.key.partition("/")[2] for old in outgrown if isinstance(old, Supplied)}
    for name in sorted(names & {"cmake", "meson", "ninja"}):
        notify(f"a newer {name} on the PATH, as from 'pip install {name}', may save its build")
    for package in (step.build.package for step in plan.steps if not step.replaces):
        if package.key == python.KEY and system.place.is_guest_prefix:
            notify(
                f"none of this host's Pythons suits the plan; installing Python {package.slot}, as"
                f" with 'uv python install {package.slot}', may save many of these builds"
            )
            break
    needed = plan.unaccepted(accept)
    if needed and options.format != "text":
        notify("\n".join(["the plan needs changes:", *changes]))
    return 1 if needed else 0


def _show_why(system: System, plan: Plan, options: Namespace) -> int:
    text = options.why
    try:
        restriction = parse_atom(text if "/" in text else f"*/{text}")
    except ValueError as error:
        raise InputError(
            f"--why: invalid atom {text!r}: {error}", remedy="write category/name"
        ) from None
    chains = render.why(plan, system, restriction)
    if options.format == "json":
        print_json(plan.to_json() | {"why": chains})
    else:
        print_lines(["\n\n".join("\n".join(chain) for chain in chains)] if chains else [])
    if not chains:
        notify(f"nothing in the plan needs {text}")
    return 0 if chains else 1


def _show_host_tools(system: System, options: Namespace) -> int:
    tools = tools_in_use(system)
    if options.format == "json":
        print_json({"host_tools": [tool.to_json() for tool in tools]})
    else:
        print_lines(render.as_host_tools(tools))
    if system.host_tools is None:
        notify(f"{system.root} is planned without the host's tools")
    return 0


def run(options: Namespace) -> int:
    with system_of(options) as system:
        if options.host_tools:
            return _show_host_tools(system, options)
        plan = plan_of(system, options)
        save(system, plan, options)
        return (_show_why if options.why else show)(system, plan, options)
