"""Reads TOML and JSON however they were saved, with errors that name the line."""

import json
import re
from collections import Counter
from pathlib import Path
from typing import Any

from .errors import InputError
from .text import MAX_FILE_BYTES, UNDECODED, decode, read_whole

MAX_NESTING = 64


def _too_deep(path: Path, remedy: str) -> InputError:
    return InputError(f"it nests deeper than the limit of {MAX_NESTING}", path=path, remedy=remedy)


def load_toml(path: Path) -> dict[str, Any]:
    import tomllib

    text = decode(read_whole(path))
    try:
        _check_nesting(document := tomllib.loads(text))
    except RecursionError:
        raise _too_deep(path, "mend the TOML") from None
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = int(found[1]) if found else None
        raise InputError(str(error), path=path, line=line, remedy="mend the TOML") from None
    # Comments may hold any bytes.
    if UNDECODED.search(json.dumps(document, ensure_ascii=False, default=str)):
        lines = enumerate(text.split("\n"), 1)
        line = next((n for n, s in lines if UNDECODED.search(s.partition("#")[0])), None)
        raise InputError("not UTF-8 text", path=path, line=line, remedy="save it as UTF-8")
    return document


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(result := dict(pairs)) != len(pairs):
        ((repeated, _),) = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {repeated!r} stands twice")
    return result


def _refuse_constant(name: str) -> None:
    raise ValueError(f"{name} is not JSON")


def _check_nesting(document: Any) -> None:
    level = [document]
    for _ in range(MAX_NESTING + 1):
        if not (level := [value for value in level if isinstance(value, dict | list)]):
            return
        level = [v for each in level for v in (each.values() if isinstance(each, dict) else each)]
    raise RecursionError


def parse_json_object(content: bytes, path: Path) -> dict[str, Any]:
    remedy = "mend the JSON"
    try:
        if len(content) > MAX_FILE_BYTES:
            raise ValueError(f"larger than the limit of {MAX_FILE_BYTES // 2**20} MiB")
        text = decode(content)
        if bad := UNDECODED.search(text):
            raise json.JSONDecodeError("not UTF-8 text", text, bad.start())
        document = json.loads(text, object_pairs_hook=_unique, parse_constant=_refuse_constant)
        _check_nesting(document)
    except json.JSONDecodeError as error:
        raise InputError(error.msg, path=path, line=error.lineno, remedy=remedy) from None
    except RecursionError:
        raise _too_deep(path, remedy) from None
    except ValueError as error:
        raise InputError(str(error), path=path, remedy=remedy) from None
    if not isinstance(document, dict):
        raise InputError("expected an object, { ... }", path=path, remedy=remedy)
    return document


def load_json_object(path: Path) -> dict[str, Any]:
    return parse_json_object(read_whole(path), path)
