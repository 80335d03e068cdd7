"""The parts of an ebuild that depend on a ``pyproject.toml``, and on Gentoo's current Pythons."""

import re
import sys
from pathlib import Path

from ..repos.python_versions import minor_of, supported_by
from .facts import Facts, table

_BACKENDS = {
    "flit_core": "flit",
    "hatchling": "hatchling",
    "maturin": "maturin",
    "mesonpy": "meson-python",
    "pdm": "pdm-backend",
    "poetry": "poetry",
    "scikit_build_core": "scikit-build-core",
    "setuptools": "setuptools",
}
#: Build requirements that come with DISTUTILS_USE_PEP517.
_FROM_ECLASS = {*_BACKENDS.values(), "flit-core", "poetry-core", "wheel"}
_OLDEST = 10


def backend(facts: Facts) -> str:
    module = str(table(facts.pyproject, "build-system").get("build-backend", "setuptools"))
    return _BACKENDS.get(re.split("[.:]", module)[0], "standalone")


def _known_minors(tree: Path | None) -> range:
    """The eclass dies of a version that it does not know."""
    minors = [
        minor for target in (supported_by(tree) if tree else ()) if (minor := minor_of(target))
    ]
    return (
        range(min(minors), max(minors) + 1) if minors else range(_OLDEST, sys.version_info[1] + 1)
    )


def python_compat(facts: Facts, tree: Path | None) -> str:
    minors = _known_minors(tree)
    required = str(table(facts.pyproject, "project").get("requires-python", ""))
    lowest = re.search(r"(?:>=|~=)\s*3\.(\d+)", required)
    first = min(max(minors[0], int(lowest[1]) if lowest else 0), minors[-1])
    return f"python3_{first}" if first == minors[-1] else f"python3_{{{first}..{minors[-1]}}}"


def _normal(name: str) -> str:
    return re.sub(r"[-_.]+", "-", name).lower()


def _names(listed: object) -> set[str]:
    requirements = listed if isinstance(listed, list) else ()
    found = (re.match(r"[A-Za-z0-9][\w.-]*", str(requirement)) for requirement in requirements)
    return {_normal(name[0]) for name in found if name}


def _atoms(names: set[str], tree: Path | None) -> tuple[list[str], list[str]]:
    """Atoms for the requirements that the repository has, and the names of the others."""
    packaged = {_normal(path.name): path.name for path in tree.glob("dev-python/*")} if tree else {}
    known = sorted(names & packaged.keys())
    atoms = [f"dev-python/{packaged[name]}[${{PYTHON_USEDEP}}]" for name in known]
    return atoms, sorted(names - packaged.keys())


def dependencies(facts: Facts, tree: Path | None) -> dict[str, tuple[list[str], list[str]]]:
    running = _names(table(facts.pyproject, "project").get("dependencies"))
    building = _names(table(facts.pyproject, "build-system").get("requires"))
    if backend(facts) != "standalone":
        building -= _FROM_ECLASS
    return {"RDEPEND": _atoms(running, tree), "BDEPEND": _atoms(building, tree)}
