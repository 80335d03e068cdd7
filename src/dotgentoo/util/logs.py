"""The end of a build's log."""

import re
from pathlib import Path

_TAIL_BYTES = 256 * 1024
_ESCAPE = re.compile(r"\x1b\[[0-?]*[ -/]*[@-~]")


def last_words(log: Path) -> list[str]:
    """Its last lines that are not blank, without colours."""
    with log.open("rb") as file:
        file.seek(max(0, log.stat().st_size - _TAIL_BYTES))
        text = _ESCAPE.sub("", file.read().decode(errors="replace"))
    # What Python prints as it shuts down after a crash says nothing about the cause.
    text = text.partition("Exception ignored in")[0]
    return [line.rstrip() for line in text.splitlines() if line.strip()]
