"""What a project's own files require, whatever its ebuild says."""

from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from ..format.atoms import key_of
from ..scaffold.analysis import read_analysis
from ..scaffold.facts import Facts
from ..scaffold.gathering import build_systems, gather
from ..scaffold.listed import Listed
from ..scaffold.pypi_names import PyPINames
from ..scaffold.python import build_requirements
from ..scaffold.python_metadata import read_metadata
from ..scaffold.requirements import name_of, parsed
from ..scaffold.tree import Tree
from ..util.text import Line


class Declared(NamedTuple):
    #: The file that has the requirements, or that leads to them.
    file: Path
    #: The project's own name on an index, if it has one.
    name: str
    #: By the variable that they belong in.
    requirements: dict[str, list[Requirement]]
    #: Packages that it runs, by their names in the repositories.
    programs: list[str]
    listed: Listed

    def place_of(self, requirement: Requirement) -> str:
        """Say where a requirement stands, as exactly as that is known."""
        line = self.listed.lines.get(name_of(requirement))
        path = line.path if line else self.file
        name = path.relative_to(self.listed.top) if path.is_relative_to(self.listed.top) else path
        return f"{name}:{line.number}" if line else str(name)


def read_libraries(top: Path, tree: Tree, eclasses: Collection[str]) -> list[tuple[str, str]]:
    """Return the atoms that the build files of a compiled project require, with their variables.

    The build system is the one whose eclass the ebuild inherits, or else a plain Makefile.
    """
    systems = [system for system, _ in build_systems(top)]
    used = [s for s in systems if s in eclasses] or [s for s in systems[:1] if s == "make"]
    lists = gather(top, used[0], tree)[1].dependencies if used else {}
    return [
        (variable, line)
        for variable in ("DEPEND", "BDEPEND")
        for line in lists.get(variable, ())
        if line == line.strip() and " " not in line and key_of(line)
    ]


def read_declared(
    top: Path, tree: Tree, keys: Collection[str], *, is_python: bool, is_package: bool
) -> Declared:
    """Read the Python requirements of a working tree. InputError for a file that is damaged.

    An ebuild that ``is_package`` builds the project with its backend. For one that does not
    even use Python, the requirements count only if the project has no other build system. ``keys``
    are its dependencies, by which the user says that an unclear name of Conda's is a program.
    """
    systems = build_systems(top)
    files = dict(reversed(systems if is_python else systems[:1]))
    if "pyproject" in files and (is_package or "analysis" not in files):
        facts = Facts(top, tree, "pyproject", files["pyproject"])
        metadata = read_metadata(facts)
        # setuptools has taken over the work of "wheel".
        building = [r for r in build_requirements(facts, metadata) if name_of(r) != "wheel"]
    elif "analysis" in files and not is_package:
        facts = Facts(top, tree, "analysis", files["analysis"])
        metadata, building = read_analysis(facts), []
    else:
        return Declared(top, "", {}, [], Listed(top))
    name, doubts = canonicalize_name(facts.name), len(facts.doubts)
    names, namesakes = PyPINames(tree), {key.partition("/")[2]: key for key in keys}
    unclear = metadata.listed.guessed & namesakes.keys()
    others = {name, *(each for each in unclear if not names.stands_for(namesakes[each], each))}
    running = [each for each in parsed(facts, metadata.running) if name_of(each) not in others]
    start = Line(top / facts.build_file, 0, "")
    for doubt in facts.doubts[doubts:]:
        metadata.listed.refuse(start, doubt, "write it as pip takes it, such as numpy>=1.26")
    requirements = {"RDEPEND": running, "BDEPEND": building if is_package else []}
    return Declared(start.path, name, requirements, metadata.programs, metadata.listed)
