"""Why an ebuild that is fine elsewhere cannot be used with this repository, and what helps."""

import re
from difflib import get_close_matches
from pathlib import Path

from ...config.packages import Source
from ...repos.python_versions import array_in, minor_of, supported_by
from ...repos.sync import GET_THE_TREE
from ...system import System
from ...util.text import decode

_COPYRIGHT = re.compile(rb"Copyright (?:\d{4}-)?(\d{4})")
_EMPTY_FLAG = re.compile(r"[\[,][\],]")
_FLAG_VARIABLE = re.compile(r"[\[,]\$\{?([A-Z][A-Z0-9_]*)\}?(?=[\],])")
_UNKNOWN_COMMAND = re.compile(r"external commands disallowed[^:]*: '([\w.+-]+)")
#: Several eclasses document these; this is what an ebuild most likely means.
_USUAL_ECLASSES = {
    "PYTHON_USEDEP": "distutils-r1 or python-r1",
    "python_gen_cond_dep": "distutils-r1, python-r1 or python-single-r1",
    "PYTHON_SINGLE_USEDEP": "python-single-r1",
}


def _year(path: Path) -> int:
    with path.open("rb") as file:
        found = _COPYRIGHT.search(file.read(200))
    return int(found[1]) if found else 0


def _whose(system: System, package: Source) -> str:
    own = package.repo_id == system.repository_name
    return "the project" if own else f"the overlay {package.repo_id}"


def _align(system: System, package: Source) -> str:
    main = system.repositories.main
    update = f"update {main.name} (a copy that dotgentoo fetched: {GET_THE_TREE})"
    if package.repo_id == system.repository_name:
        return update
    return f"{update}, or pass --repo {package.repo_id}=PATH with a checkout of the same age"


def newer_bash(system: System) -> str:
    """Return the remedy for an ebuild that the host's bash is too old for."""
    is_root = not (system.place.is_prefix or system.place.is_entered or system.place.is_hosts_own)
    return "pass --prefix DIR, where one is built, or " * is_root + (
        "put bash 5.3 or later first on the PATH"
    )


def newer_than_repository(system: System, package: Source) -> tuple[str, str] | None:
    """Judged by the Pythons that it names, and by the years in the headers."""
    main = system.repositories.main
    if package.repo_id == main.name or system.repositories.embedded:
        return None
    supported = [minor_of(target) or 0 for target in supported_by(main.path)]
    named = array_in(decode(package.path.read_bytes()), "PYTHON_COMPAT")
    ahead = [target for target in named if (minor_of(target) or 0) > max(supported, default=99)]
    years = (_year(path) for path in main.path.glob("eclass/*.eclass"))
    if ahead:
        evidence = f"which does not know {ahead[0]} yet"
    elif 0 < (latest := max(years, default=0)) < _year(package.path):
        evidence = f"whose eclasses are of {latest}, while this ebuild is of {_year(package.path)}"
    else:
        return None
    text = f"{_whose(system, package)} is newer than the repository {main.name}, {evidence}"
    return text, _align(system, package)


def unsupported_pythons(system: System, package: Source, reason: str) -> tuple[str, str] | None:
    if "No supported implementation in PYTHON_COMPAT" not in reason:
        return None
    main = system.repositories.main
    named = ", ".join(array_in(decode(package.path.read_bytes()), "PYTHON_COMPAT")) or "nothing"
    usable = [
        t for t in supported_by(main.path) if not system.flags.is_masked(f"python_targets_{t}")
    ]
    text = f"its PYTHON_COMPAT has {named}, but {main.name} supports {', '.join(usable)}"
    older = f"pass --repo {main.name}=PATH with a checkout of the ebuild's time"
    if package.repo_id == system.repository_name:
        return text, f"add one of those to PYTHON_COMPAT, or {older}"
    return text, f"update {_whose(system, package)}, or {older}"


def _eclasses(system: System) -> list[Path]:
    return [path for r in system.repositories.all for path in r.path.glob("eclass/*.eclass")]


def similar_eclass(system: System, name: str) -> str | None:
    names = [path.stem for path in _eclasses(system)]
    return next(iter(get_close_matches(name, names, 1, 0.85)), None)


def _eclasses_documenting(system: System, name: str) -> str:
    tag = re.compile(
        rf"@(?:ECLASS[-_]VARIABLE|FUNCTION): {re.escape(name)}$".encode(), re.MULTILINE
    )
    found = sorted({path.stem for path in _eclasses(system) if tag.search(path.read_bytes())})
    return _USUAL_ECLASSES.get(name) or " or ".join(found[:3])


def missing_inherit(system: System, package: Source, reason: str) -> tuple[str, str] | None:
    """For an atom with an empty flag, or a command that the global scope lacks."""
    text = decode(package.path.read_bytes())
    if command := _UNKNOWN_COMMAND.search(reason):
        name = command[1]
        if eclasses := _eclasses_documenting(system, name):
            return f"an inherit is missing: {name} is not defined", f"inherit {eclasses} before it"
    elif _EMPTY_FLAG.search(reason) and (variable := _FLAG_VARIABLE.search(text)):
        name = variable[1]
        if name == "PYTHON_USEDEP" and {"python-single-r1", "python-any-r1"} & package.inherited:
            generator = "cond" if "python-single-r1" in package.inherited else "any"
            remedy = f"put the atom in $(python_gen_{generator}_dep '...'), in single quotes"
            return f"${{{name}}} is empty in an ebuild for one Python", remedy
        eclasses = _eclasses_documenting(system, name) or "the eclass that sets it"
        compat = "set PYTHON_COMPAT and " * (
            name.startswith("PYTHON") and "PYTHON_COMPAT" not in text
        )
        remedy = f"{compat}inherit {eclasses} above the dependencies"
        return f"an inherit is missing: ${{{name}}} is empty", remedy
    return None
