"""Relates the names of projects on PyPI to the packages of the repositories."""

import tomllib
from functools import cache, cached_property
from typing import Any

from packaging.utils import canonicalize_name

from ..util.locations import shipped
from .tree import Tree


@cache
def known_names() -> dict[str, Any]:
    """Return the tables of ``data/python-names.toml``."""
    return tomllib.loads((shipped("data") / "python-names.toml").read_text())


def is_tool(name: str) -> bool:
    """Tell whether a name on PyPI stands for a program that is not tied to one Python."""
    return name in known_names()["tools"]


def _listed(name: str) -> list[str]:
    return str((known_names()["packages"] | known_names()["tools"]).get(name, "")).split()


class PyPINames:
    """All names that it takes and returns are normalised."""

    def __init__(self, tree: Tree) -> None:
        self._tree = tree

    @cached_property
    def _by_name(self) -> dict[str, str]:
        keys = self._tree.keys_in("dev-python")
        return {canonicalize_name(key.partition("/")[2]): key for key in keys}

    @cached_property
    def _by_remote_id(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for key in self._tree.keys:
            for name in self.declared_by(key):
                found.setdefault(name, []).append(key)
        return found

    def declared_by(self, key: str) -> list[str]:
        """Return the names that a package's ``metadata.xml`` gives."""
        return [canonicalize_name(name) for name in self._tree.names_on_pypi(key)]

    def key_of(self, name: str) -> str | None:
        """Return the package of a repository that is this project, if there is one."""
        if listed := next(filter(self._tree.releases, _listed(name)), None):
            return listed
        namesake = self._by_name.get(name)
        if namesake and name in (self.declared_by(namesake) or [name]):
            return namesake
        keys = [key for key in self._by_remote_id.get(name, []) if self._tree.is_python(key)]
        return keys[0] if len(keys) == 1 else None

    def name_of(self, key: str) -> str | None:
        """Return the name for which ``key_of`` finds a package, if there is one."""
        tables = known_names()["packages"] | known_names()["tools"]
        listed = [name for name in tables if key in _listed(name)]
        namesake = [canonicalize_name(key.partition("/")[2])] * key.startswith("dev-python/")
        names = (*listed, *namesake, *self.declared_by(key))
        return next((name for name in names if self.key_of(name) == key), None)

    def stands_for(self, key: str, name: str) -> bool:
        """Tell whether a dependency on ``key`` is meant to supply this project.

        The package need not exist. A mere namesake, such as the program graphviz, does not count.
        """
        if key in (*_listed(name), known_names()["substitutes"].get(name)):
            return True
        if canonicalize_name(key.partition("/")[2]) != name:
            return name in self.declared_by(key)
        is_python = key.startswith("dev-python/") or self._tree.is_python(key)
        return is_python or name in self.declared_by(key) or not self._tree.releases(key)

    def all(self) -> set[str]:
        """Return every name that ``key_of`` finds a package for."""
        tables = known_names()
        names = {*self._by_name, *self._by_remote_id, *tables["packages"], *tables["tools"]}
        return set(filter(self.key_of, names))
