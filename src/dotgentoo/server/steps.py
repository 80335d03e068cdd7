"""Finds what a command runs: configuration files, scripts, hooks and chains."""

import os
from collections.abc import Iterator, Sequence
from pathlib import Path

from ..util.errors import InputError
from ..util.locations import shipped
from ..util.problems import Problem, raise_first_fatal
from ..util.text import MAX_DEPTH, is_ignored, read_lines
from .machines import Machine

SHIPPED = shipped("data") / "server"


def _names(directory: Path) -> list[str]:
    names = os.listdir(directory) if directory.is_dir() else []
    return sorted((name for name in names if not is_ignored(name)), key=os.fsencode)


def config_files(machine: Machine) -> Iterator[Path]:
    for top in (SHIPPED, machine.top, machine.directory):
        yield from (top / "config" / n for n in _names(top / "config") if n.endswith(".conf"))


def _executables(layers: Sequence[Path], depth: int = 0) -> Iterator[Path]:
    """Of several directories laid over each other. The last that has a name decides."""
    if depth > MAX_DEPTH:
        message = f"directories nest deeper than the limit of {MAX_DEPTH}"
        raise InputError(message, path=layers[-1], remedy="look for a link to a parent")
    for name in sorted({name for layer in layers for name in _names(layer)}, key=os.fsencode):
        *_, path = paths = [layer / name for layer in layers if os.path.lexists(layer / name)]
        if path.is_dir():
            yield from _executables(paths, depth + 1)
        elif not path.exists():
            raise InputError("the link is broken", path=path, remedy="mend or remove it")
        # Not every installer keeps the modes of the shipped files.
        elif path.is_file() and (path.is_relative_to(SHIPPED) or path.stat().st_mode & 0o111):
            yield path


def _script_directories(machine: Machine, command: str, kind: str) -> list[Path]:
    ours = SHIPPED / "scripts" / command
    shared = not (ours / kind).is_dir()
    return [ours / ("default" if shared else kind), machine.top / "scripts" / command / kind]


def steps_of(machine: Machine, command: str, kind: str) -> Iterator[Path]:
    """Each group is listed when its turn comes, so a step can add hooks."""
    hooks = machine.directory / "hooks" / command
    for layers in ([hooks / "pre"], _script_directories(machine, command, kind), [hooks / "post"]):
        yield from list(_executables(layers))


def _is_command(machine: Machine, command: str, kind: str) -> bool:
    places = [*_script_directories(machine, command, kind), machine.directory / "hooks" / command]
    return "/" not in command and not is_ignored(command) and any(map(Path.is_dir, places))


def chain_of(
    machine: Machine, command: str, kind: str, before: tuple[str, ...] = ()
) -> Iterator[str]:
    """A command, and all that follow it."""
    if not command or not _is_command(machine, command, kind):
        known = {name for top in (SHIPPED, machine.top) for name in _names(top / "scripts")}
        raise InputError(
            f"no command {command!r} for the machine type {kind}",
            path=machine.directory / "hooks" / before[-1] / "chain" if before else None,
            remedy=f"the commands are {', '.join(sorted(known))}",
        )
    yield command
    problems: list[Problem] = []
    chain = machine.directory / "hooks" / command / "chain"
    for line in read_lines(chain, problems) if os.path.lexists(chain) else ():
        if (following := line.text.strip()) in (trail := (*before, command)):
            message = f"the chain loops: {' -> '.join((*trail, following))}"
            raise line.problem("ChainLoop", message, "remove this line").error()
        yield from chain_of(machine, following, kind, trail)
    raise_first_fatal(problems)
