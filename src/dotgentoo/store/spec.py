"""Build specs, and the name that a spec gives its artifact."""

import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..util.errors import InputError
from .hashing import ARTIFACT_ID, NAME, SOURCE_KEY, hash_document

_OBJECTS = ("build-dependencies", "sources", "env", "env_nohash")
_FREE = ("parameters", "parameters_nohash")
_VARIABLE = r"[A-Za-z_][A-Za-z0-9_]*"
_REFERENCE = re.compile(rf"\$(?:({_VARIABLE})|\{{({_VARIABLE})\}})")
#: What the builder puts beside the sources.
OWN_FILES = ("build.json", "build.log")


class Spec(NamedTuple):
    #: With every key present, and ``command`` as a list.
    document: Mapping[str, Any]

    @property
    def artifact(self) -> str:
        hashed = {key: value for key, value in self.document.items() if not key.endswith("_nohash")}
        return f"{hashed['name']}-{hashed['version']}-{hash_document('build-spec', hashed)}"

    @property
    def dependencies(self) -> Mapping[str, str]:
        dependencies: Mapping[str, str] = self.document["build-dependencies"]
        return dependencies


def expand(text: str, variables: Mapping[str, str]) -> str:
    """Other variables stay as they are, for a shell to expand."""
    return _REFERENCE.sub(lambda found: variables.get(found[1] or found[2], found[0]), text)


def _is_text(value: object) -> bool:
    return isinstance(value, str) and not re.search("[\0\ud800-\udfff]", value)


def checked_command(command: Any, variables: Sequence[str]) -> list[str]:
    """ValueError unless it starts with one of the variables, or is dotgentoo."""
    words = shlex.split(command) if isinstance(command, str) else command
    if not (isinstance(words, list) and words and all(map(_is_text, words))):
        raise ValueError("command must be a list of strings")
    start = _REFERENCE.match(words[0])
    if words[0] != "dotgentoo" and not (start and (start[1] or start[2]) in variables):
        raise ValueError(f"command must begin with a dependency's variable, not with {words[0]!r}")
    if ".." in words[0].split("/"):
        raise ValueError("command must not climb out of its dependency")
    return words


def check_variables(mapping: Mapping[str, Any], where: str) -> None:
    for name, value in mapping.items():
        if not re.fullmatch(_VARIABLE, name) or not _is_text(value):
            raise ValueError(f"{where}: {name!r} must be a variable's name, with a string")


def _normalized(given: Mapping[str, Any]) -> dict[str, Any]:
    if unknown := sorted(given.keys() - {"name", "version", "command", *_OBJECTS, *_FREE}):
        raise ValueError(f"unknown key {unknown[0]!r}")
    for key in ("name", "version"):
        if not (isinstance(given.get(key), str) and re.fullmatch(NAME, given[key])):
            raise ValueError(f"{key} must be a string of letters, digits and _+.-")
    document: dict[str, Any] = {key: {} for key in (*_OBJECTS, *_FREE)} | dict(given)
    for key in _OBJECTS:
        if not isinstance(document[key], dict):
            raise ValueError(f"{key} must be an object")
    dependencies = document["build-dependencies"]
    variables = [name + suffix for name in dependencies for suffix in ("", "path")]
    for key in ("build-dependencies", "env", "env_nohash"):
        check_variables(document[key], key)
    names = ["ARTIFACT", *variables, *document["env"], *document["env_nohash"]]
    if len(set(names)) != len(names):
        raise ValueError(f"the variable {max(names, key=names.count)} is set twice")
    for name, artifact in dependencies.items():
        if not ARTIFACT_ID.fullmatch(artifact):
            raise ValueError(f"build-dependencies: {name} must be name-version-hash")
    for name, key in document["sources"].items():
        if not re.fullmatch(NAME, name) or name in OWN_FILES or not SOURCE_KEY.fullmatch(str(key)):
            raise ValueError(f"sources: {name!r} must be a file's name, with a source key")
    return document | {"command": checked_command(given.get("command"), variables)}


def parse_spec(given: Mapping[str, Any], origin: Path) -> Spec:
    try:
        return Spec(_normalized(given))
    except ValueError as error:
        remedy = "see the manual's page on the store; store host registers a program to start from"
        raise InputError(str(error), path=origin, remedy=remedy) from None
