"""Carries out the steps of one plan in one place, through the package managers' workers."""

import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..config.packages import Package
from ..plan.model import Plan
from ..plan.report.downloads import lacks_distfiles
from ..system import System
from ..system.furnishing import furnish, tools_in_use
from ..util.errors import BuildError, DotgentooError, InputError
from ..util.files import scratch_directory, within
from ..util.logs import last_words
from .binaries import binary_job, refresh_keys, remedy_for
from .display import Display
from .distdir import downloading
from .enclosure import Tree, enclosed
from .logs import Output, failure, following, notices, unknown_commands
from .managers import Job, Manager, Pkgcore, Portage, Request, pin_plan
from .paths import refuse_unusable_paths
from .plain import PLAIN_EMERGE, PlainEmerge, messages_in
from .precedence import Task, tasks_of
from .scheduler import Limits, Outcome, Scheduler, can_overlap
from .workers import Worker

#: Once these are replaced, a worker would mix modules of two versions.
_WORKERS_OWN = ("dev-lang/python", "sys-apps/portage", "sys-apps/pkgcore", "dev-python/snakeoil")


class _UnfitError(Exception):
    """The patches do not fit Portage, so the step has to be done again without them."""


class Manner(NamedTuple):
    """How a plan is carried out. None of this changes what is built."""

    limits: Limits = Limits()
    #: Gets the builds' own output, unless they overlap.
    output: Output | None = None
    display: Display | None = None
    #: Gets a failure while its place is still there, with the words that run a command inside.
    rescue: Callable[[BuildError, Sequence[str]], None] | None = None


class Session:
    """A subclass says what is done for each task."""

    def __init__(
        self,
        system: System,
        plan: Plan,
        backend: str,
        manner: Manner,
        arguments: Sequence[str] = (),
        *,
        cached: bool = False,
    ) -> None:
        self.system = system
        self.plan = plan
        self.tasks = tasks_of(plan)
        self.display = manner.display or Display(system.notify)
        self.display.total, self.display.is_numbered = len(self.tasks), not cached
        if backend != "portage" and system.place.is_entered:
            raise InputError("a stage builds with its own Portage", remedy="leave out --with")
        refuse_unusable_paths(system, plan, backend)
        self._backend = backend
        self._rescue = manner.rescue
        self._entry: list[str] = []
        self._limits = manner.limits
        self._output = None if can_overlap(self.tasks, manner.limits) else manner.output
        #: pkgcore reads neither gpkg nor signatures, so Portage merges the plan's binary packages.
        for_emerge = arguments if backend == "portage" else ()
        self._portage = Portage(system, for_emerge, cached)
        self._plain = PlainEmerge(system, for_emerge, cached)
        self._is_plain = bool(os.environ.get(PLAIN_EMERGE))
        self._manager = (
            self._portage if backend == "portage" else Pkgcore(system, arguments, cached)
        )
        self._workers: dict[tuple[Manager, str], Worker] = {}
        self._retired: list[Worker] = []
        self._guard = threading.RLock()
        self._supplied: set[str] = set()
        self._replacing: set[str] = set()
        self._outcome = Outcome([], [])
        self._messages: dict[str, list[str]] = {}

    def carry_out(self, task: Task, wait_for_turn: Callable[[], None]) -> str | None:
        """Returns what has become of the package, in a word."""
        raise NotImplementedError

    @contextmanager
    def running(self, tree: Tree | None = None) -> Iterator[None]:
        """The place must be ready and locked. One that is entered needs its ``tree``."""
        pin_plan(self.system, self.plan, self._backend)
        with enclosed(self.system, tree) if tree else nullcontext(list[str]()) as self._entry:
            try:
                with self._with_workers():
                    yield
            except BuildError as error:
                if self._rescue:
                    self._rescue(error, self._entry)
                raise

    @contextmanager
    def _with_workers(self) -> Iterator[None]:
        """The packages' messages come at the end."""
        used = [(self._manager, "merge"), (self._manager, "fetch")]
        used += [(self._portage, "merge")] * any(step.binary for step in self.plan.steps)
        used += [(self._plain, purpose) for manager, purpose in used if manager is self._portage]
        self._workers = {key: key[0].worker(self._entry) for key in used}
        self._messages = {}
        self._supplied = {tool.slot_atom for tool in tools_in_use(self.system)}
        try:
            yield
        except DotgentooError:
            self._close()
            self._report(self._outcome)
            raise
        else:
            self._close()
        finally:
            self.abort()

    def _in_use(self, manager: Manager) -> Manager:
        return self._plain if self._is_plain and manager is self._portage else manager

    def _fall_back(self, reason: str) -> None:
        with self._guard:
            if not self._is_plain:
                self._is_plain = True
                self.system.notify(
                    f"warning: dotgentoo's patches do not fit this Portage ({reason}), so each"
                    " package gets a plain emerge, one at a time"
                )

    def _close(self) -> None:
        self.stop_fetching()
        # In the host's own root, a package may restart a service.
        is_own = self.system.place.is_hosts_own
        last = [w.close(abort=False, spare_daemons=is_own) for w in self._workers.values()]
        for cpv, lines in self._messages.items():
            self.system.notify("\n".join([f">>> Messages from {cpv}:", *lines]))
        for words in filter(None, last):
            self.system.notify(f">>> Messages from Portage:\n{words}")

    def run(self, tasks: Sequence[Task]) -> None:
        """Raises the first failure. The others are reported as the session ends."""
        if not tasks:
            return
        furnish(self.system, self.plan.packages)
        refresh_keys(self.system, (task.step for task in tasks), self._entry)
        # A manager reads the place as it loads, so it must not start before the place is complete.
        self._workers[self._in_use(self._manager), "merge"].start()
        done = tasks[0].number
        with self.display.showing(done, with_output=self._output is not None):
            outcome = Scheduler(tasks, self, self._limits).run()
        if outcome.failures:
            self._outcome = outcome
            outcome.skipped.extend(self.tasks[tasks[-1].number + 1 :])
            raise outcome.failures[0][1]

    def _report(self, outcome: Outcome) -> None:
        for _, error in outcome.failures[1:]:
            self.system.notify(f"error: {error}")
        if self._limits.keep_going and outcome.skipped:
            names = ", ".join(dict.fromkeys(task.step.cpv for task in outcome.skipped))
            self.system.notify(f">>> Not built, for lack of what failed: {names}")

    def perform(self, task: Task, wait_for_turn: Callable[[], None]) -> None:
        began, verb = time.monotonic(), None
        try:
            with self._making_way(task.step.build.package):
                verb = self.carry_out(task, wait_for_turn)
        except DotgentooError:
            verb = "Failed"
            raise
        finally:
            self.display.ended(task, verb, time.monotonic() - began)

    @contextmanager
    def _making_way(self, package: Package) -> Iterator[None]:
        """A tool of the host has no entry while its slot is being built."""
        system, is_supplied = self.system, package.slot_atom in self._supplied
        if is_supplied:
            with self._guard:
                self._replacing.add(package.slot_atom)
                furnish(system, self.plan.packages, self._replacing)
        yield
        with self._guard:
            if is_supplied:
                self._replacing.discard(package.slot_atom)
                furnish(system, self.plan.packages, self._replacing)
            if package.key in _WORKERS_OWN and (system.place.is_hosts_own or self._entry):
                for manager, purpose in [key for key in self._workers if key[1] == "merge"]:
                    self._retired.append(self._workers[manager, purpose])
                    self._workers[manager, purpose] = manager.worker(self._entry)

    def fetch(self, task: Task) -> None:
        if binary := task.step.binary_package:
            binary.fetch()
        elif lacks_distfiles(task.step, self.system):
            with downloading(self.system, task.step), open("/dev/null", "wb") as log:
                manager = self._in_use(self._manager)
                request = manager.to_fetch(task.step)
                self._workers[manager, "fetch"].run(request, log, lambda event: None)

    def stop_fetching(self) -> None:
        with self._guard:
            for (_, purpose), worker in self._workers.items():
                if purpose == "fetch":
                    worker.close(abort=True)

    def abort(self) -> None:
        for worker in [*self._workers.values(), *self._retired]:
            worker.close(abort=True)

    def _logged(
        self, manager: Manager, request: Request, log: Path, on_event: Any, *, shown: bool
    ) -> int:
        with following(log, self._output if shown else None) as file:
            return self._workers[manager, "merge"].run(request, file, on_event)

    def unmerge(self, package: Package, log: Path) -> None:
        manager = self._in_use(self._manager)
        if self._logged(manager, manager.to_unmerge(package), log, lambda event: None, shown=True):
            raise failure(log, package.cpvstr)

    def merge(self, task: Task, job: Job, log: Path, wait_for_turn: Callable[[], None]) -> bool:
        """False if arguments such as --fetchonly have kept the package from being merged."""
        with ExitStack() as held:
            manager = self._manager
            if binary := task.step.binary_package:
                self.display.entered(task, "download")
                directory = held.enter_context(scratch_directory(self.system.directory, "binary-"))
                manager, job = self._portage, binary_job(self.system, binary, directory)
            if self._in_use(manager) is manager:
                with suppress(_UnfitError):
                    return self._merge_in_turn(manager, task, job, log, wait_for_turn)
            return self._merge_plainly(task, job, log, wait_for_turn)

    def _merge_in_turn(
        self, manager: Manager, task: Task, job: Job, log: Path, wait_for_turn: Callable[[], None]
    ) -> bool:
        with ExitStack() as held:
            if not job.from_binary:
                held.enter_context(downloading(self.system, task.step))

            def when_built() -> None:
                held.close()
                wait_for_turn()

            request = manager.to_merge(task.step, job)
            return self._merge(manager, request, task, job, log, when_built)

    def _merge_plainly(
        self, task: Task, job: Job, log: Path, wait_for_turn: Callable[[], None]
    ) -> bool:
        step, plain = task.step, self._plain
        if job.from_binary and job.packages and (fault := plain.fault_of(step, job.packages)):
            with following(log, None) as file:
                file.write(f"!!! {fault}\n".encode())
            raise self._failure(task, log, None)
        if not plain.stops_short:
            self.display.entered(task, "waiting")
            wait_for_turn()
        self.display.entered(task, "emerge")
        request = plain.to_merge(step, job) | {"blocked": [old.cpvstr for old in task.blocked]}
        with nullcontext() if job.from_binary else downloading(self.system, step):
            return self._merge(plain, request, task, job, log, wait_for_turn)

    def _merge(
        self,
        manager: Manager,
        request: Request,
        task: Task,
        job: Job,
        log: Path,
        wait_for_turn: Callable[[], None],
    ) -> bool:
        step, heard = task.step, dict[str, Any](lines=[])

        def on_event(event: dict[str, Any]) -> dict[str, Any] | None:
            if (kind := event["event"]) == "phase":
                self.display.entered(task, event["name"])
            elif kind == "messages":
                heard["lines"] += event["lines"]
            elif kind == "failed":
                heard["environment"], heard["phase"] = event["environment"], event.get("phase")
            elif kind == "unfit":
                heard["unfit"] = True
                self._fall_back(event["reason"])
            elif kind == "merged":
                heard["merged"] = True
            elif kind == "built":
                self.display.entered(task, "waiting")
                wait_for_turn()
                self.display.entered(task, "merge")
                heard["merged"] = True
                return {"blocked": [(old.cpvstr, old.slot_atom) for old in task.blocked]}
            return None

        is_reused = job.from_binary and not step.binary
        status = self._logged(manager, request, log, on_event, shown=not is_reused)
        if "unfit" in heard:
            raise _UnfitError
        if status == 2 and any("unrecognized arguments" in line for line in last_words(log)):
            raise InputError(last_words(log)[-1], remedy="check the arguments after --")
        if status != 0:
            raise self._failure(task, log, heard.get("environment"), heard.get("phase"))
        self._keep_messages(
            task, log, messages_in(log) if manager is self._plain else heard["lines"]
        )
        return "merged" in heard

    def _failure(
        self, task: Task, log: Path, environment: dict[str, str] | None, phase: str | None = None
    ) -> BuildError:
        error = failure(log, task.step.cpv)
        if phase and not error.phase:
            # The ebuild has not died, as when the sandbox has denied it something.
            error = BuildError(error.package, phase, log, last_words(log))
        if environment and "T" in environment:
            place = self.system.place
            top = place.path if place.is_entered and not place.is_stage else Path("/")
            if (directory := within(top, environment["T"]).parent).is_dir():
                error.keep(directory, environment)
        if (binary := task.step.binary_package) and not environment:
            error.remedy = remedy_for(self.system, binary, log)
        return error

    def _keep_messages(self, task: Task, log: Path, lines: list[list[str]]) -> None:
        step, system = task.step, self.system
        for notice in notices(log):
            system.notify(notice)
        if step.build.package is system.target and (unknown := unknown_commands(log)):
            system.notify(
                f"warning: {step.cpv} may lack files, because its ebuild calls commands"
                f" that were not found: {', '.join(unknown)}; check inherit and BDEPEND"
            )
        shown = [f" * {text}" for _, text in lines if not text.startswith("dotgentoo: ")]
        if shown:
            self._messages[step.cpv] = shown
