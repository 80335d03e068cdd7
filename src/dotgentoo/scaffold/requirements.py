"""Turns Python's requirements into atoms."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property

from packaging.markers import UndefinedComparison, UndefinedEnvironmentName
from packaging.requirements import InvalidRequirement, Requirement
from packaging.specifiers import Specifier
from packaging.utils import canonicalize_name
from packaging.version import InvalidVersion, Version
from pkgcore.ebuild.atom import atom

from .facts import Facts

_SUFFIXES = {"a": "_alpha", "b": "_beta", "rc": "_rc"}
_LINUX = {"os_name": "posix", "sys_platform": "linux", "platform_system": "Linux"}
_CPYTHON = {"implementation_name": "cpython", "platform_python_implementation": "CPython"}


def _gentoo_version(version: Version) -> str:
    text = ".".join(map(str, version.release))
    text += f"{_SUFFIXES[version.pre[0]]}{version.pre[1]}" if version.pre else ""
    text += "" if version.post is None else f"_p{version.post}"
    return text + ("" if version.dev is None else f"_pre{version.dev}")


def _as_pep440(text: str) -> Version | None:
    with suppress(InvalidVersion):
        return Version(re.sub(r"_p(?=\d|$)", ".post", text))
    return None


def parsed(facts: Facts, lines: Iterable[str]) -> Iterator[Requirement]:
    for line in lines:
        try:
            yield Requirement(line)
        except InvalidRequirement:
            facts.doubts.append(f"the requirement {line[:60]!r} cannot be read, and is left out")


class Translator:
    """``minors`` are those of PYTHON_COMPAT."""

    def __init__(self, facts: Facts, minors: Sequence[int]) -> None:
        self._facts = facts
        self._tree = facts.tree
        self._minors = list(minors)

    @cached_property
    def _by_name(self) -> dict[str, str]:
        keys = (key for key in self._tree.keys if key.startswith("dev-python/"))
        return {canonicalize_name(key.partition("/")[2]): key for key in keys}

    @cached_property
    def _by_remote_id(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for key in self._tree.keys:
            for name in self._tree.names_on_pypi(key):
                found.setdefault(canonicalize_name(name), []).append(key)
        return found

    def key_of(self, requirement: Requirement) -> str | None:
        name = canonicalize_name(requirement.name)
        if key := self._by_name.get(name):
            declared = [*map(canonicalize_name, self._tree.names_on_pypi(key))]
            if name in declared or not declared:
                return key
        if len(keys := self._by_remote_id.get(name, [])) == 1:
            return keys[0]
        # PyPI has these programs too, wrapped for pip.
        tools = (f"{category}/{name}" for category in ("dev-build", "dev-util"))
        is_tool = name in ("cmake", "meson", "ninja", "patchelf")
        return key or next((tool for tool in tools if is_tool and self._tree.has(tool)), None)

    def minors_of(self, requirement: Requirement) -> list[int]:
        """Those on which it applies."""

        def applies(minor: int) -> bool:
            versions = {"python_version": f"3.{minor}", "python_full_version": f"3.{minor}.99"}
            with suppress(UndefinedComparison, UndefinedEnvironmentName):
                marker = requirement.marker
                return marker is None or marker.evaluate(_LINUX | _CPYTHON | versions)
            return True

        return [minor for minor in self._minors if applies(minor)]

    def _spelt(self, key: str, version: Version) -> str:
        """To Python, 1.2 and 1.2.0 are the same, and to Gentoo they are not."""
        known = (cpv.version for cpv in self._tree.releases(key))
        return next((v for v in known if _as_pep440(v) == version), _gentoo_version(version))

    def _bounds(self, key: str, specifier: Specifier) -> Iterator[str]:
        operator, text = specifier.operator, specifier.version
        if (version := _as_pep440(text.removesuffix(".*"))) is None:
            return
        bound, blocks = f"{key}-{self._spelt(key, version)}", "!" * (operator == "!=")
        if text.endswith(".*"):
            yield f"{blocks}={key}-{_gentoo_version(version)}*"
        elif operator in ("==", "===", "!="):
            yield f"{blocks}~{bound}"
        elif operator == "~=":
            *same, last = version.release[:-1]
            yield from (f">={bound}", f"<{key}-{'.'.join(map(str, (*same, last + 1)))}")
        else:
            # A revision is the same release.
            yield f"{operator}{bound}" + "-r99" * (operator in ("<=", ">"))

    def is_met(self, key: str, requirement: Requirement) -> bool:
        """If not, that is noted as a doubt."""
        versions = [v for cpv in self._tree.releases(key) if (v := _as_pep440(cpv.version))]
        if versions and not any(requirement.specifier.filter(versions, prereleases=True)):
            wanted = f"{requirement.name}{requirement.specifier}"
            self._facts.doubts.append(f"no version of {key} in the repository meets {wanted}")
            return False
        return True

    def _atoms(self, key: str, requirement: Requirement) -> list[str]:
        self.is_met(key, requirement)
        releases = self._tree.releases(key)
        ebuild = self._tree.ebuild(key)
        own = re.findall(r"[\w+@-]+", " ".join(re.findall(r'IUSE\+?="([^"]*)"', ebuild)))
        flags = sorted(requirement.extras.intersection(flag.lstrip("+") for flag in own))
        if others := ", ".join(sorted(requirement.extras.difference(flags, ["toml"]))):
            self._facts.doubts.append(
                f"{key} has no flag for its extra {others}; add what that needs"
            )
        has_targets = re.search(r"(?m)^\s*inherit\b.*\b(distutils|python)-r1\b", ebuild)
        if not ebuild or (has_targets and not re.search("(?m)^DISTUTILS_SINGLE_IMPL", ebuild)):
            flags.append("${PYTHON_USEDEP}")
        specifiers = sorted(requirement.specifier, key=lambda s: (s.operator[0] != ">", str(s)))
        atoms = [text for specifier in specifiers for text in self._bounds(key, specifier)]
        # A blocker of a version that Gentoo does not have is only noise.
        atoms = [a for a in atoms if a[0] != "!" or any(map(atom(a[1:]).match, releases))]
        atoms[:0] = [key] * all(text[0] == "!" for text in atoms)
        use = f"[{','.join(flags)}]" * bool(flags)
        return [text if text[0] == "!" else text + use for text in atoms]

    def lines(self, requirements: Iterable[Requirement]) -> tuple[list[str], list[str]]:
        """The lines of a dependency variable, and the names that the repository lacks."""
        by_minors: dict[tuple[int, ...], dict[str, None]] = {tuple(self._minors): {}}
        missing = []
        for requirement in sorted(requirements, key=lambda each: each.name.lower()):
            if not (minors := self.minors_of(requirement)):
                continue
            if key := self.key_of(requirement):
                atoms = dict.fromkeys(self._atoms(key, requirement))
                by_minors.setdefault(tuple(minors), {}).update(atoms)
            else:
                missing.append(f"{requirement.name}{requirement.specifier}")
        lines = list(by_minors.pop(tuple(self._minors)))
        for some, atoms in by_minors.items():
            targets = " ".join(f"python3_{minor}" for minor in some)
            lines += ["$(python_gen_cond_dep '", *(f"\t{text}" for text in atoms), f"' {targets})"]
        return lines, list(dict.fromkeys(missing))
