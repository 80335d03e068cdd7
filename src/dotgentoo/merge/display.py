"""What people are told while a plan is carried out."""

from collections.abc import Iterator
from contextlib import contextmanager

from ..util.errors import Notify
from .precedence import Task


class Display:
    """A line for each event. Its methods are called from several threads."""

    def __init__(self, notify: Notify) -> None:
        self.notify = notify
        self.total = 0
        self.is_numbered = True

    @contextmanager
    def showing(self, done: int, *, with_output: bool) -> Iterator[None]:
        """Tasks run in this block. ``with_output`` says that their own output is shown too."""
        yield

    def started(self, task: Task, verb: str) -> None:
        step = task.step
        note = " (temporary)" if step.temporary else ""
        position = f" ({task.number + 1} of {self.total})" if self.is_numbered else ""
        self.notify(f">>> {verb}{position} {step.cpv}::{step.repo}{note}")

    def entered(self, task: Task, phase: str) -> None:
        pass

    def ended(self, task: Task, verb: str | None, seconds: float) -> None:
        """``verb`` is None if the task has done nothing that is worth a line."""
        if verb:
            self.notify(f">>> {verb} {task.step.cpv} after {as_time(seconds)}")


def as_time(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"
