"""Finds a project's build system, and fills in what its build files leave unsaid."""

import os
import re
import subprocess
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ..format.atoms import key_of
from ..format.layout import read_layout
from ..repos.staging import REPOSITORY_NAME
from ..util.documents import load_toml
from ..util.errors import InputError
from ..util.text import decode, read_whole
from ..util.working_tree import working_tree_files
from . import analysis, licenses, makefile, native, python, registries
from .facts import Facts, Recipe, table
from .tree import Tree

#: Each file with the build system that it shows. The first wins.
_SIGNS = {
    "pyproject.toml": "pyproject",
    "meson.build": "meson",
    "CMakeLists.txt": "cmake",
    **dict.fromkeys(("configure.ac", "configure.in", "configure"), "autotools"),
    "Cargo.toml": "cargo",
    **dict.fromkeys(("go.mod", "go.work"), "go"),
    **dict.fromkeys(("setup.py", "setup.cfg"), "pyproject"),
    **dict.fromkeys(("GNUmakefile", "makefile", "Makefile"), "make"),
    **dict.fromkeys(analysis.FILES, "analysis"),
}
_USUAL_SIGNS = {system: name for name, system in reversed(_SIGNS.items())} | {"make": "Makefile"}
#: Each also notes in the facts what its files say about the project.
_RECIPES: dict[str, Callable[[Facts], Recipe]] = {
    "pyproject": python.recipe,
    "meson": native.meson,
    "cmake": native.cmake,
    "autotools": native.autotools,
    "cargo": registries.cargo,
    "go": registries.go,
    "make": makefile.recipe,
    "analysis": analysis.recipe,
}
_COMPILED = re.compile(r".*\.(c|cc|cpp|cxx|cu|f|f77|f9[05]|f0[38]|for|go|rs|s)", re.I)
_R_BY_HAND = (
    "write .gentoo/sci-misc/NAME/NAME-99999.ebuild by hand: inherit dotgentoo, put dev-lang/R and"
    " an ebuild for each of its Imports in DEPEND and RDEPEND, and in src_install run"
    ' R CMD INSTALL --library="${ED}/usr/$(get_libdir)/R/site-library" . after making that'
    " directory with dodir"
)
_README_SUFFIXES = (".md", ".rst", ".markdown", ".mkd", ".adoc", ".org", ".txt", "")
_MAX_PARAGRAPHS = 3
_NOT_A_DESCRIPTION = re.compile(
    r"(copyright|if|last|note|please|see|table of|this (file|readme)|to|version|warning|welcome"
    r"|i|we|the documentation|.{0,60} (was|has been) released)\b",
    re.I,
)


def _is_sign(top: Path, name: str) -> bool:
    """Many projects have a pyproject.toml or a setup.cfg only for their tools' settings."""
    if name == "pyproject.toml":
        document = load_toml(top / name)
        is_package = {"project", "build-system"} & document.keys() or table(
            document, "tool", "poetry"
        )
        return bool(is_package) or (top / "setup.py").exists()
    return name != "setup.cfg" or b"[metadata]" in (top / name).read_bytes()


def _compiles(top: Path) -> bool:
    return any(_COMPILED.fullmatch(name) for name, _ in working_tree_files(top))


def _is_application(top: Path) -> bool:
    """Tell whether a ``pyproject.toml`` only lists what scripts need, as uv and Poetry allow."""
    document = load_toml(top / "pyproject.toml")
    tool = table(document, "tool")
    if False in (table(tool, "uv").get("package"), table(tool, "poetry").get("package-mode")):
        return True
    is_built = "build-system" in document or "scripts" in table(document, "project")
    return (top / "uv.lock").exists() and not (is_built or (top / "setup.py").exists())


def build_systems(top: Path, only: str | None = None) -> list[tuple[str, str]]:
    """Return each build system that a project's files show, with its file; the likeliest first."""
    shown = [
        (system, name)
        for name, system in _SIGNS.items()
        if (top / name).is_file() and (only == system if only else _is_sign(top, name))
    ]
    if only is None and ("pyproject", "pyproject.toml") in shown and _is_application(top):
        return [("analysis", "pyproject.toml")]
    if only == "analysis" and not shown and (top / "pyproject.toml").is_file():
        return [("analysis", "pyproject.toml")]
    # The Makefile of an analysis only runs its scripts.
    if {system for system, _ in shown} == {"make", "analysis"} and not _compiles(top):
        return [sign for sign in shown if sign[0] == "analysis"]
    return shown


def _refuse_r_package(top: Path) -> None:
    path = top / "DESCRIPTION"
    if path.is_file() and re.search(r"(?m)^Package:\s*\w", decode(read_whole(path))):
        raise InputError("init writes no ebuild for an R package", path=path, remedy=_R_BY_HAND)


def _readme(facts: Facts) -> str:
    """Never a translation, or one about a single topic."""
    names = {name.lower(): name for name in os.listdir(facts.top)}
    usual = (names.get(f"readme{suffix}", "") for suffix in _README_SUFFIXES)
    return next((name for name in (facts.readme, *usual) if name and facts.text(name).strip()), "")


def _paragraphs(text: str) -> Iterator[str]:
    """Prose, without headings, badges, code and markup."""
    text = re.sub(r"(?s)```.*?```|<!--.*?-->|<h\d.*?</h\d>", "\n", text)
    text = re.sub(
        r"\[?!\[[^]]*\][(\[][^])]*[])](\][(\[][^])]*[])])?|</?[a-z]+( [^>]*)?/?>", "", text
    )
    text = re.sub(r"(?m)^([#=].*|.+\n[=~*-]{3,}[ \t]*|[=~*-]{3,})$", "", text)
    for paragraph in re.split(r"\n\s*\n", text):
        plain = re.sub(r"\[([^]]*)\](?:\([^)]*\)|\[[^]]*\])?", r"\1", paragraph)
        plain = re.sub(r" <[^>]*>`_+|`_+|[`*]", "", plain).strip().removeprefix("> ")
        is_sentence = re.match(r"[\w{]", plain) and plain.split()[2:] and not plain.isupper()
        is_prose = is_sentence and plain[-1] != ":" and not re.match(r"\s*[*-] ", paragraph)
        if is_prose and not _NOT_A_DESCRIPTION.match(plain) and "://" not in plain[:80]:
            yield plain


def _git(facts: Facts, key: str, checkout: Path | None = None) -> str:
    with suppress(OSError, subprocess.CalledProcessError):
        said = subprocess.check_output(["git", "config", key], cwd=checkout or facts.top)
        return facts.readable(said.decode(errors="surrogateescape").strip(), f"git's {key}")
    return ""


def _public_address(remote: str) -> str:
    """Without the user name or token that a remote may hold."""
    found = re.fullmatch(
        r"(?:\w+://)?(?:[^@/]*@)?([\w-]+(?:\.[\w-]+)+)(?::\d+)?[:/](.+?)(?:\.git)?/?", remote
    )
    return f"https://{found[1]}/{found[2]}" if found else ""


def _declare_overlays(facts: Facts, recipe: Recipe) -> None:
    """Declare each overlay that a dependency comes from, so that other users get it too."""
    text = " ".join(line for lines in recipe.dependencies.values() for line in lines)
    keys = filter(None, map(key_of, text.split()))
    for overlay, key in {facts.tree.overlay_of(key): key for key in keys}.items():
        if overlay is None:
            continue
        setting = read_layout(overlay, []).name
        name = setting.value if setting else overlay.name
        remote = _git(facts, "remote.origin.url", overlay) if (overlay / ".git").exists() else ""
        if REPOSITORY_NAME.fullmatch(name) and (address := _public_address(remote)):
            recipe.files[f"overlays/{name}"] = f"[{name}]\nsync-uri = {address}\n"
        else:
            facts.doubts.append(f"{key} is in the overlay {name}; declare that in .gentoo/overlays")


def gather(top: Path, build: str | None, tree: Tree) -> tuple[Facts, Recipe]:
    if build is None:
        _refuse_r_package(top)
    shown = build_systems(top, build)
    if not shown and build is None:
        files = ", ".join(_USUAL_SIGNS.values())
        raise InputError(f"found none of {files}", path=top, remedy="choose with --build-system")
    facts = Facts(top, tree, *shown[0] if shown else (str(build), _USUAL_SIGNS[str(build)]))
    if not shown:
        facts.doubts.append(f"there is no {facts.build_file}; set S to the directory that has it")
    if others := sorted({system for system, _ in shown} - {facts.build, "make", "analysis"}):
        facts.alternatives = others
        facts.doubts.append(f"it can also be built with {', '.join(others)}; see --build-system")
    recipe = _RECIPES[facts.build](facts)
    _declare_overlays(facts, recipe)

    facts.name = facts.name or top.name
    facts.description = facts.readable(facts.description, facts.build_file)
    if not facts.description and (readme := _readme(facts)):
        found = list(islice(_paragraphs(facts.text(readme)[:20_000]), _MAX_PARAGRAPHS))
        defining = (text for text in found if re.match(r"\S+( \(.*?\))? is an? ", text))
        paragraph = next(defining, "".join(found[:1]))
        facts.description = facts.readable(paragraph, readme)
        facts.doubts += [f"DESCRIPTION is a guess from {readme}"] * bool(paragraph)
    facts.homepage = facts.homepage or _public_address(_git(facts, "remote.origin.url"))
    facts.license = licenses.of_project(facts)
    if facts.maintainer:
        facts.maintainer = facts.maintainer[0], facts.readable(facts.maintainer[1], "the author")
    elif email := _git(facts, "user.email"):
        facts.maintainer = email, _git(facts, "user.name")
    return facts, recipe
