"""Runs the jobs of a plan in one root, one run at a time."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..config.host import is_gentoo, is_slash
from ..plan import Plan
from ..system import System
from ..system.furnishing import furnish, unfurnish
from ..system.journal import record_unfinished, state_directory, unfinished_slots
from ..system.moving import apply_moves
from ..system.stock_tools import prepare_root, refuse_foreign_slash
from ..util.errors import ACCEPTED_BY, BuildError, InputError, NoPlanError
from ..util.files import locked
from ..util.logs import last_words
from .logs import Output, failure, notices, run_logged, unknown_commands
from .managers import BACKENDS, Job, pkgcore_jobs, portage_jobs
from .pkgcore_limits import refuse_unsupported

_LOST_TOOL = re.compile(r"usr/(bin/python[\d.]*|share/elt-patches\S*): No such file")
_held: set[Path] = set()


@contextmanager
def holding_root(system: System) -> Iterator[None]:
    """Keep other runs out of the root. Plan inside this, so that the plan stays true."""
    root = system.root
    if root in _held:
        yield
        return
    refuse_foreign_slash(root)
    existing = next(place for place in (root, *root.parents) if place.exists())
    if not os.access(existing, os.W_OK):
        remedy = f"run as root, or pass a --{system.place.kind} of your own"
        raise InputError("no permission to install here", path=root, remedy=remedy)
    prepare_root(system)
    with locked(state_directory(root) / "lock", str(root), system.notify):
        _held.add(root)
        # Another run may have installed something since the system was opened.
        system.installed = system.read_installed()
        try:
            yield
        finally:
            _held.remove(root)


def default_backend(system: System, arguments: Sequence[str]) -> str:
    """Outside Gentoo's ``/``, arguments that name no manager are written for ``pmerge``."""
    return "pkgcore" if arguments and not (is_slash(system.root) and is_gentoo()) else "portage"


def _log_of(system: System, job: Job) -> Path:
    suffix = ":world-or-unmerge" if not job.steps else ":temporary" * job.steps[-1].temporary
    return system.root / "var/log/dotgentoo" / f"{job.package.cpvstr.replace('/', ':')}{suffix}.log"


def _stamp(system: System, job: Job) -> tuple[int, int] | None:
    """Changes when the job's package is merged."""
    try:
        status = (system.root / "var/db/pkg" / job.package.cpvstr / "SLOT").stat()
    except FileNotFoundError:
        return None
    return status.st_ino, status.st_ctime_ns


def _failure(system: System, job: Job, log: Path) -> BuildError:
    error = failure(log, job.package.cpvstr)
    if system.host_tools and not system.place.is_prefix and _LOST_TOOL.search(error.message):
        error.remedy = "build tools do not run from a root on this host; use --prefix DIR"
    return error


def require_accepted(plan: Plan, accept: Collection[str]) -> None:
    if needed := plan.unaccepted(accept):
        options = ", ".join(dict.fromkeys(ACCEPTED_BY[change.kind] for change in needed))
        raise NoPlanError("the plan needs changes", remedy=f"make them, or pass {options}")


def install(
    system: System,
    plan: Plan,
    *,
    backend: str | None = None,
    accept: Collection[str] = (),
    arguments: Sequence[str] = (),
    output: Output | None = None,
) -> None:
    """Build and merge the steps of a plan; BuildError if one fails.

    ``accept`` names the kinds of change that may apply to this run. ``arguments`` go to ``pmerge``
    or ``emerge``.
    """
    backend = backend or default_backend(system, arguments)
    if backend not in BACKENDS:
        raise InputError(f"unknown backend {backend!r}", remedy=f"use {' or '.join(BACKENDS)}")
    require_accepted(plan, accept)
    if backend == "pkgcore":
        refuse_unsupported(system, plan)
    jobs = (portage_jobs if backend == "portage" else pkgcore_jobs)(system, plan, arguments)
    with holding_root(system):
        try:
            apply_moves(system.read_installed(), system.notify)
            system.installed = system.read_installed()
            _run(system, plan, jobs, output)
        finally:
            if system.place.is_prefix:
                furnish(system, plan.packages)
            else:
                unfurnish(system)
            system.installed = system.read_installed()


def _run(system: System, plan: Plan, jobs: Iterator[Job], output: Output | None) -> None:
    inherited = set(unfinished_slots(system.root))
    unfinished: set[str] = set()
    done = merged = 0
    for job in jobs:
        for step in job.steps:
            done += 1
            note = " (temporary)" if step.temporary else ""
            system.notify(
                f">>> Building ({done} of {len(plan.steps)}) {step.cpv}::{step.repo}{note}"
            )
            unfinished.update(step.leaves_unfinished)
        record_unfinished(system.root, inherited | unfinished)
        furnish(system, plan.packages, {step.build.package.slot_atom for step in job.steps})
        log, before = _log_of(system, job), _stamp(system, job)
        status = run_logged(job.command, job.environment, log, output)
        if status == 2 and any("unrecognized arguments" in line for line in last_words(log)):
            raise InputError(last_words(log)[-1], remedy="check the arguments after --")
        if status != 0:
            raise _failure(system, job, log)
        for notice in notices(log):
            system.notify(notice)
        if job.package is system.target and (unknown := unknown_commands(log)):
            system.notify(
                f"warning: {job.package.cpvstr} may lack files, because its ebuild calls commands"
                f" that were not found: {', '.join(unknown)}; check inherit and BDEPEND"
            )
        # Arguments such as --fetchonly make a run succeed without merging.
        if job.steps and _stamp(system, job) != before:
            inherited -= {step.build.package.slot_atom for step in job.steps}
            unfinished = set(job.steps[-1].leaves_unfinished)
            record_unfinished(system.root, inherited | unfinished)
            merged += len(job.steps)
    system.notify(f">>> Done: {merged} of {len(plan.steps)} merged into {system.root}")
