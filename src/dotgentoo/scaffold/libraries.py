"""Finds the packages for what build files ask for."""

import re
import tomllib
from collections.abc import Iterable, Iterator
from functools import cache, lru_cache
from typing import Literal, NamedTuple

from pkgcore.ebuild.atom import atom

from ..util.locations import shipped
from .facts import Facts, Recipe, version_key
from .tree import Tree

#: Other categories have modules of other languages, and programs, under the names of libraries.
_LIBRARY_CATEGORY = re.compile(r"\w+-libs|dev-cpp")
#: Of these, only the fields of science and the packages named lib* are taken for libraries.
_FURTHER_KEY = re.compile(r"sci-\w+/.*|(app-(arch|crypt|text)|dev-(db|util)|(net|sys)-\w+)/lib.*")
_TOOL_CATEGORY = r"app-(arch|text)|dev-(build|lang|util|vcs)|sys-(apps|devel)"
_SYSTEM_HEADER = re.compile(r"(arpa|asm|bits|linux|net|netinet|sys)/.*|std\w+\.h|\w*intrin\.h|\w+")

Kind = Literal["library", "header", "program"]


class Need(NamedTuple):
    #: As pkg-config, CMake, Meson or the linker has it.
    name: str
    is_required: bool
    at_least: str = ""
    by_pkg_config: bool = True
    kind: Kind = "library"

    @property
    def key(self) -> tuple[str, str]:
        return self.kind, self.name.lower()


def linked(name: str, is_required: bool = True) -> Need:
    return Need(name, is_required, by_pkg_config=False)


def header(name: str, is_required: bool = True) -> Need:
    return Need(name, is_required, by_pkg_config=False, kind="header")


def program(name: str, is_required: bool = True, at_least: str = "") -> Need:
    return Need(name, is_required, at_least, by_pkg_config=False, kind="program")


@cache
def known(section: str) -> dict[str, str]:
    """Read one table of ``dependency-names.toml``."""
    names: dict[str, dict[str, str]]
    names = tomllib.loads((shipped("data") / "dependency-names.toml").read_text())
    return names[section]


def modules_in(text: str, is_required: bool) -> Iterator[Need]:
    """Of a list such as ``glib-2.0 >= 2.56 zlib``. Variables are left out."""
    pattern = r"([^\s<>=,]+)(?:\s*(>=?|<=?|!?=)\s*([^\s,]+))?"
    for name, operator, version in re.findall(pattern, text):
        if re.fullmatch(r"[A-Za-z][\w.+-]*", name):
            yield Need(name, is_required, version * (operator == ">="))


def linked_in(text: str) -> list[str]:
    """List the libraries that the ``-l`` flags in a command name."""
    return re.findall(r"""(?<![^\s,;("'=])-l([A-Za-z][\w+.-]*)(?![^\s,;)"'])""", text)


def is_always_there(need: Need) -> bool:
    """Say whether it comes with the compiler, the libc or the base system."""
    kind, name = need.key
    if kind == "header" and _SYSTEM_HEADER.fullmatch(name):
        return name not in known("headers")
    return name in known("none")[kind].split()


def _bare(name: str) -> str:
    return re.sub(r"^lib|[_-]", "", name.lower())


@lru_cache(maxsize=1)
def _libraries_of(tree: Tree) -> dict[str, list[str]]:
    """Index the libraries by their names without ``lib``, hyphens and underscores."""
    usual: dict[str, list[str]] = {}
    further: dict[str, list[str]] = {}
    for key in tree.keys:
        category, _, name = key.partition("/")
        if _LIBRARY_CATEGORY.fullmatch(category):
            usual.setdefault(_bare(name), []).append(key)
        elif _FURTHER_KEY.fullmatch(key):
            further.setdefault(_bare(name), []).append(key)
    return further | usual


def _spellings(need: Need) -> list[str]:
    """List the names under which it may be known, the likeliest first."""
    kind, name = need.key
    if kind == "header":
        stem = re.split(r"[/.]", name)[0]
        name = known("headers").get(name) or known("headers").get(f"{stem}/") or stem
    # Modules often carry the version of their interface, as in libxml-2.0.
    names = [name, name.removeprefix("lib"), f"lib{name}", re.sub(r"-[\d.]+$", "", name)]
    return names + ["boost"] * name.startswith("boost_")


def _is_tool(need: Need) -> bool:
    return need.kind == "program" or (need.kind == "library" and need.key[1] in known("tools"))


def _listed(need: Need) -> str:
    """Give the atoms that the table has for it, if any."""
    names = known("tools" if _is_tool(need) else "libraries")
    return next(filter(None, map(names.get, _spellings(need))), "")


def _candidates(tree: Tree, need: Need) -> list[str]:
    """List the atoms that it may mean. Just one is an answer."""
    if listed := _listed(need):
        return [text for text in listed.split() if tree.has(atom(text).key)][:1]
    if _is_tool(need):
        pattern = re.compile(rf"({_TOOL_CATEGORY})/{re.escape(need.key[1])}")
        return list(filter(pattern.fullmatch, tree.keys))
    # Most checks for headers are about the libc.
    if need.kind == "header" and not need.is_required:
        return []
    found = (_libraries_of(tree).get(_bare(name)) for name in _spellings(need))
    return [f"{key}:=" for key in next(filter(None, found), [])]


def _atom_for(tree: Tree, need: Need) -> tuple[str, str] | None:
    """With its variable, and with its least version if a release has that."""
    candidates = _candidates(tree, need)
    if len(candidates) != 1:
        return None
    found = candidates[0]
    if _has_bound(need, found) and not _is_too_old(tree, need, found):
        found = found.replace(key := atom(found).key, f">={key}-{need.at_least}")
    return found, "BDEPEND" if _is_tool(need) else "DEPEND"


def _has_bound(need: Need, text: str) -> bool:
    # A virtual has versions of its own.
    return bool(re.fullmatch(r"[0-9]+(\.[0-9]+)*", need.at_least)) and "virtual/" not in text


def _is_too_old(tree: Tree, need: Need, text: str) -> bool:
    if not _has_bound(need, text):
        return False
    bound = atom(f">={atom(text).key}-{need.at_least}")
    return not any(map(bound.match, tree.releases(bound.key)))


def is_packaged(tree: Tree, need: Need) -> bool:
    """Say whether the repository has it, in a version that will do."""
    found = _atom_for(tree, need)
    return found is not None and not _is_too_old(tree, need, found[0])


def resembles(tree: Tree, need: Need, source: str) -> bool:
    """Say whether a directory or a download, by its name, holds the sources of what is needed."""
    name = re.sub(r"[-_]v?[\d.]+$", "", source.rstrip("/").rpartition("/")[2])
    if re.search("stub|dummy|fake|serial", name.lower()):
        return False
    ours, theirs = _bare(need.name), _bare(name)
    is_part = min(len(ours), len(theirs)) > 2 and (ours in theirs or theirs in ours)
    packages = _candidates(tree, need)
    return ours == theirs or is_part or [] != packages == _candidates(tree, linked(name))


def package_for_library(tree: Tree, soname: str) -> str | None:
    """Find the atom for a shared library such as ``libz.so.1``. The compiler's own have none."""
    need = linked(re.sub(r"^lib|\.so(\.[\d.]+)?$", "", soname))
    found = None if is_always_there(need) else _atom_for(tree, need)
    return found[0] if found and found[1] == "DEPEND" else None


def is_build_tool(key: str) -> bool:
    """Say whether a package such as ``sys-devel/bison`` belongs in BDEPEND."""
    return any(atom(text).key == key for line in known("tools").values() for text in line.split())


def _strictest(needs: Iterable[Need]) -> list[Need]:
    """Keep one need of each name: a required one if there is any, with the highest bound."""
    by_key: dict[tuple[str, str], Need] = {}
    for need in needs:
        if not is_always_there(need):
            both = by_key.get(need.key, need), need
            by_key[need.key] = max(both, key=lambda n: (n.is_required, version_key(n.at_least)))
    return list(by_key.values())


def _atoms(facts: Facts, needs: Iterable[Need]) -> dict[tuple[str, str], tuple[str, str]]:
    """Map a package with its slot and flags to the atom and the variable of a required need."""
    atoms = {}
    for need in sorted(_strictest(needs), key=lambda need: version_key(need.at_least)):
        if need.is_required and (found := _atom_for(facts.tree, need)):
            package = atom(found[0])
            atoms[package.key, f"{package.slot}{package.use}"] = found
            if not _listed(need):
                facts.doubts.append(f"{package.key} is taken for {need.name} by its name alone")
            if _is_too_old(facts.tree, need, found[0]):
                facts.doubts.append(
                    f"it asks for {need.name} {need.at_least}, "
                    f"and the repository has no such version of {package.key}"
                )
    return dict(sorted(atoms.items()))


def _explain_unknown(facts: Facts, need: Need) -> None:
    if candidates := _candidates(facts.tree, need):
        keys = " or ".join(atom(text).key for text in candidates)
        facts.doubts.append(f"the {need.kind} {need.name} may be {keys}")
    elif facts.tree.has("profiles"):
        listed = _listed(need).split()
        reason = f"no repository has {atom(listed[0]).key}" if listed else "no package was found"
        facts.doubts.append(
            f"{reason} for the {need.kind} {need.name}, so the build fails unless the host has it"
        )


def add_needs(
    facts: Facts, recipe: Recipe, needs: Iterable[Need], with_tests: Iterable[Need] = ()
) -> None:
    """What is certain becomes a dependency, and the rest a comment.

    ``with_tests`` are the needs of a build that has the flag ``test`` on.
    """
    tree, needs = facts.tree, list(needs)
    if any(need.by_pkg_config and not is_always_there(need) for need in needs):
        needs += [program("pkg-config")] * tree.has("virtual/pkgconfig")
    atoms = _atoms(facts, needs)
    for text, variable in atoms.values():
        recipe.needs(variable, text)
    linked_atoms = [text for text, variable in atoms.values() if variable == "DEPEND"]
    for_tests = [f for key, f in _atoms(facts, with_tests).items() if key not in atoms]
    for text, variable in for_tests:
        recipe.needs(variable, f"test? ( {text.replace(':=', '')} )")
    if linked_atoms:
        is_all = all(variable != "DEPEND" for _, variable in for_tests)
        recipe.needs("RDEPEND", *(["${DEPEND}"] if is_all else linked_atoms))

    taken = {key for key, _ in atoms}
    libraries, programs, optional = list[str](), list[str](), list[str]()
    for need in _strictest(needs):
        found = _atom_for(tree, need)
        if need.is_required and not found:
            (programs if need.kind == "program" else libraries).append(need.name)
            _explain_unknown(facts, need)
        elif found and (key := atom(found[0]).key) not in taken:
            optional.append(f"{need.name} ({key})")
            taken.add(key)
        elif not found and need.kind == "library":
            optional.append(need.name)
    for advice, names in (
        ("Add to DEPEND and RDEPEND", libraries),
        ("Add to BDEPEND", programs),
        ("Add if this build uses them", optional),
    ):
        recipe.comments += [f"{advice}: {', '.join(names)}"] * bool(names)
