"""Reads Conda's environment files."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from ..util.text import UNDECODED, Line, decode, read_bytes
from .conda_specs import SPEC_REMEDY, add_spec
from .listed import Listed
from .requirement_files import Reader

_MAX_BYTES = 2**20


def _entries(path: Path, node: Any) -> Iterator[tuple[Line, Any]]:
    for item in node.value if isinstance(node, yaml.SequenceNode) else ():
        text = item.value if isinstance(item, yaml.ScalarNode) else ""
        yield Line(path, item.start_mark.line + 1, text), item


def _mapping(node: Any) -> dict[str, Any]:
    pairs = node.value if isinstance(node, yaml.MappingNode) else ()
    return {key.value: value for key, value in pairs if isinstance(key, yaml.ScalarNode)}


def _document(listed: Listed, path: Path) -> dict[str, Any]:
    content, start = read_bytes(path, listed.problems) or b"", Line(path, 1, "")
    if len(content) > _MAX_BYTES:
        listed.refuse(start, "larger than the limit of 1 MiB", "list fewer packages")
        return {}
    # Comments may hold any bytes.
    text = UNDECODED.sub("?", decode(content))
    try:
        document = _mapping(yaml.compose(text, yaml.SafeLoader))
    except (yaml.YAMLError, RecursionError) as error:
        mark, why = getattr(error, "problem_mark", None), getattr(error, "problem", None)
        where = start._replace(number=mark.line + 1) if mark else start
        listed.refuse(where, f"invalid YAML: {why or 'it cannot be parsed'}", "correct the YAML")
        return {}
    if not isinstance(document.get("dependencies"), yaml.SequenceNode):
        listed.refuse(start, "it has no list of dependencies", "write each as '- numpy'")
    return document


def read_environment(listed: Listed, path: Path) -> None:
    """Add the dependencies of an ``environment.yml``, with its list for pip."""
    reader = Reader(listed)
    for line, item in _entries(path, _document(listed, path).get("dependencies")):
        if line.text:
            add_spec(listed, line, line.text)
        for key, value in _mapping(item).items():
            if key == "pip" and (isinstance(value, yaml.SequenceNode) or not value.value):
                for entry, inner in _entries(path, value):
                    reader.read_line(entry._replace(text=entry.text or f"<{inner.id}>"))
            elif key in ("sel(linux)", "sel(unix)") and isinstance(value, yaml.ScalarNode):
                add_spec(listed, line, value.value)
            elif not key.startswith("sel("):
                listed.refuse(line, f"expected a package, found {key[:60]!r}", SPEC_REMEDY)
