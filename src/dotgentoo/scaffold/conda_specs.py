"""Translates Conda's package specifications."""

import re
from fnmatch import fnmatchcase

from packaging.requirements import InvalidRequirement
from packaging.utils import canonicalize_name

from ..util.text import Line
from .listed import Listed
from .pypi_names import known_names
from .requirements import parse_requirement

_SPEC = re.compile(r"(?:(?P<channel>[^\s:]+)::)?(?P<name>\w[\w.+-]*)\s*(?P<rest>.*)", re.ASCII)
_BOUND = re.compile(r"(==?|[<>]=?|[!~]=|)(\d[\w.!+]*?)?(\.?\*)?", re.ASCII)
#: How the build strings of Python packages differ from others.
_PYTHON_BUILD = re.compile(r"py|cp\d")
SPEC_REMEDY = "write it as Conda takes it, such as numpy=1.26"


def _specifier(text: str) -> str | None:
    """Translate Conda's bounds to those of PEP 440. None if they cannot be read."""
    specifiers = []
    for part in filter(None, text.split(",")):
        if not (found := _BOUND.fullmatch(part)):
            return None
        operator, version, star = found.groups()
        if version and operator in ("", "=", "==", "!="):
            suffix = ".*" if star or operator == "=" else ""
            specifiers.append(("!=" if operator == "!=" else "==") + version + suffix)
        elif version:
            specifiers.append(operator + version)
    return ",".join(specifiers)


def _version_and_build(rest: str) -> tuple[str, str]:
    if rest.startswith("["):
        named = re.search(r"""version=(["']?)([^"'\]]*)\1""", rest)
        rest = named[2] if named else ""
    rest = re.sub(r"\s*,\s*", ",", re.sub(r"([<>=!~|])\s+", r"\1", rest))
    version, *build = re.split(r" +|(?<=[\w*])=(?!=)", rest, maxsplit=1)
    # With a build string, the version is exact.
    return ("=" + version if build and re.match(r"=\d", version) else version), "".join(build)


def add_spec(listed: Listed, line: Line, text: str) -> None:
    """Add one of Conda's package specifications, as a requirement or as a program."""
    if not (found := _SPEC.fullmatch(text.strip())):
        return listed.refuse(line, f"{text[:60]!r} is not a package", SPEC_REMEDY)
    conda, name = known_names()["conda"], canonicalize_name(found["name"])
    version, build = _version_and_build(found["rest"])
    if "|" in version:
        message = f"the choice of versions for {name} is left open"
        listed.refuse(line, message, "name one range", fatal=False)
        version = ""
    if any(fnmatchcase(name, pattern) for pattern in conda["none"].split()):
        return None
    if name in conda["programs"]:
        listed.programs.setdefault(name, line._replace(text=text))
    elif name.startswith(("r-", "bioconductor-")):
        remedy = "install it from within R, or write an ebuild for it in .gentoo"
        listed.refuse(line, f"{name} is an R package, and is left out", remedy, fatal=False)
    elif name != "python" and re.fullmatch(r"[\w.]+", build) and not _PYTHON_BUILD.search(build):
        listed.libraries.append(name)
    else:
        _add_python_package(listed, line, conda["pypi"].get(name, name), version)
        if name != "python" and not (build or name in conda["pypi"]):
            listed.guessed.add(name)
            listed.from_bioconda.update([name] * (found["channel"] == "bioconda"))
    return None


def _add_python_package(listed: Listed, line: Line, name: str, version: str) -> None:
    try:
        if (specifier := _specifier(version)) is None:
            raise InvalidRequirement(version)
        requirement = parse_requirement(name + specifier)
    except InvalidRequirement:
        return listed.refuse(line, f"the version of {name[:60]} cannot be read", SPEC_REMEDY)
    if name == "python":
        # An export names the patch release, which an ebuild cannot choose.
        listed.python = re.sub(r"==(\d+\.\d+)[^,]*", r"==\1.*", specifier)
    elif requirement:
        listed.add(line, requirement)
        listed.from_conda.add(name)
    return None
