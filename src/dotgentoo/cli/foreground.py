"""Hands the terminal to another program."""

import os
import signal
import subprocess
from collections.abc import Mapping, Sequence

from ..util.errors import InputError


def users_shell() -> list[str]:
    return [os.environ.get("SHELL") or "/bin/sh"]


def run_in_foreground(command: Sequence[str], environment: Mapping[str, str]) -> int:
    """The command's own status, as a shell would give it."""
    try:
        process = subprocess.Popen(command, env=environment)
    except (FileNotFoundError, PermissionError) as error:
        message = f"cannot run {command[0]}: {error.strerror}"
        raise InputError(message, remedy="install it, or check the name") from None
    # Ctrl-C reaches the command too, and is the command's to act on.
    interrupt = signal.signal(signal.SIGINT, signal.SIG_IGN)
    terminate = signal.signal(signal.SIGTERM, lambda *_: process.terminate())
    try:
        status = process.wait()
    finally:
        signal.signal(signal.SIGINT, interrupt)
        signal.signal(signal.SIGTERM, terminate)
    return status if status >= 0 else 128 - status
