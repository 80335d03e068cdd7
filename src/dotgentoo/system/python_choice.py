"""Chooses the Python for a place that uses the host's tools."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pkgcore.ebuild.atom import atom
from pkgcore.ebuild.errors import MalformedAtom

from ..compat.matching import matches
from ..format.text import decode
from ..hosttools import python
from ..hosttools.inventory import Inventory
from ..hosttools.python import Python
from . import depspec
from .furnishing import recorded_origins
from .packages import DEPENDENCY_KEYS, Source, Supplied
from .python_versions import array_in, minor_of, supported_by

if TYPE_CHECKING:
    from .system import System

VARIABLES = ("PYTHON_TARGETS", "PYTHON_SINGLE_TARGET")
_GROUPS = tuple(f"{name.lower()}_" for name in VARIABLES)


def _slot(target: str) -> str:
    return target.removeprefix("python").replace("_", ".")


def _targets_in(flags: frozenset[str]) -> set[str]:
    return {flag.removeprefix(g) for flag in flags for g in _GROUPS if flag.startswith(g)}


class _Fit(NamedTuple):
    """How badly a Python suits a project's dependencies."""

    #: Whether one of them has no version for it, or the host's is too old or lacks a module.
    impossible: bool = False
    #: Whether one of them has only versions for it that are not accepted.
    needs_keywords: bool = False


def _python_atoms(system: "System", package: Source, target: str) -> Iterator[tuple[Any, str]]:
    """The dependencies that go with a target, each with the text of its USE dependencies."""
    own = {flag for flag in system.flags.of(package).use if not flag.startswith(_GROUPS)}
    use = own | {group + target for group in _GROUPS}
    for key in DEPENDENCY_KEYS:
        with suppress(ValueError, MalformedAtom):
            for word in depspec.words(package.spec(key), use):
                name, _, flags = word.partition("[")
                if word[0] != "!" and (target in flags or python.KEY in name):
                    yield atom(name), flags.rstrip("]")


def _satisfies(host: Python, wanted: Any, flags: str) -> bool:
    plain = (flag.removesuffix("(+)").removesuffix("(-)") for flag in flags.split(","))
    return matches(wanted, Supplied(host.as_tool())) and all(host.flags.get(f, True) for f in plain)


def _fit(system: "System", target: str, host: Python | None) -> _Fit:
    """Follows the dependencies that must be built for the same Python."""
    needs_keywords = False
    queue = [system.target]
    for package in queue:
        for wanted, flags in _python_atoms(system, package, target):
            if wanted.key == python.KEY:
                if host and wanted.slot == host.slot and not _satisfies(host, wanted, flags):
                    return _Fit(impossible=True)
                continue
            versions = [s for s in system.catalog.versions(wanted.key) if matches(wanted, s)]
            if target not in flags or not versions or wanted.key == python.EXEC_KEY:
                continue
            able = [source for source in versions if target in _targets_in(source.iuse)]
            if not able:
                return _Fit(impossible=True)
            best = next((s for s in able if not system.visibility.missing_keyword(s)), None)
            needs_keywords |= best is None
            if (best or able[0]) not in queue:
                queue.append(best or able[0])
    return _Fit(False, needs_keywords)


def _of_project(system: "System", supported: Sequence[str], *, run_ebuild: bool) -> list[str]:
    """The targets that the project may be built for; all, if it is no Python package."""
    if run_ebuild:
        masked = _targets_in(system.flags.of(system.target).masked)
        named = _targets_in(system.target.iuse) - masked
    else:
        named = set(array_in(decode(system.project.ebuild_bytes), "PYTHON_COMPAT"))
    usable = [t for t in supported if not system.flags.is_masked(_GROUPS[0] + t)]
    return [t for t in usable if t in named] or usable


def _choose(
    system: "System",
    possible: Sequence[str],
    hosts: Sequence[Python],
    in_use: set[str],
    *,
    run_ebuild: bool,
) -> tuple[str, Python | None]:
    default = minor_of(next(iter(system.variables.get(VARIABLES[1]).split()), "")) or 99
    built = {p.slot for p in system.installed.own_versions(python.KEY)}

    def rank(candidate: tuple[str, Python | None]) -> tuple[object, ...]:
        target, host = candidate
        fit = _fit(system, target, host) if run_ebuild else _Fit()
        minor = minor_of(target) or 0
        return (
            fit.impossible,
            host is None and _slot(target) not in built,
            not (host and host.is_named),
            target not in in_use,
            fit.needs_keywords,
            host is not None and not host.has_headers,
            host is not None and not host.on_path,
            # Packages take up a new version slowly, and drop an old one late.
            minor > default,
            abs(minor - default),
        )

    candidates: list[tuple[str, Python | None]] = [
        (host.target, host) for host in hosts if host.target in possible and host.slot not in built
    ]
    at_hand = [*candidates, *((t, None) for t in possible if _slot(t) in built)]
    best = min(at_hand, key=rank, default=None)
    if best is None or rank(best)[0]:
        return min([*at_hand, *((target, None) for target in possible)], key=rank)
    return best


def choose_python(system: "System", inventory: Inventory, *, run_ebuild: bool) -> dict[str, str]:
    """Tells the inventory which Pythons count, and returns the variables that select them."""
    known = supported_by(system.repositories.main.path)
    supported = [target for target in known if minor_of(target)]
    slots = [_slot(target) for target in supported] or None
    earlier = [Path(origin) for origin in recorded_origins(system.root, python.KEY)]
    hosts = inventory.pythons(slots, earlier)
    if not supported:
        # No eclass has a say, so it is the one that scripts get.
        first = [host for host in hosts if host.on_path][:1]
        inventory.use_pythons(first, [host.target for host in first], [])
        return {}

    given = {name: system.variables.make_conf.get(name, "").split() for name in VARIABLES}
    asked = [t for t in (*given[VARIABLES[1]], *given[VARIABLES[0]]) if t in supported]
    in_use = {target for package in system.installed for target in _targets_in(package.use)}
    possible = _of_project(system, supported, run_ebuild=run_ebuild)
    possible = [target for target in possible if target in asked] or asked or possible
    if not possible:
        return {}
    target, host = _choose(system, possible, hosts, in_use, run_ebuild=run_ebuild)
    by_target = {other.target: other for other in reversed(hosts)}
    by_target.pop(target, None)
    by_target |= {target: host} if host else {}
    # Earlier projects keep their Python, as long as it is there.
    built = {package.slot for package in system.installed.own_versions(python.KEY)}
    kept = [t for t in supported if t in in_use and (t in by_target or _slot(t) in built)]
    targets = list(dict.fromkeys([target, *asked, *kept]))
    inventory.use_pythons([by_target[t] for t in targets if t in by_target], targets, known)
    values = dict(zip(VARIABLES, (" ".join(targets), target), strict=True))
    return {name: value for name, value in values.items() if not given[name]}
