"""What the readers find wrong. They collect, so that one broken file hides no other."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from .errors import InputError, locate


class Problem(NamedTuple):
    kind: str
    message: str
    path: Path
    line: int | None = None
    remedy: str | None = None
    fatal: bool = True

    def __str__(self) -> str:
        return locate(self.message, self.path, self.line)

    def error(self) -> InputError:
        return InputError(self.message, path=self.path, line=self.line, remedy=self.remedy)


def raise_first_fatal(problems: Iterable[Problem]) -> None:
    for problem in problems:
        if problem.fatal:
            raise problem.error()
