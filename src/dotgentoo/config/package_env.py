"""The variables that ``package.env`` gives to single packages."""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ..format.entries import Entry
from ..util.problems import Problem
from .makeconf import INCREMENTALS, LOCATIONS, Reader
from .tables import Table

EVERY_PACKAGE = "*/*"
# Portage stacks these over layers, but not within one.
_ADDING = INCREMENTALS - {"ACCEPT_LICENSE", "ACCEPT_PROPERTIES", "ACCEPT_RESTRICT"}
#: What the ebuild or the package manager sets, and no configuration may.
RESERVED = frozenset(
    """
    A AA BDEPEND BROOT CATEGORY DEPEND DESCRIPTION DOCS EAPI EBUILD_PHASE EBUILD_PHASE_FUNC ED
    EPREFIX EROOT GREP_OPTIONS HOMEPAGE IDEPEND INHERITED IUSE IUSE_EFFECTIVE KEYWORDS LICENSE
    MERGE_TYPE PDEPEND PF PKGUSE PORTAGE_CONFIGROOT PROPERTIES RDEPEND REQUIRED_USE RESTRICT ROOT
    SLOT SRC_URI
    """.split()
)


def add_to(layer: dict[str, str], more: Mapping[str, str]) -> None:
    for name, value in more.items():
        layer[name] = f"{layer[name]} {value}" if name in _ADDING and name in layer else value


def read_env_files(
    entries: Iterable[Entry],
    reader: Reader,
    host: Path | None,
    projects: Sequence[Path],
    profile_only: Iterable[str] = (),
) -> dict[str, str]:
    """What the files that some entries name set, each expanded with those before it."""
    layer: dict[str, str] = {}
    illegal = RESERVED | {"CONFIG_PROTECT", *profile_only}
    for entry in entries:
        assert entry.path is not None
        own = is_projects(entry, projects)
        tops = list(reversed(projects)) if own or host is None else [host]
        for name in entry.tokens:
            path = next((p for top in tops if os.path.isfile(p := top / "env" / name)), None)
            if path is None:
                message, remedy = f"there is no file env/{name}", "write it, or remove the name"
                reader.warnings.append(
                    Problem("MissingEnvFile", message, entry.path, entry.line, remedy, False)
                )
                continue
            variables = reader.read(path)
            for variable in sorted(variables.keys() & (illegal | LOCATIONS if own else illegal)):
                message = f"{variable} cannot be set here, and is ignored"
                reader.warnings.append(
                    Problem("IllegalVariable", message, path, None, "remove it", False)
                )
                del variables[variable]
            add_to(layer, variables)
    return layer


def is_projects(entry: Entry, projects: Sequence[Path]) -> bool:
    path = entry.path
    return path is not None and any(path.is_relative_to(top / "package.env") for top in projects)


class PackageEnv:
    """Without the entries for ``*/*``, which are a part of make.conf."""

    def __init__(
        self, entries: Iterable[Entry], read: Callable[[Sequence[Entry]], dict[str, str]]
    ) -> None:
        self.entries = [entry for entry in entries if entry.atom != EVERY_PACKAGE]
        self._table = Table(self.entries)
        self._read = read
        self._known: dict[tuple[Any, ...], dict[str, str]] = {}

    def matching(self, package: Any) -> list[Entry]:
        return self._table.ranked(package) if self.entries else []

    def set_by(self, entries: Sequence[Entry]) -> Mapping[str, str]:
        key = tuple((entry.path, entry.tokens) for entry in entries)
        if key not in self._known:
            self._known[key] = self._read(entries) if entries else {}
        return self._known[key]

    def of(self, package: Any) -> Mapping[str, str]:
        return self.set_by(self.matching(package))
