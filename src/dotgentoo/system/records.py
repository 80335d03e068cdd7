"""Reads the versioned JSON records that a place keeps about itself."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from ..util.errors import InputError

_T = TypeVar("_T")


def read_record(
    path: Path, version: int, parse: Callable[[Any], _T], *, otherwise: str, noun: str = "record"
) -> _T | None:
    """None if there is none. ``otherwise`` is the second remedy for one that cannot be read."""
    try:
        record = json.loads(path.read_bytes())
        if record["format"] == version:
            return parse(record)
    except (FileNotFoundError, NotADirectoryError):
        return None
    except (ValueError, KeyError, TypeError):
        pass
    remedy = f"use the dotgentoo that wrote it, or {otherwise}"
    raise InputError(f"not a {noun} that this version can read", path=path, remedy=remedy)
