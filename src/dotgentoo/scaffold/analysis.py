"""The ebuild of an analysis: scripts or notebooks that run from the checkout."""

import re

from packaging.requirements import Requirement

from .conda_environment import read_environment
from .facts import Facts, Recipe
from .listed import Listed
from .pypi_names import PyPINames, known_names
from .python import add_requirements, minors_for
from .python_metadata import Metadata, doubt_problems, read_metadata
from .requirement_files import Reader
from .requirements import Translator, compat_words, name_of, parsed

#: The files that list what an analysis needs.
FILES = ("requirements.txt", "environment.yml", "environment.yaml")
#: Other languages have modules of their own under the names of Python's.
_PROGRAM_CATEGORY = re.compile(
    r"(app|gnome|media|net|sci|sys|x11)-(?!x?emacs|vim).*|dev-(cpp|db|libs|util|vcs)"
)
_IGNORE = """\
# The scripts and their data stay in the checkout, so a change to them needs no build.
/*
!/environment.y*ml
!/pyproject.toml
!/requirements*
"""
_NOTEBOOK_PROGRAMS = re.compile(r"ipykernel|jupyter.*|nbconvert|notebook|papermill")


def _listed(facts: Facts) -> Listed:
    """Read the environment file if it is alone or includes requirements.txt, and else that."""
    listed = Listed(facts.top)
    for_pip, *for_conda = (name * (facts.top / name).is_file() for name in FILES)
    environment = next(filter(None, for_conda), "")
    includes = re.search(r"(?m)^[^#\n]*requirements\.txt", facts.text(environment))
    if environment and (includes or not for_pip):
        read_environment(listed, facts.top / environment)
    elif for_pip:
        Reader(listed).read_file(facts.top / for_pip)
        facts.doubts += [f"{environment} is not read, since {for_pip} is"] * bool(environment)
    return listed


def _program_for(facts: Facts, names: PyPINames, name: str) -> str | None:
    """Return the one package of this name, if it is no Python package."""
    if names.key_of(name):
        return None
    keys = (key.partition("/") for key in facts.tree.keys)
    found = [f"{c}/{n}" for c, _, n in keys if n == name and _PROGRAM_CATEGORY.fullmatch(c)]
    is_program = len(found) == 1 and not facts.tree.is_python(found[0])
    return found[0] if is_program else None


def read_analysis(facts: Facts) -> Metadata:
    """Read what an analysis needs, and tell Conda's programs from its Python packages."""
    if facts.build_file == "pyproject.toml":
        metadata = read_metadata(facts)
        metadata.building = []
        return metadata
    listed, names = _listed(facts), PyPINames(facts.tree)
    metadata = Metadata({}, listed, listed.python)
    pinned = [name for name, line in listed.programs.items() if re.search(r"[ =<>]", line.text)]
    for name, line in listed.programs.items():
        keys = known_names()["conda"]["programs"][name].split()
        if key := next(filter(facts.tree.has, keys), None):
            metadata.programs.append(key)
        else:
            remedy = f"declare an overlay that has it, and run: dotgentoo add {keys[0]}"
            listed.refuse(line, f"no repository has the program {name}", remedy, fatal=False)
    for requirement in parsed(facts, listed.requirements):
        name = name_of(requirement)
        if name in listed.guessed and (key := _program_for(facts, names, name)):
            metadata.programs.append(key)
            pinned += [name] * bool(requirement.specifier)
        elif name in listed.from_bioconda and not names.key_of(name):
            remedy = f"if PyPI has it, run dotgentoo add {name}; else add an overlay's ebuild"
            message = f"no repository has Bioconda's {name}, which is left out"
            listed.refuse(listed.lines[name], message, remedy, fatal=False)
        else:
            metadata.running.append(str(requirement))
    if pinned:
        facts.doubts.append(f"Gentoo's versions are taken of these programs: {', '.join(pinned)}")
    if others := ", ".join(name for name in listed.libraries if name not in listed.lines):
        facts.doubts.append(f"these are no Python packages, and are left out: {others}")
    doubt_problems(facts, listed)
    return metadata


def _runs_notebooks(requirements: list[Requirement]) -> bool:
    return any(_NOTEBOOK_PROGRAMS.fullmatch(name_of(each)) for each in requirements)


def recipe(facts: Facts) -> Recipe:
    metadata = read_analysis(facts)
    minors = minors_for(facts, metadata.python)
    result = Recipe(
        [f"PYTHON_COMPAT=( {compat_words(minors)} )", "inherit python-r1"],
        variables=['REQUIRED_USE="${PYTHON_REQUIRED_USE}"'],
        unpacks=False,
        files={"ignore": _IGNORE},
    )
    running = list(parsed(facts, metadata.running))
    result.needs("RDEPEND", "${PYTHON_DEPS}", *metadata.programs)
    add_requirements(result, "RDEPEND", Translator(facts, minors), running)
    has_notebooks = any(facts.top.glob("*.ipynb")) or any(facts.top.glob("*/*.ipynb"))
    if has_notebooks and not _runs_notebooks(running):
        facts.doubts.append("to open its notebooks, run: dotgentoo add jupyterlab")
    return result
