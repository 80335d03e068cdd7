"""The parts of an ebuild that depend on a ``pyproject.toml``, and on Gentoo's current Pythons."""

import re
import sys
from pathlib import Path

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
_OLDEST = 10


def backend(facts: Facts) -> str:
    module = str(table(facts.pyproject, "build-system").get("build-backend", "setuptools"))
    return _BACKENDS.get(re.split("[.:]", module)[0], "standalone")


def _known_minors(tree: Path | None) -> range:
    """The eclass dies of a version that it does not know."""
    eclass = tree / "eclass/python-utils-r1.eclass" if tree else None
    text = eclass.read_text(errors="replace") if eclass and eclass.is_file() else ""
    listed = text.partition("_PYTHON_ALL_IMPLS=(")[2].partition(")")[0]
    spans = re.findall(r"\bpython3_\{?(\d+)(?:\.\.(\d+)\})?(?![\dt])", listed)
    minors = [int(number) for span in spans for number in span if number]
    return (
        range(min(minors), max(minors) + 1) if minors else range(_OLDEST, sys.version_info[1] + 1)
    )


def python_compat(facts: Facts, tree: Path | None) -> str:
    minors = _known_minors(tree)
    required = str(table(facts.pyproject, "project").get("requires-python", ""))
    lowest = re.search(r"(?:>=|~=)\s*3\.(\d+)", required)
    first = min(max(minors[0], int(lowest[1]) if lowest else 0), minors[-1])
    return f"python3_{first}" if first == minors[-1] else f"python3_{{{first}..{minors[-1]}}}"


def dependencies(facts: Facts, tree: Path | None) -> tuple[list[str], list[str]]:
    """Atoms for the requirements that the repository has, and the names of the others."""

    def normal(name: str) -> str:
        return re.sub(r"[-_.]+", "-", name).lower()

    packaged = {normal(path.name): path.name for path in tree.glob("dev-python/*")} if tree else {}
    listed = table(facts.pyproject, "project").get("dependencies")
    found = (
        re.match(r"[A-Za-z0-9][\w.-]*", str(r))
        for r in (listed if isinstance(listed, list) else ())
    )
    names = sorted({normal(name[0]) for name in found if name})
    atoms = [f"dev-python/{packaged[n]}[${{PYTHON_USEDEP}}]" for n in names if n in packaged]
    return atoms, [name for name in names if name not in packaged]
