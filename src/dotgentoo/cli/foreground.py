"""Hands the terminal to another program."""

import os
import signal
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from ..util.errors import InputError

_PASSED_ON = (signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1, signal.SIGUSR2)


def _is_in_foreground() -> bool:
    with suppress(OSError), open("/dev/tty", "rb") as terminal:
        return os.tcgetpgrp(terminal.fileno()) == os.getpgrp()
    return False


def users_shell() -> list[str]:
    return [os.environ.get("SHELL") or "/bin/sh"]


def run_in_foreground(command: Sequence[str], environment: Mapping[str, str]) -> int:
    """The command's own status, as a shell would give it."""
    try:
        process = subprocess.Popen(command, env=environment)
    except (FileNotFoundError, PermissionError) as error:
        message = f"cannot run {command[0]}: {error.strerror}"
        raise InputError(message, remedy="install it, or check the name") from None

    def from_keyboard(number: int, frame: object) -> None:
        # At a terminal the command has got it too.
        if not _is_in_foreground():
            process.send_signal(number)

    before = {
        n: signal.signal(n, lambda number, _: process.send_signal(number)) for n in _PASSED_ON
    }
    before |= {n: signal.signal(n, from_keyboard) for n in (signal.SIGINT, signal.SIGQUIT)}
    try:
        status = process.wait()
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
    return status if status >= 0 else 128 - status


@contextmanager
def on_the_terminal() -> Iterator[None]:
    """A server's step writes to its log, but a shell is for the person who is reading that."""
    if "DOTGENTOO_SERVER" in os.environ and os.isatty(0):
        saved = [os.dup(1), os.dup(2)]
        for descriptor in (1, 2):
            os.dup2(0, descriptor)
    else:
        saved = []
    try:
        yield
    finally:
        for descriptor, old in enumerate(saved, 1):
            os.dup2(old, descriptor)
            os.close(old)
