"""Runs the tasks of a plan: several builds at once, one merge at a time, and downloads ahead."""

import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from typing import NamedTuple, Protocol

from ..util.errors import DotgentooError
from .precedence import Task
from .workers import Stopped

_LOAD_CHECK_SECONDS = 2


class Limits(NamedTuple):
    #: Builds at once.
    jobs: int = 1
    #: At this load, no further build starts while one is running.
    load: float | None = None
    #: After a failure, whether to go on with what does not need the package.
    keep_going: bool = False


class Work(Protocol):
    def fetch(self, task: Task) -> None:
        """Get what a task will download. If this fails, ``perform`` tries again and reports it."""

    def perform(self, task: Task, wait_for_turn: Callable[[], None]) -> None:
        """Build, wait for the turn to merge, and merge."""

    def stop_fetching(self) -> None: ...

    def abort(self) -> None:
        """End all that is running."""


class Outcome(NamedTuple):
    #: In the order in which they happened.
    failures: list[tuple[Task, Exception]]
    #: Those that were never started.
    skipped: list[Task]


def can_overlap(tasks: Sequence[Task], limits: Limits) -> bool:
    return limits.jobs > 1 and any(a.number not in b.after for a, b in pairwise(tasks))


class Scheduler:
    """Each task has a thread, which mostly waits for a package manager."""

    def __init__(self, tasks: Sequence[Task], work: Work, limits: Limits) -> None:
        self._tasks = tasks
        self._work = work
        self._limits = limits
        self._overlapping = can_overlap(tasks, limits)
        self._changed = threading.Condition()
        self._waiting = list(tasks)
        #: Started or not, these have not ended. Tasks outside ``tasks`` count as done.
        self._open = {task.number for task in tasks}
        self._building: set[int] = set()
        #: Built, in order of arrival. The first one merges.
        self._queue: list[Task] = []
        self._lost: set[int] = set()
        self._fetching: int | None = None
        self._stopping = False
        self._outcome = Outcome([], [])

    def _fetch_ahead(self) -> None:
        for task in self._tasks:
            with self._changed:
                self._fetching = task.number if task in self._waiting else None
                self._changed.notify_all()
            if self._fetching is not None:
                with suppress(Exception):
                    self._work.fetch(task)
        with self._changed:
            self._fetching = None
            self._changed.notify_all()

    def _wait_for_turn(self, task: Task) -> None:
        def has_come() -> bool:
            return self._queue[0] is task and not (task.merges_alone and self._building)

        with self._changed:
            if task.number in self._building:
                self._building.remove(task.number)
                self._queue.append(task)
                self._changed.notify_all()
            self._changed.wait_for(lambda: self._stopping or has_come())
            if self._stopping:
                raise Stopped

    def _perform(self, task: Task) -> None:
        failure = None
        try:
            with self._changed:
                self._changed.wait_for(lambda: self._stopping or self._fetching != task.number)
            self._work.perform(task, lambda: self._wait_for_turn(task))
        except Exception as error:
            failure = error
        with self._changed:
            self._building.discard(task.number)
            self._queue = [other for other in self._queue if other is not task]
            self._open.remove(task.number)
            if failure:
                self._lost.add(task.number)
                self._outcome.failures.append((task, failure))
            self._changed.notify_all()

    def _has_room(self) -> bool:
        if not (self._building or self._queue):
            return True
        if not self._overlapping or any(task.merges_alone for task in self._queue):
            return False
        # Built packages take up disk, so only as many as there are jobs may wait to be merged.
        jobs, load = self._limits.jobs, self._limits.load
        is_full = max(len(self._building), len(self._queue) - 1) >= jobs
        return not is_full and not (load and os.getloadavg()[0] >= load)

    def _start_ready(self) -> list[threading.Thread]:
        failures = [error for _, error in self._outcome.failures]
        goes_on = self._limits.keep_going and all(isinstance(e, DotgentooError) for e in failures)
        started = []
        for task in list(self._waiting):
            if (failures and not goes_on) or task.needs & self._lost:
                self._lost.add(task.number)
                self._open.remove(task.number)
                self._outcome.skipped.append(task)
            elif self._open.isdisjoint(task.after) and self._has_room():
                self._building.add(task.number)
                started.append(threading.Thread(target=self._perform, args=[task], daemon=True))
                started[-1].start()
            else:
                continue
            self._waiting.remove(task)
        return started

    def run(self) -> Outcome:
        threads = []
        try:
            with self._changed:
                threads += self._start_ready()
                if self._waiting:
                    threading.Thread(target=self._fetch_ahead, daemon=True).start()
                while self._open:
                    self._changed.wait(_LOAD_CHECK_SECONDS if self._limits.load else None)
                    threads += self._start_ready()
        except BaseException:
            with self._changed:
                self._stopping = True
                self._waiting.clear()
                self._changed.notify_all()
            self._work.abort()
            for thread in threads:
                # One that is downloading is left behind.
                thread.join(0.5)
            raise
        self._work.stop_fetching()
        return self._outcome
