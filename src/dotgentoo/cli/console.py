"""Results go to standard output, everything else to standard error."""

import os
import sys
from collections.abc import Iterable
from contextlib import AbstractContextManager
from typing import Any

from ..util.progress import reporting_to

_COLOURS = {"red": 31, "green": 32, "yellow": 33, "blue": 34}


def notify(message: str) -> None:
    sys.stdout.flush()
    # In one piece, because builds report from several threads.
    sys.stderr.write(f"{message}\n" if message.startswith(">>>") else f"dotgentoo: {message}\n")


def showing_progress() -> AbstractContextManager[None]:
    def show(text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)

    return reporting_to(show if sys.stderr.isatty() else None)


def echo(chunk: bytes) -> None:
    """Pass on a build's output."""
    sys.stderr.buffer.write(chunk)
    sys.stderr.buffer.flush()


def paint(text: str, colour: str) -> str:
    if os.environ.get("NO_COLOR") or not sys.stdout.isatty() or os.environ.get("TERM") == "dumb":
        return text
    return f"\033[{_COLOURS[colour]}m{text}\033[0m"


def print_lines(lines: Iterable[str]) -> None:
    sys.stdout.write("".join(f"{line}\n" for line in lines))


def print_json(value: Any) -> None:
    import json

    print(json.dumps(value, indent=2, default=str))
