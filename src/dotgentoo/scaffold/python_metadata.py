"""A Python project's metadata, from whichever files have it. Nothing is run."""

import ast
import configparser
import os
import re
import warnings
from contextlib import suppress
from dataclasses import dataclass, field
from email import message_from_string
from email.message import Message
from pathlib import Path
from typing import Any
from urllib.parse import quote

from packaging.utils import canonicalize_name

from ..util.documents import load_toml
from ..util.errors import InputError, locate
from .facts import Facts, person, string, strings, table
from .listed import Listed
from .requirement_files import Reader


@dataclass
class Metadata:
    """Requirements are as PEP 508 writes them."""

    pyproject: dict[str, Any]
    #: All that its requirements files say, beyond the requirements themselves.
    listed: Listed
    python: str = ""
    running: list[str] = field(default_factory=list)
    building: list[str] = field(default_factory=list)
    extras: dict[str, list[str]] = field(default_factory=dict)
    #: What extension modules link to, on one platform or another.
    libraries: list[str] = field(default_factory=list)
    #: Packages that it runs, by their names in the repositories.
    programs: list[str] = field(default_factory=list)


def _listed_in(facts: Facts, metadata: Metadata, names: list[str]) -> list[str]:
    """Read requirements files, and return their requirements."""
    reader, known = Reader(metadata.listed), len(metadata.listed.requirements)
    for name in filter(facts.text, names):
        reader.read_file(facts.top / name)
    return metadata.listed.requirements[known:]


def _describe(facts: Facts, project: dict[str, Any]) -> None:
    facts.name = facts.name or string(project.get("name"))
    facts.description = facts.description or string(project.get("description"))
    facts.readme = facts.readme or string(project.get("readme"))
    given = project | table(project, "urls") | table(project, "project_urls")
    urls = {re.sub(r"[\W_]", "", key.lower()): string(url) for key, url in given.items()}
    names = ("homepage", "home", "url", "repository", "source", "sourcecode", "code", "github")
    facts.homepage = facts.homepage or next((urls[key] for key in names if urls.get(key)), "")
    terms = table(project, "license")
    declared = string(project.get("license")) or string(terms.get("text"))
    classifiers = [c for c in strings(project.get("classifiers")) if c.startswith("License ::")]
    declared = declared or "".join(c.rpartition(":: ")[2] for c in classifiers[:1])
    facts.declared_license = facts.declared_license or declared
    facts.license_file = facts.license_file or string(terms.get("file"))
    for role in ("maintainer", "author"):
        people = project.get(f"{role}s")
        single = {"email": project.get(f"{role}_email"), "name": project.get(role)}
        for one in people if isinstance(people, list) else [single]:
            email, name = string(table(one).get("email")), string(table(one).get("name"))
            facts.maintainer = facts.maintainer or ((email, name) if email else person(string(one)))


def _from_standard(facts: Facts, metadata: Metadata) -> None:
    project = table(metadata.pyproject, "project")
    _describe(facts, project)
    metadata.python = string(project.get("requires-python"))
    metadata.running += strings(project.get("dependencies"))
    metadata.extras |= {n: strings(v) for n, v in table(project, "optional-dependencies").items()}
    dynamic = table(metadata.pyproject, "tool", "setuptools", "dynamic")
    files = strings(table(dynamic, "dependencies").get("file"))
    if "dependencies" in strings(project.get("dynamic")):
        hook = table(metadata.pyproject, "tool", "hatch", "metadata", "hooks", "requirements_txt")
        files += strings(hook.get("files")) + strings(hook.get("filename"))
    metadata.running += _listed_in(facts, metadata, files)
    for name, source in table(dynamic, "optional-dependencies").items():
        metadata.extras[name] = _listed_in(facts, metadata, strings(table(source).get("file")))


def _pep440(constraint: str) -> str:
    """Poetry's ``^`` and ``~`` as bounds. A choice between ranges is left open."""
    specifiers = []
    for operator, version in re.findall(
        r"([<>=!^~]*)\s*(\d[\w.*+]*)", "" if "|" in constraint else constraint
    ):
        numbers = [int(number) for number in re.findall(r"\d+", re.split(r"[^\d.]", version)[0])]
        if operator in ("^", "~"):
            nonzero = next((n for n, number in enumerate(numbers) if number), len(numbers) - 1)
            place = nonzero if operator == "^" else min(1, len(numbers) - 1)
            above = ".".join(map(str, [*numbers[:place], numbers[place] + 1]))
            specifiers += [f">={version}", f"<{above}"]
        else:
            specifiers.append(f"{'==' if operator in ('', '=') else operator}{version}")
    return ",".join(specifiers)


def _address(source: dict[str, Any]) -> str:
    """Return the part of a requirement for a source of Poetry or uv that is no index."""
    kind = next((key for key in ("git", "url", "path", "workspace") if source.get(key)), None)
    return f" @ {kind}:{quote(str(source[kind]), safe='/:@')}" if kind else ""


def _apply_sources(metadata: Metadata) -> None:
    """Follow the tables in which uv and Poetry say where requirements come from."""
    tool = table(metadata.pyproject, "tool")
    sources = table(tool, "poetry", "dependencies") | table(tool, "uv", "sources")
    addresses = {
        canonicalize_name(name): _address(table(each))
        for name, given in sources.items()
        for each in (given if isinstance(given, list) else [given])
    }
    for number, line in enumerate(metadata.running):
        found = re.fullmatch(r"(([\w.-]+)\s*(?:\[.*?\])?)[^;@]*(;.*)?", line)
        if found and (address := addresses.get(canonicalize_name(found[2]))):
            metadata.running[number] = f"{found[1]}{address} {found[3] or ''}"
    for indexes in (table(tool, "poetry").get("source"), table(tool, "uv").get("index")):
        urls = (
            string(table(each).get("url")) for each in indexes or () if isinstance(indexes, list)
        )
        for url in (url for url in urls if re.fullmatch(r"https?://\S+", url)):
            metadata.listed.options.setdefault("extra-index-url", []).append(url)


def _computed_build_requirements(pyproject: dict[str, Any]) -> list[str]:
    """Return what backends ask for only once they run, as far as their settings show it."""
    scikit = table(pyproject, "tool", "scikit-build")
    providers = (table(each).get("provider") for each in table(scikit, "metadata").values())
    needs = ["setuptools-scm"] * ("scikit_build_core.metadata.setuptools_scm" in providers)
    hatch = table(pyproject, "tool", "hatch", "build")
    hooks = (*table(hatch, "hooks").values(), *table(hatch, "targets", "wheel", "hooks").values())
    needs += [line for hook in hooks for line in strings(table(hook).get("dependencies"))]
    return needs + strings(table(scikit, "build").get("requires"))


def _poetry_requirement(name: str, given: dict[str, Any]) -> str:
    bounds = re.findall(r"([<>=!~]+)([^,]+)", _pep440(string(given.get("python"))))
    markers = [f"python_full_version {operator} '{version}'" for operator, version in bounds]
    markers += [f"sys_platform == '{text}'" for text in strings(given.get("platform"))]
    markers += [f"({text})" for text in strings(given.get("markers"))]
    extras = f"[{','.join(strings(given.get('extras')))}]"
    source = _address(given) or _pep440(string(given.get("version")))
    return f"{name}{extras}{source}" + f" ; {' and '.join(markers)}" * bool(markers)


def _from_poetry(facts: Facts, metadata: Metadata) -> None:
    _describe(facts, poetry := table(metadata.pyproject, "tool", "poetry"))
    needs = dict(table(poetry, "dependencies"))
    metadata.python = metadata.python or _pep440(string(needs.pop("python", "")))
    # Beside the standard table, Poetry's only says where to get them.
    if "dependencies" in table(metadata.pyproject, "project"):
        return
    for name, given in needs.items():
        for each in given if isinstance(given, list) else [given]:
            line = _poetry_requirement(name, table(each) or {"version": each})
            metadata.running += [] if table(each).get("optional") else [line]
            for extra, members in table(poetry, "extras").items():
                if table(each).get("optional") and name.lower() in map(str.lower, strings(members)):
                    metadata.extras.setdefault(extra, []).append(line)


def _add_setuptools(facts: Facts, metadata: Metadata, given: dict[str, Any]) -> None:
    """``given`` has the arguments of ``setup``."""

    def lines(value: Any) -> list[str]:
        if string(value).startswith("file:"):
            return _listed_in(facts, metadata, re.findall(r"[^\s,]+", value[5:]))
        value = re.sub(r"\\\n\s*", "", value) if isinstance(value, str) else value
        return [re.split(r"\s#", line)[0] for line in strings(value) if line[0] != "#"]

    _describe(
        facts, {k: v for k, v in given.items() if not string(v).startswith(("attr:", "file:"))}
    )
    metadata.python = metadata.python or string(given.get("python_requires"))
    metadata.running += lines(given.get("install_requires"))
    metadata.building += lines(given.get("setup_requires"))
    for key, value in table(given, "extras_require").items():
        name, _, marker = string(key).partition(":")
        marked = [f"{line} ; {marker}" if marker else line for line in lines(value)]
        (metadata.extras.setdefault(name, []) if name else metadata.running).extend(marked)


def _one_a_line(value: str) -> str:
    """Split a list that stands on one line of ``setup.cfg``, where a semicolon separates."""
    is_marker = r"""[^;]*["']"""
    return value if "\n" in value else re.sub(rf";(?!{is_marker})", "\n", value)


def _setup_cfg(facts: Facts) -> dict[str, Any]:
    parser = configparser.ConfigParser(interpolation=None, strict=False)
    try:
        parser.read_string(facts.text("setup.cfg"), "setup.cfg")
    except configparser.Error as error:
        raise InputError(str(error), path=facts.top / "setup.cfg", remedy="mend it") from None
    sections = {name: dict(parser[name]) for name in parser.sections()}
    given: dict[str, Any] = {
        key.replace("-", "_"): value
        for key, value in (sections.get("metadata", {}) | sections.get("options", {})).items()
    }
    for key in given.keys() & {"install_requires", "setup_requires"}:
        given[key] = _one_a_line(given[key])
    extras = sections.get("options.extras_require", {})
    return given | {"extras_require": {name: _one_a_line(text) for name, text in extras.items()}}


def _pkg_info(facts: Facts) -> Message:
    """A source distribution has there what its build backend has computed."""
    return message_from_string(facts.text("PKG-INFO"))


def _recorded_requirements(facts: Facts) -> tuple[str, list[str]]:
    """With the file in which an earlier build has left them."""
    if lines := _pkg_info(facts).get_all("Requires-Dist"):
        return "PKG-INFO", [
            line for line in map(str, lines) if "extra" not in line.partition(";")[2]
        ]
    for path in sorted(facts.top.glob("*.egg-info/requires.txt")):
        lines, section = [], ""
        for line in strings(facts.text(path)):
            if line.startswith("["):
                section = line.strip("[]")
            elif not section or section.startswith(":"):
                lines.append(f"{line} ; {section[1:]}" if section else line)
        return str(path.relative_to(facts.top)), lines
    return "", []


def _setup_py(facts: Facts, metadata: Metadata) -> dict[str, Any]:
    """The arguments that are literals, or names of literals."""
    try:
        with warnings.catch_warnings(action="ignore"):
            module = ast.parse(facts.text("setup.py").encode(errors="replace"))
    except (SyntaxError, ValueError, RecursionError):
        facts.doubts.append("setup.py cannot be parsed, so its dependencies are missing")
        return {}
    assignments = (node for node in module.body if isinstance(node, ast.Assign))
    named = {
        t.id: node.value for node in assignments for t in node.targets if isinstance(t, ast.Name)
    }
    calls = (n for n in ast.walk(module) if isinstance(n, ast.Call))
    given: dict[str, Any] = {}
    for keyword in (k for c in calls if ast.unparse(c.func).endswith("setup") for k in c.keywords):
        value = named.get(ast.unparse(keyword.value), keyword.value)
        with suppress(ValueError, TypeError):
            literal = ast.literal_eval(value)
            given |= {keyword.arg: literal} if keyword.arg else dict(literal)
            continue
        if keyword.arg in ("install_requires", None):
            file, listed = _recorded_requirements(facts)
            if not listed and keyword.arg:
                file = "requirements.txt"
                listed = _listed_in(facts, metadata, [file])
            given["install_requires"] = listed
            source = f"they are taken from {file}" if listed else "some may be missing"
            facts.doubts.append(f"setup.py computes its dependencies, so {source}")
    return given


def doubt_problems(facts: Facts, listed: Listed) -> None:
    """Note what is wrong in the requirements files as doubts."""
    for problem in listed.problems:
        name = Path(os.path.relpath(problem.path, facts.top))
        facts.doubts.append(f"{locate(problem.message, name, problem.line)}; {problem.remedy}")


def read_metadata(facts: Facts) -> Metadata:
    """Read the metadata of a project that is built as a Python package."""
    path = facts.top / "pyproject.toml"
    metadata = Metadata(load_toml(path) if path.exists() else {}, Listed(facts.top))
    metadata.building = strings(table(metadata.pyproject, "build-system").get("requires"))
    metadata.building += _computed_build_requirements(metadata.pyproject)
    _from_standard(facts, metadata)
    _from_poetry(facts, metadata)
    project = table(metadata.pyproject, "project")
    is_dynamic = "dependencies" in strings(project.get("dynamic"))
    if not project or is_dynamic:
        _add_setuptools(facts, metadata, _setup_cfg(facts))
        _add_setuptools(facts, metadata, _setup_py(facts, metadata))
    is_pbr = any(re.match(r"pbr\b", line) for line in metadata.building)
    if is_pbr and not metadata.running:
        metadata.running = _listed_in(facts, metadata, ["requirements.txt"])
    _apply_sources(metadata)
    if is_dynamic and not metadata.running:
        file, metadata.running = _recorded_requirements(facts)
        source = f"taken from {file}" if file else "missing"
        facts.doubts.append(f"its build backend computes the dependencies, so they are {source}")
    record = {key.lower(): str(v).strip() for key, v in _pkg_info(facts).items() if v != "UNKNOWN"}
    _describe(
        facts,
        {
            "name": record.get("name"),
            "description": record.get("summary"),
            "homepage": record.get("home-page"),
        },
    )
    setup_code = re.sub(r"(?m)(^|\s)#.*", "", facts.text("setup.py"))
    for names in re.findall(r"\blibraries ?= ?\[([^]]*)\]", setup_code):
        metadata.libraries += re.findall(r"""["']([\w+.-]+)["']""", names)
    doubt_problems(facts, metadata.listed)
    return metadata
