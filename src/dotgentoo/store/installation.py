"""An artifact's ``install.json``: what it needs at run time, and how it goes into a profile."""

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..util.documents import load_json_object
from ..util.errors import InputError
from .hashing import ARTIFACT_ID
from .spec import check_variables, checked_command
from .store import Store

FILE = "install.json"
_ACTIONS = ("symlink", "copy", "exclude")


def ant_glob(pattern: str) -> re.Pattern[str]:
    """``*`` and ``?`` stay within a name, and ``**`` spans any number of directories."""
    parts = (pattern + "**" if pattern.endswith("/") else pattern).strip("/").split("/")
    pieces = []
    for part, following in zip(parts, [*parts[1:], None], strict=True):
        if part != "**":
            name = (
                re.escape(re.sub(r"\*+", "*", part)).replace(r"\*", "[^/]*").replace(r"\?", "[^/]")
            )
            pieces.append(name + "/" * (following is not None))
        elif following != "**":
            pieces.append(".+" if following is None else "(?:[^/]+/)*")
    return re.compile("".join(pieces), re.DOTALL)


class Installation(NamedTuple):
    #: By the names of their variables; a list has none.
    named: Mapping[str, str]
    dependencies: tuple[str, ...]
    variables: Mapping[str, str]
    rules: tuple[tuple[str, re.Pattern[str]], ...]
    command: list[str] | None

    def action_for(self, path: str) -> str:
        """The last rule that matches decides."""
        return next(
            (action for action, glob in reversed(self.rules) if glob.fullmatch(path)), "exclude"
        )


def _parse(document: Mapping[str, Any]) -> Installation:
    known = {"runtime-dependencies", "profile-env-vars", "rules", "command", "parameters"}
    if unknown := sorted(document.keys() - known):
        raise ValueError(f"unknown key {unknown[0]!r}")
    given = document.get("runtime-dependencies", [])
    named = given if isinstance(given, dict) else {}
    dependencies = list(named.values()) if isinstance(given, dict) else given
    if not isinstance(dependencies, list) or not all(
        ARTIFACT_ID.fullmatch(str(d)) for d in dependencies
    ):
        raise ValueError("runtime-dependencies must list artifacts, as name-version-hash")
    check_variables(named, "runtime-dependencies")
    if not isinstance(variables := document.get("profile-env-vars", {}), dict):
        raise ValueError("profile-env-vars must be an object")
    check_variables(variables, "profile-env-vars")
    if "command" in document:
        if "rules" in document:
            raise ValueError("it has both rules and a command")
        starts = ["ARTIFACT", *(f"{name}path" for name in named)]
        return Installation(
            named, tuple(dependencies), variables, (), checked_command(document["command"], starts)
        )
    rules = document.get("rules", [["symlink", "**"]])
    if not isinstance(rules, list) or not all(
        isinstance(rule, list)
        and len(rule) == 2
        and rule[0] in _ACTIONS
        and isinstance(rule[1], str)
        for rule in rules
    ):
        raise ValueError(f"rules must be pairs of an action ({', '.join(_ACTIONS)}) and a glob")
    compiled = tuple((action, ant_glob(glob)) for action, glob in rules)
    return Installation(named, tuple(dependencies), variables, compiled, None)


def read_installation(artifact: Path) -> Installation:
    path = artifact / FILE
    try:
        return _parse(load_json_object(path) if path.exists() else {})
    except ValueError as error:
        raise InputError(str(error), path=path, remedy="mend the build that writes it") from None


def runtime_closure(store: Store, artifacts: Iterable[str]) -> dict[str, Installation]:
    found: dict[str, Installation] = {}
    pending = [(artifact, "") for artifact in artifacts]
    for artifact, wanted_by in pending:
        if artifact not in found:
            if (path := store.find_artifact(artifact)) is None:
                raise InputError(
                    f"{artifact}{wanted_by} is not in the store", remedy="build it first"
                )
            found[artifact] = read_installation(path)
            pending += [
                (other, f", which {artifact} needs,") for other in found[artifact].dependencies
            ]
    return found
