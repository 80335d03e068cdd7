"""Each kind of finding is a class, whose name is stable and whose docstring is its manual."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import ClassVar

SEVERITIES = ("error", "warning", "info")


@dataclass(frozen=True)
class Finding:
    severity: ClassVar[str] = "warning"
    remedy: ClassVar[str]
    #: Whether ``--fix`` can mend it, at least sometimes.
    fixable: ClassVar[bool] = False
    #: Whether finding it takes the repositories, and the ebuilds' metadata.
    sources_ebuilds: ClassVar[bool] = False
    kinds: ClassVar[dict[str, type["Finding"]]] = {}

    path: Path
    line: int | None
    message: str
    #: Replaces the remedy of its kind.
    advice: str | None = None
    fix: Callable[[], None] | None = field(default=None, compare=False)

    def __init_subclass__(cls) -> None:
        if not cls.__name__.startswith("_"):
            Finding.kinds[cls.__name__] = cls

    def result(self) -> "Result":
        remedy = self.advice or self.remedy
        return Result(
            type(self).__name__, self.severity, self.path, self.line, self.message, remedy
        )

    @classmethod
    def manual(cls) -> str:
        return inspect.cleandoc(cls.__doc__ or "")


@dataclass(frozen=True)
class Result:
    """A finding of ours or of pkgcheck's, as it is reported."""

    name: str
    severity: str
    path: Path
    line: int | None
    message: str
    remedy: str
