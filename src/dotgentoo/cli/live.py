"""The running builds and a bar for the whole, for a terminal."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from ..merge.display import Display, as_time
from ..merge.precedence import Task
from .console import notify


class LiveDisplay(Display):
    def __init__(self) -> None:
        super().__init__(notify)
        self._began = time.monotonic()
        self._done = 0
        #: The package, phase and start of each running task.
        self._running: dict[int, tuple[str, str, float]] = {}

    def _render(self) -> RenderableType:
        now = time.monotonic()
        builds = Table.grid(padding=(0, 2))
        for cpv, phase, began in list(self._running.values()):
            builds.add_row(Text(f"  {cpv}", "green"), Text(f"{phase:9}"), as_time(now - began))
        whole = Table.grid(padding=(0, 2))
        bar = ProgressBar(self.total, self._done, width=40)
        whole.add_row(bar, f"{self._done} of {self.total}", as_time(now - self._began))
        return Group(builds, whole)

    @contextmanager
    def showing(self, done: int, *, with_output: bool) -> Iterator[None]:
        self._done = done
        if with_output:
            yield
            return
        console = Console(stderr=True, highlight=False, soft_wrap=True)
        with Live(
            get_renderable=self._render, console=console, transient=True, redirect_stdout=False
        ):
            yield

    def started(self, task: Task, verb: str) -> None:
        self._running[task.number] = task.step.cpv, "starting", time.monotonic()
        super().started(task, verb)

    def entered(self, task: Task, phase: str) -> None:
        if running := self._running.get(task.number):
            self._running[task.number] = running[0], phase, running[2]

    def ended(self, task: Task, verb: str | None, seconds: float) -> None:
        self._running.pop(task.number, None)
        self._done += 1
        super().ended(task, verb, seconds)
