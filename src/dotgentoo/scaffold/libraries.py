"""Finds the packages for what build files ask for."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from functools import cache
from typing import NamedTuple

from pkgcore.ebuild.atom import atom

from ..util.locations import shipped
from .facts import Facts, Recipe
from .tree import Tree

#: Other categories have modules of other languages, and programs, under the names of libraries.
_LIBRARY_CATEGORY = re.compile(r"\w+-libs|dev-cpp")


class Need(NamedTuple):
    #: As pkg-config, CMake or Meson has it.
    name: str
    is_required: bool
    at_least: str = ""
    by_pkg_config: bool = True


@cache
def _known() -> dict[str, dict[str, str]]:
    return tomllib.loads((shipped("data") / "dependency-names.toml").read_text())


def modules_in(text: str, is_required: bool) -> Iterator[Need]:
    """Of a list such as ``glib-2.0 >= 2.56 zlib``. Variables are left out."""
    pattern = r"([^\s<>=,]+)(?:\s*(>=?|<=?|!?=)\s*([^\s,]+))?"
    for name, operator, version in re.findall(pattern, text):
        if re.fullmatch(r"[A-Za-z][\w.+-]*", name):
            yield Need(name, is_required, version * (operator == ">="))


def _by_name(tree: Tree, name: str) -> str | None:
    """If only one library is called so, with or without ``lib``."""
    names = {name, f"lib{name}", name.removeprefix("lib")}
    parts = (key.partition("/") for key in tree.keys)
    found = [
        f"{c}/{n}" for c, _, n in parts if n.lower() in names and _LIBRARY_CATEGORY.fullmatch(c)
    ]
    return f"{found[0]}:=" if len(found) == 1 else None


def _atom_for(tree: Tree, need: Need) -> tuple[str, str] | None:
    """With its variable."""
    name = need.name.lower()
    tools, libraries = _known()["tools"], _known()["libraries"]
    variable, listed = "BDEPEND" if name in tools else "DEPEND", (libraries | tools).get(name)
    found = next((text for text in (listed or "").split() if tree.has(atom(text).key)), None)
    found = found if listed else _by_name(tree, name)
    if found and re.fullmatch(r"\d+(\.\d+)*", need.at_least):
        # A virtual has versions of its own, and so do some modules.
        bound = atom(f">={atom(found).key}-{need.at_least}")
        if not found.startswith("virtual/") and any(map(bound.match, tree.releases(bound.key))):
            found = found.replace(bound.key, str(bound))
    return (found, variable) if found else None


def package_for_library(tree: Tree, soname: str) -> str | None:
    """Find the atom for a shared library such as ``libz.so.1``. The compiler's own have none."""
    name = re.sub(r"^lib|\.so(\.[\d.]+)?$", "", soname).lower()
    if name in _known()["none"]["names"].split():
        return None
    found = _atom_for(tree, Need(name, True))
    return found[0] if found and found[1] == "DEPEND" else None


def is_build_tool(key: str) -> bool:
    """Say whether a package such as ``sys-devel/bison`` belongs in BDEPEND."""
    return any(
        atom(text).key == key for line in _known()["tools"].values() for text in line.split()
    )


def add_needs(facts: Facts, recipe: Recipe, needs: Iterable[Need]) -> None:
    """What is certain becomes a dependency, and the rest a comment."""
    by_name: dict[str, Need] = {}
    for need in sorted(needs, key=lambda need: not need.is_required):
        if need.name.lower() not in _known()["none"]["names"].split():
            by_name.setdefault(need.name.lower(), need)
    unknown, optional = [], []
    atoms: dict[str, tuple[str, str]] = {}
    for need in by_name.values():
        found = _atom_for(facts.tree, need)
        if found and need.is_required:
            atoms[atom(found[0]).key] = max(
                found, atoms.get(atom(found[0]).key, found), key=lambda a: a[0][0] == ">"
            )
        elif need.is_required:
            unknown.append(need.name)
        elif not found or atom(found[0]).key not in atoms:
            optional.append(f"{need.name} ({atom(found[0]).key})" if found else need.name)
    for _, (text, variable) in sorted(atoms.items()):
        recipe.needs(variable, text)
    if "DEPEND" in recipe.dependencies:
        recipe.needs("RDEPEND", "${DEPEND}")
    if any(need.by_pkg_config for need in by_name.values()) and facts.tree.has("virtual/pkgconfig"):
        recipe.needs("BDEPEND", "virtual/pkgconfig")
    recipe.comments += [f"Add to DEPEND and RDEPEND: {', '.join(unknown)}"] * bool(unknown)
    recipe.comments += [f"Add if this build uses them: {', '.join(optional)}"] * bool(optional)
