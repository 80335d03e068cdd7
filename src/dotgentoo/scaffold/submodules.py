"""Makes an ebuild stop early, and say why, when a submodule that it needs is not checked out."""

import os
import posixpath
import re
import shlex
from collections.abc import Collection, Iterator

from .facts import Facts, Recipe, phase
from .make_reader import lines_of
from .writer import quoted

_MAX_SUBMODULES = 500
#: For each build system, the files that take part in a build and that init does not follow.
_UNFOLLOWED = {
    "autotools": r"Makefile(\.in)?|[^/]*\.mk",
    "pyproject": r"setup\.py|CMakeLists\.txt|meson\.build",
}


def _is_empty(facts: Facts, path: str) -> bool:
    return not (facts.top / path).is_dir() or not set(os.listdir(facts.top / path)) - {".git"}


def _submodules(facts: Facts) -> Iterator[str]:
    """List their paths, with those of the submodules within them."""
    parents = ["."]
    for parent in parents:
        text = facts.text(f"{parent}/.gitmodules")
        for quotation, bare in re.findall(r'(?mi)^\s*path\s*=\s*(?:"(.*)"|([^#;\n]*))', text):
            path = posixpath.normpath(f"{parent}/{quotation or bare.strip()}")
            is_inside = path.isprintable() and not f"{path}/".startswith("../")
            if is_inside and path not in parents and len(parents) <= _MAX_SUBMODULES:
                parents.append(path)
                yield path


def _holding(facts: Facts, used: Collection[str]) -> list[str]:
    return [p for p in _submodules(facts) if any(f"{u}/".startswith(f"{p}/") for u in used)]


def _command(paths: list[str]) -> str:
    outermost = [p for p in paths if not any(p.startswith(f"{other}/") for other in paths)]
    return f"git submodule update --init --recursive -- {shlex.join(outermost)}"


def _named_in(facts: Facts, pattern: str, paths: list[str]) -> set[str]:
    """Find those that some build files at the top name."""
    names = (f for f in facts.files if re.fullmatch(pattern, f))
    text = "\n".join(line for name in names for line in lines_of(facts.text(name)))
    return {path for path in paths if re.search(rf"(?<![\w/.-]){re.escape(path)}[/\"']", text)}


def absent(facts: Facts, used: Collection[str]) -> list[str]:
    """List the submodules that hold one of some paths, and are not checked out."""
    return [path for path in _holding(facts, used) if _is_empty(facts, path)]


def add_check(facts: Facts, recipe: Recipe) -> None:
    """Check in ``pkg_pretend`` for the submodules that hold a path in ``facts.used``."""
    paths = list(_submodules(facts))
    if pattern := _UNFOLLOWED.get(facts.build):
        facts.used |= _named_in(facts, pattern, paths)
    needed = _holding(facts, facts.used)
    if lacking := ", ".join(absent(facts, facts.used)):
        facts.doubts.append(
            f"it cannot be built, since these submodules are not checked out: {lacking}. "
            f"Run {_command(needed)}, then remove .gentoo and run init again, so that it reads them"
        )
    # A path without a directory is a leftover in .gitmodules.
    if others := [p for p in paths if p not in needed and facts.has(p) and _is_empty(facts, p)]:
        facts.doubts.append(f"if the build uses further submodules, run {_command(others)}")
    if needed:
        remedy = quoted(f" is not checked out; run {_command(needed)}")
        check = phase(
            "pkg_pretend",
            "[[ ${MERGE_TYPE} != binary && -d ${DOTGENTOO_PACKAGE_ROOT} ]] || return 0",
            "local path",
            f"for path in {' '.join(map(quoted, needed))}; do",
            '\t[[ $(ls -A "${DOTGENTOO_PACKAGE_ROOT}/${path}" 2> /dev/null) ]] ||',
            f'\t\tdie "the submodule ${{path}}{remedy[1:]}',
            "done",
        )
        recipe.blocks.append(check)
