"""Installs a plan into a root or a prefix, one run at a time."""

import os
import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..compat.pmerge_options import pmerge_takes
from ..config.host import is_gentoo, is_slash
from ..config.packages import Package
from ..plan import Plan
from ..system import System
from ..system.furnishing import furnish, unfurnish
from ..system.journal import record_unfinished, state_directory, unfinished_slots
from ..system.moving import apply_moves
from ..system.stock_tools import prepare_root, refuse_foreign_slash
from ..util.errors import ACCEPTED_BY, BuildError, InputError, NoPlanError
from ..util.files import locked
from .limits import limits_for
from .logs import Output
from .managers import BACKENDS, Job
from .pkgcore_limits import refuse_unsupported
from .precedence import Task
from .session import Manner, Session

#: No task has this number.
_NONE_WILL = frozenset([-1])
_LOST_TOOL = re.compile(r"usr/(bin/python[\d.]*|share/elt-patches\S*): No such file")
#: A plain emerge has the turn in all of these, though they do not touch the installed package.
_BEFORE_MERGING = (
    "fetch pretend setup unpack prepare configure compile test install merge preinst".split()
)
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


def default_backend(root: Path, arguments: Sequence[str]) -> str:
    """Choose Portage, unless ``pmerge`` takes all the arguments and this is not Gentoo's ``/``."""
    if not arguments or (is_slash(root) and is_gentoo()):
        return "portage"
    return "pkgcore" if pmerge_takes(arguments) else "portage"


class Installation(Session):
    """Keeps the root's journal true at every moment."""

    def __init__(
        self,
        system: System,
        plan: Plan,
        backend: str,
        manner: Manner,
        arguments: Sequence[str],
        *,
        cached: bool = False,
    ) -> None:
        super().__init__(system, plan, backend, manner, arguments, cached=cached)
        self.merged: set[int] = set()
        #: Each unfinished slot, with the tasks that will finish it.
        self._unfinished = dict.fromkeys(unfinished_slots(system.root), _NONE_WILL)

    def _log(self, package: Package, suffix: str) -> Path:
        name = f"{package.cpvstr.replace('/', ':')}{suffix}.log"
        return self.system.root / "var/log/dotgentoo" / name

    def _stamp(self, task: Task) -> tuple[int, int] | None:
        """Changes when the task's package is merged."""
        try:
            status = (self.system.root / "var/db/pkg" / task.step.cpv / "SLOT").stat()
        except FileNotFoundError:
            return None
        return status.st_ino, status.st_ctime_ns

    def _record(self, slot_atom: str, finished_by: frozenset[int]) -> None:
        """Only the task whose turn it is calls this."""
        self._unfinished[slot_atom] = finished_by
        slots = (slot for slot, tasks in self._unfinished.items() if not tasks <= self.merged)
        record_unfinished(self.system.root, slots)

    def merge_step(self, task: Task, wait_for_turn: Callable[[], None]) -> bool:
        step = task.step
        self.display.started(task, "Installing the binary" if step.binary else "Building")
        log = self._log(step.build.package, ":temporary" * step.temporary)
        return self.merge(task, Job(), log, wait_for_turn)

    def carry_out(self, task: Task, wait_for_turn: Callable[[], None]) -> str | None:
        step, slot_atom = task.step, task.step.build.package.slot_atom
        for package in task.removed_first:
            self.unmerge(package, self._log(package, ":unmerge"))
        stamp, before = self._stamp(task), []

        def start_merging() -> None:
            wait_for_turn()
            before.append(self._unfinished.get(slot_atom, frozenset()))
            # It is unfinished until its pkg_postinst has run, and what it blocks has gone.
            self._record(slot_atom, _NONE_WILL)

        try:
            if not self.merge_step(task, start_merging):
                return None
        except BuildError as error:
            if before and error.phase in _BEFORE_MERGING and self._stamp(task) == stamp:
                self._record(slot_atom, before[0])
            place = self.system.place
            if self.system.host_tools and not place.is_prefix and _LOST_TOOL.search(error.message):
                error.remedy = "build tools do not run from a root on this host; use --prefix DIR"
            raise
        for package in step.removed:
            if package not in task.removed_first:
                self.unmerge(package, self._log(package, ":unmerge"))
        self.merged.add(task.number)
        self._record(slot_atom, task.finished_by)
        return "Merged"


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
    jobs: int = 1,
    keep_going: bool = False,
) -> None:
    """Build and merge the steps of a plan; BuildError if one fails.

    ``accept`` names the kinds of change that may apply to this run. ``arguments`` go to ``pmerge``
    or ``emerge``. ``output`` gets nothing if ``jobs`` lets builds overlap.
    """
    if jobs < 1:
        raise InputError(f"cannot run {jobs} jobs", remedy="give a number above 0")
    manner = Manner(limits_for(system, jobs, keep_going), output)
    carry_out(system, plan, backend, accept, arguments, manner)


def carry_out(
    system: System,
    plan: Plan,
    backend: str | None,
    accept: Collection[str],
    arguments: Sequence[str],
    manner: Manner,
) -> None:
    backend = backend or default_backend(system.root, arguments)
    if backend not in BACKENDS:
        raise InputError(f"unknown backend {backend!r}", remedy=f"use {' or '.join(BACKENDS)}")
    require_accepted(plan, accept)
    if backend == "pkgcore":
        refuse_unsupported(system, plan)
    with holding_root(system):
        try:
            apply_moves(system.read_installed(), system.notify)
            system.installed = system.read_installed()
            installation = Installation(system, plan, backend, manner, arguments)
            with installation.running():
                installation.run(installation.tasks)
            merged = len(installation.merged)
            system.notify(f">>> Done: {merged} of {len(plan.steps)} merged into {system.root}")
        finally:
            if system.place.is_prefix:
                furnish(system, plan.packages)
            else:
                unfurnish(system)
            system.installed = system.read_installed()
