"""The errors that library code raises, and the notices it reports."""

from collections.abc import Callable
from pathlib import Path

#: Receives progress and notices, one message a call.
Notify = Callable[[str], None]


#: The option that accepts each kind of change that a plan may need.
ACCEPTED_BY = {
    "use": "--autounmask",
    "keywords": "--autounmask",
    "unmask": "--unmask",
    "license": "--accept-licenses",
    "remove": "--remove-blockers",
}


def ignore(message: str) -> None:
    """The default ``Notify``: say nothing."""


def locate(message: str, path: Path | None, line: int | None) -> str:
    """Put ``file:line:`` before a message, as far as they are known."""
    if path is None:
        return message
    return f"{path}:{line}: {message}" if line else f"{path}: {message}"


class DotgentooError(Exception):
    """Base of all errors: what is wrong, where, and what to do about it."""

    exit_code = 2

    def __init__(
        self,
        message: str,
        *,
        path: Path | None = None,
        line: int | None = None,
        remedy: str | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        self.path = path
        self.line = line
        self.remedy = remedy

    def __str__(self) -> str:
        text = locate(self.message, self.path, self.line)
        return f"{text}\n  remedy: {self.remedy}" if self.remedy else text


class InputError(DotgentooError):
    """A file or an argument cannot be used as it is."""


class SyncError(DotgentooError):
    """A repository could not be fetched."""

    def __init__(self, message: str, *, repository: str = "", remedy: str | None = None) -> None:
        super().__init__(message, remedy=remedy)
        self.repository = repository


class NoPlanError(DotgentooError):
    """There is no way to install the project."""

    exit_code = 1
    #: The names of the packages that lead to the cause, the nearest to it first.
    packages: tuple[str, ...] = ()


class BuildError(DotgentooError):
    """A package failed to build or merge."""

    exit_code = 1

    def __init__(
        self, package: str, phase: str | None, log: Path, lines: list[str], how: str = ""
    ) -> None:
        where = how or (f"in the {phase} phase" if phase else "outside its phases")
        tail = "".join(f"  | {line}\n" for line in lines[-12:])
        super().__init__(f"{package} failed {where}:\n{tail}  log: {log}")
        self.package = package
        self.phase = phase
        self.log = log
        #: The build's directory, if it has been kept.
        self.directory: Path | None = None
        self.environment: dict[str, str] = {}

    def keep(self, directory: Path, environment: dict[str, str]) -> None:
        self.directory, self.environment = directory, environment
        self.message = f"\n  directory: {directory}\n  log: ".join(
            self.message.rsplit("\n  log: ", 1)
        )
