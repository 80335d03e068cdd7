"""The logs of package managers, and how a failure is read out of one."""

import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from ..compat.repairs import FAILED_PHASE
from ..util.errors import BuildError
from ..util.logs import last_words

#: Receives a build's output as it comes.
Output = Callable[[bytes], object]

# Both package managers word a death like this.
_DEATH = re.compile(r"ERROR: (\S+?)::\S* failed(?: \((\w+) phase\))?")
_NOTICE = re.compile(rb"\*(?:\x1b\[[\d;]*m)* dotgentoo: ([^\r\n\x1b]*)")
_UNKNOWN_COMMAND = re.compile(
    rb"/(?:environment|[^/ ]+\.bashrc): line \d+: (\S+): command not found"
)
_OTHER_PHASES = {
    "fetch": re.compile(r"[Ff]etch(ing)? failed|failed fetching|Couldn't download|VERIFY FAILED"),
    "merge": re.compile(
        r"file collision|Failed to merge|collision-protect|protect-owned|merge/engine"
    ),
}


@contextmanager
def following(log: Path, output: Output | None) -> Iterator[IO[bytes]]:
    """A new log, of which ``output`` gets what other processes write to it."""
    log.parent.mkdir(parents=True, exist_ok=True)
    log.unlink(missing_ok=True)
    ended = threading.Event()
    errors: list[Exception] = []

    def follow(output: Output) -> None:
        try:
            with log.open("rb", buffering=0) as file:
                while True:
                    was_over = ended.is_set()
                    if chunk := file.read(65536):
                        output(chunk)
                    elif was_over:
                        return
                    else:
                        ended.wait(0.05)
        except Exception as error:
            errors.append(error)

    with log.open("ab", buffering=0) as file:
        follower = threading.Thread(target=follow, args=[output], daemon=True) if output else None
        if follower:
            follower.start()
        try:
            yield file
        finally:
            ended.set()
            if follower:
                follower.join()
    if errors:
        raise errors[0]


def notices(log: Path) -> list[str]:
    """What our part of the profile has to tell the user, who may not be watching the build."""
    with log.open("rb") as lines:
        found = [_NOTICE.search(line) for line in lines if b" dotgentoo: " in line]
    return list(dict.fromkeys(notice[1].decode(errors="replace") for notice in found if notice))


def unknown_commands(log: Path) -> list[str]:
    """Portage goes on when a phase calls one, so the package may lack files."""
    with log.open("rb") as lines:
        found = [_UNKNOWN_COMMAND.search(line) for line in lines if b"command not found" in line]
    return list(dict.fromkeys(match[1].decode(errors="replace") for match in found if match))


def failure(log: Path, package: str) -> BuildError:
    lines = last_words(log)
    phases = [line.rpartition(FAILED_PHASE)[2] for line in lines if FAILED_PHASE in line]
    phases += [name for name, said in _OTHER_PHASES.items() if any(map(said.search, lines))]
    lines = [line for line in lines if not line.startswith(FAILED_PHASE)]
    for number, line in enumerate(lines):
        if death := _DEATH.search(line):
            package = death[1]
            phases[:0] = [death[2]] if death[2] else []
            # After the reason come a call stack and advice, which would push the cause out.
            lines = lines[: number + 2]
            break
    return BuildError(package, next(iter(phases), None), log, lines)
