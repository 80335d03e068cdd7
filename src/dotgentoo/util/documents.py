"""Reads TOML and JSON however they were saved, with errors that name the line."""

import json
import re
from pathlib import Path
from typing import Any

from .errors import InputError
from .problems import Problem, raise_first_fatal
from .text import MAX_FILE_BYTES, decode, read_bytes

MAX_NESTING = 64


def _content(path: Path) -> bytes:
    problems: list[Problem] = []
    content = read_bytes(path, problems)
    raise_first_fatal(problems)
    return content or b""


def load_toml(path: Path) -> dict[str, Any]:
    import tomllib

    try:
        return tomllib.loads(decode(_content(path)))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        found = re.search(r"at line (\d+)", str(error))
        line = int(found[1]) if found else None
        raise InputError(str(error), path=path, line=line, remedy="mend the TOML") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(result := dict(pairs)) != len(pairs):
        keys = [key for key, _ in pairs]
        raise ValueError(f"the key {max(keys, key=keys.count)!r} stands twice")
    return result


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


def _check_nesting(document: Any) -> None:
    level = [document]
    for _ in range(MAX_NESTING + 1):
        inner = (
            v.values() if isinstance(v, dict) else v for v in level if isinstance(v, dict | list)
        )
        if not (level := [value for values in inner for value in values]):
            return
    raise RecursionError


def parse_json_object(content: bytes, path: Path) -> dict[str, Any]:
    remedy = "mend the JSON"
    try:
        if len(content) > MAX_FILE_BYTES:
            raise ValueError(f"larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
        text = decode(content)
        if bad := re.search("[\udc80-\udcff]", text):
            raise json.JSONDecodeError("not UTF-8 text", text, bad.start())
        document = json.loads(text, object_pairs_hook=_unique, parse_constant=_refuse_constant)
        _check_nesting(document)
    except json.JSONDecodeError as error:
        raise InputError(error.msg, path=path, line=error.lineno, remedy=remedy) from None
    except RecursionError:
        message = f"it nests deeper than the limit of {MAX_NESTING}"
        raise InputError(message, path=path, remedy=remedy) from None
    except ValueError as error:
        raise InputError(str(error), path=path, remedy=remedy) from None
    if not isinstance(document, dict):
        raise InputError("expected an object, { ... }", path=path, remedy=remedy)
    return document


def load_json_object(path: Path) -> dict[str, Any]:
    return parse_json_object(_content(path), path)
