"""The lock file, which pins a project's repositories and its stage. It is outside the ID."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..store.hashing import SOURCE_KEY
from ..util.documents import load_json_object
from ..util.errors import InputError

LOCK_FILE = "dotgentoo.lock"
_FORMAT = 1


class Pin(NamedTuple):
    #: ``git:COMMIT``, or a key that stands for the content.
    key: str
    #: Where it came from, as the project or the host wrote that. May be empty.
    source: str

    def to_json(self) -> dict[str, str]:
        return {"key": self.key, "source": self.source}


class Lock(NamedTuple):
    repositories: Mapping[str, Pin]
    stage: Pin | None = None

    def render(self) -> str:
        document = {
            "format": _FORMAT,
            "repositories": {
                name: pin.to_json() for name, pin in sorted(self.repositories.items())
            },
            "stage": self.stage and self.stage.to_json(),
        }
        return json.dumps(document, indent=2) + "\n"


def _pin(given: Any, kinds: tuple[str, ...]) -> Pin:
    pin = Pin(given["key"], given["source"])
    if not (
        SOURCE_KEY.fullmatch(pin.key) and pin.key.startswith(kinds) and isinstance(pin.source, str)
    ):
        raise TypeError
    return pin


def read_lock(directory: Path) -> Lock:
    """An empty one if the ``.gentoo`` directory has none."""
    path = directory / LOCK_FILE
    if not os.path.lexists(path):
        return Lock({})
    document = load_json_object(path)
    if document.get("format") != _FORMAT:
        raise InputError(
            f"format {document.get('format')!r} is unknown", path=path, remedy="update dotgentoo"
        )
    try:
        pins = {name: _pin(pin, ("git:", "dir:")) for name, pin in document["repositories"].items()}
        return Lock(pins, _pin(document["stage"], ("tar",)) if document.get("stage") else None)
    except (KeyError, TypeError, AttributeError):
        remedy = "take it from version control, or remove it and run dotgentoo lock"
        raise InputError("a pin is not as dotgentoo wrote it", path=path, remedy=remedy) from None
