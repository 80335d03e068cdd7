"""The ebuild of a Python project."""

import re
import sys
from contextlib import suppress

from packaging.requirements import Requirement
from packaging.specifiers import InvalidSpecifier, SpecifierSet
from packaging.utils import canonicalize_name

from ..repos.python_versions import minor_of, supported_by
from . import submodules
from .facts import Facts, Recipe, phase, table
from .libraries import Need, add_needs
from .python_metadata import Metadata, read_metadata
from .requirements import Translator, compat_words, for_one_environment, name_of, parsed

#: For each backend's module, the values that DISTUTILS_USE_PEP517 has had for it, latest first.
_BACKENDS = {
    "flit_core": ("flit-core", "flit"),
    "flit_scm": ("flit-scm", "flit_scm"),
    "hatchling": ("hatchling",),
    "jupyter_packaging": ("jupyter-packaging", "jupyter"),
    "maturin": ("maturin",),
    "mesonpy": ("meson-python",),
    "pbr": ("pbr",),
    "pdm": ("pdm-backend",),
    "poetry": ("poetry-core", "poetry"),
    "scikit_build_core": ("scikit-build-core",),
    "setuptools": ("setuptools",),
    "sipbuild": ("sip",),
    "uv_build": ("uv-build",),
}
_FOR_TESTS = ("test", "testing", "tests")
_FOR_DEVELOPERS = re.compile(
    r"(bench.*|checks?|cov.*|dev(el.*)?|docs?|documentation|enabler|format.*|lint.*|mypy|profiling"
    r"|release|rtd|test(s|ing)?|typ(e|es|ing))(-.*)?"
)
#: The eclass adds pytest, and Gentoo runs neither linters nor coverage.
_NOT_FOR_TESTS = re.compile(
    r"pytest|(pytest-)?(black|checkdocs|cov|coverage|enabler|flake8|isort|mypy|ruff)"
)
#: Directories that setuptools may take for packages, and that the eclass then refuses to install.
_STRAYS = ("benchmark", "benchmarks", "dist", "doc", "docs", "examples", "test", "tests")
_OLDEST = 10


def backend_of(ebuild: str) -> set[str]:
    """Return the names on PyPI that an ebuild's DISTUTILS_USE_PEP517 may stand for."""
    found = re.search(r"(?m)^DISTUTILS_USE_PEP517=\W?([\w-]+)", ebuild)
    setting = found[1] if found else "setuptools"
    return {canonicalize_name(n) for names in _BACKENDS.values() if setting in names for n in names}


def _backend(facts: Facts, metadata: Metadata) -> tuple[str, set[str]]:
    """With the build requirements that the eclass adds for it."""
    settings = table(metadata.pyproject, "build-system")
    default = (
        "poetry" if table(metadata.pyproject, "tool", "poetry") and not settings else "setuptools"
    )
    names = _BACKENDS.get(re.split("[.:]", str(settings.get("build-backend", default)))[0], ())
    eclass = facts.tree.text("eclass/distutils-r1.eclass")
    known = (
        [name for name in names if re.search(rf"(?m)^\s*{name}\)", eclass)]
        if eclass
        else names[-1:]
    )
    if not known or settings.get("backend-path"):
        return "standalone", {"wheel"}
    return known[0], {*map(canonicalize_name, names), "wheel"}


def minors_for(facts: Facts, required: str) -> list[int]:
    """Return the Pythons that meet a specifier, of those that the repository's eclasses know."""
    targets = supported_by(facts.tree.path) if facts.tree.path else ()
    known = sorted(filter(None, map(minor_of, targets))) or [
        *range(_OLDEST, sys.version_info[1] + 1)
    ]
    with suppress(InvalidSpecifier):
        allowed = SpecifierSet(required)
        if minors := [m for m in known if f"3.{m}" in allowed or f"3.{m}.99" in allowed]:
            return minors
    facts.doubts.append(f"none of Gentoo's Pythons is known to meet {required}")
    return known


def _of_extra(facts: Facts, extras: dict[str, list[str]], name: str) -> list[Requirement]:
    """With those of the project's other extras that it names."""
    names, found = [name], []
    for each in names:
        for requirement in parsed(facts, extras.get(each, ())):
            if canonicalize_name(requirement.name) == canonicalize_name(facts.name):
                names += sorted(set(map(canonicalize_name, requirement.extras)).difference(names))
            else:
                found.append(requirement)
    return found


def _has_tests(facts: Facts) -> bool:
    patterns = (
        f"{place}{name}"
        for place in ("", "*/", "*/*/", "*/*/*/")
        for name in ("test_*.py", "*_test.py")
    )
    found = (
        path.relative_to(facts.top) for pattern in patterns for path in facts.top.glob(pattern)
    )
    return any(not path.parts[0].startswith((".", "build", "venv")) for path in found)


def _without_strays(facts: Facts, metadata: Metadata) -> list[str]:
    """Return a phase that drops what setuptools' search for packages may find by mistake."""
    settings = table(metadata.pyproject, "tool", "setuptools", "packages")
    scripts = facts.text("setup.py") + facts.text("setup.cfg")
    is_searched = "find" in settings or re.search(r"\bfind(_namespace)?(_packages\b|:)", scripts)
    strays = [name for name in _STRAYS if (facts.top / name).is_dir()]
    if not (is_searched and strays) or (facts.top / "src").is_dir():
        return []
    names = f"{{{','.join(strays)}}}" if strays[1:] else strays[0]
    return [
        phase(
            "python_compile",
            "distutils-r1_python_compile",
            "# setuptools may take such a directory for a package.",
            f'rm -rf "${{BUILD_DIR}}/install$(python_get_sitedir)"/{names} || die',
        )
    ]


def _under(flag: str, lines: list[str]) -> list[str]:
    return [f"{flag}? (", *(f"\t{line}" for line in lines), ")"] if lines else []


def build_requirements(facts: Facts, metadata: Metadata) -> list[Requirement]:
    """Return what building a package takes, with the backend that PEP 517 assumes."""
    lines = metadata.building
    if table(metadata.pyproject, "build-system").keys().isdisjoint(("requires", "build-backend")):
        is_poetry = bool(table(metadata.pyproject, "tool", "poetry"))
        lines = ["poetry-core" if is_poetry else "setuptools", *lines]
    return for_one_environment(parsed(facts, lines), parsed(facts, metadata.running))


def add_requirements(
    recipe: Recipe, variable: str, translator: Translator, requirements: list[Requirement]
) -> None:
    """Add the requirements that have a package, and a comment for each of the others."""
    known, missing = translator.lines(requirements)
    recipe.needs(variable, *known)
    recipe.comments += [f"Add to {variable}: {requirement}" for requirement in missing]


def recipe(facts: Facts) -> Recipe:
    metadata = read_metadata(facts)
    backend, from_eclass = _backend(facts, metadata)
    translator = Translator(facts, minors := minors_for(facts, metadata.python))
    head = [f"DISTUTILS_USE_PEP517={backend}", f"PYTHON_COMPAT=( {compat_words(minors)} )"]
    result = Recipe([*head, "inherit distutils-r1"])
    if backend == "maturin":
        facts.doubts.append("maturin also needs the crates, as cargo.eclass describes")

    def lines(what: str, requirements: list[Requirement]) -> list[str]:
        known, missing = translator.lines(requirements)
        result.comments += [f"Add to {what}: {', '.join(missing)}"] * bool(missing)
        return known

    add_requirements(result, "RDEPEND", translator, [*parsed(facts, metadata.running)])
    add_needs(
        facts, result, (Need(name, False, by_pkg_config=False) for name in metadata.libraries)
    )

    def is_needed(requirement: Requirement) -> bool:
        """The eclass adds the backend. A bound on that is kept if it can be met."""
        if name_of(requirement) not in from_eclass:
            return True
        key = translator.key_of(requirement) if requirement.specifier else None
        return key is not None and translator.is_met(key, requirement)

    building = filter(is_needed, build_requirements(facts, metadata))
    add_requirements(result, "BDEPEND", translator, list(building))
    extras: dict[str, list[str]] = {canonicalize_name(n): v for n, v in metadata.extras.items()}
    for name in sorted(filter(re.compile("[a-z0-9][a-z0-9-]*").fullmatch, extras)):
        if name != "all" and not _FOR_DEVELOPERS.fullmatch(name):
            before = len(result.comments)
            needed = lines(f"RDEPEND, for the extra {name}", _of_extra(facts, extras, name))
            # A flag that brings only a part of its extra would not work.
            if needed and len(result.comments) == before:
                result.flags[name] = f"Install what the {name} extra of the package needs"
                result.needs("RDEPEND", *_under(name, needed))
    submodules.add_check(facts, result)
    result.blocks += _without_strays(facts, metadata)
    if _has_tests(facts):
        testing = [r for name in _FOR_TESTS for r in _of_extra(facts, extras, name)]
        others = [r for r in testing if not _NOT_FOR_TESTS.fullmatch(r.name)]
        result.needs("BDEPEND", *_under("test", lines("BDEPEND, for the tests", others)))
        keys = filter(None, (translator.key_of(r) for r in others if r.name.startswith("pytest-")))
        plugins = "".join(f" {key.partition('/')[2]}" for key in keys)
        result.blocks += [
            f"EPYTEST_PLUGINS=({plugins and plugins + ' '})",
            "distutils_enable_tests pytest",
        ]
    return result
