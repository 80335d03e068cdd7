"""Chooses the Python for a place that uses the host's tools."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pkgcore.ebuild.atom import atom
from pkgcore.ebuild.errors import MalformedAtom

from ..compat.matching import matches
from ..config import depspec
from ..config.packages import DEPENDENCY_KEYS, Source
from ..repos.python_versions import array_in, minor_of, supported_by
from ..util.text import decode
from .furnishing import recorded_origins
from .hosttools import python
from .hosttools.inventory import Inventory
from .hosttools.python import Python
from .installed import Supplied

if TYPE_CHECKING:
    from .system import System

VARIABLES = ("PYTHON_TARGETS", "PYTHON_SINGLE_TARGET")
_GROUPS = tuple(f"{name.lower()}_" for name in VARIABLES)
#: A target, and the host's Python for it; None if it is, or has to be, built.
_Candidate = tuple[str, Python | None]


def _slot(target: str) -> str:
    return target.removeprefix("python").replace("_", ".")


def _targets_in(flags: frozenset[str]) -> set[str]:
    return {flag.removeprefix(g) for flag in flags for g in _GROUPS if flag.startswith(g)}


class _Fit(NamedTuple):
    """How badly a Python suits a project's dependencies."""

    #: Those that have no version for it. A host's that is too old or lacks a module counts too.
    misfits: int = 0
    #: Whether one of them has only versions for it that are not accepted.
    needs_keywords: bool = False


def _likely_atoms(
    system: "System", spec: depspec.Spec, use: set[str], target: str
) -> Iterator[str]:
    """Of an any-of group, the alternative for this Python; else the first, unless one is there."""
    for member in spec:
        if isinstance(member, str):
            yield from [member] * (member[0] != "!")
        elif member.operator == "||":
            ways = [list(_likely_atoms(system, (way,), use, target)) for way in member.members]
            marks = (target, f":{_slot(target)}")
            own = [way for way in ways if any(mark in word for word in way for mark in marks)]
            there = [way for way in ways if way and all(_is_there(system, word) for word in way)]
            yield from next(iter([*own, *there, *ways]), ())
        elif member.applies(use):
            yield from _likely_atoms(system, member.members, use, target)


@cache
def _without_flags(word: str) -> Any:
    return atom(word.partition("[")[0])


def _is_there(system: "System", word: str) -> bool:
    wanted = _without_flags(word)
    if wanted.key in (python.KEY, python.EXEC_KEY):
        return False
    at_hand = (*system.installed.own_versions(wanted.key), *system.supplied(wanted.key))
    return any(matches(wanted, package) for package in at_hand)


def _dependencies(system: "System", package: Source, target: str) -> Iterator[str]:
    own = {flag for flag in system.flags.of(package).use if not flag.startswith(_GROUPS)}
    use = own | {group + target for group in _GROUPS}
    for key in DEPENDENCY_KEYS:
        # The planner reports what cannot be parsed.
        with suppress(ValueError, IndexError, MalformedAtom):
            for word in _likely_atoms(system, package.spec(key), use, target):
                if _without_flags(word) and (target in word or not _is_there(system, word)):
                    yield word


def _lacks(target: str, host: Python | None, word: str) -> bool:
    """Whether a dependency on Python itself goes unmet."""
    wanted = _without_flags(word)
    if host is None or wanted.slot not in (None, host.slot):
        return wanted.slot not in (None, _slot(target))
    flags = re.findall(r"(?<=[\[,])(\w+)(\(\+\))?(?=[,(\]])", word)
    has_flags = all(host.flags.get(flag, bool(default)) for flag, default in flags)
    return not (has_flags and matches(wanted, Supplied(host.as_tool())))


def _fit(system: "System", target: str, host: Python | None) -> _Fit:
    """An estimate from the best version of each dependency; it does not backtrack."""
    misfits, needs_keywords = 0, False
    queue, seen = [system.target], set()
    for package in queue:
        words = list(_dependencies(system, package, target))
        keywords = system.variables.enabled("ACCEPT_KEYWORDS")
        keys = (_without_flags(word).key for word in words)
        system.catalog.read_ahead((key for key in keys if key != python.KEY), keywords)
        for word in words:
            wanted = _without_flags(word)
            if word in seen or wanted.key == python.EXEC_KEY:
                continue
            seen.add(word)
            if wanted.key == python.KEY:
                misfits += _lacks(target, host, word)
                continue
            versions = [s for s in system.catalog.versions(wanted.key) if matches(wanted, s)]
            able = (s for s in versions if not s.broken and _is_for(system, s, target))
            if best := next((s for s in able if not system.visibility.missing_keyword(s)), None):
                queue += [best] * (best not in queue)
            elif any(_targets_in(source.iuse) for source in versions):
                testing = [s for s in versions if _is_for(system, s, target) and s.get("KEYWORDS")]
                misfits += not testing
                needs_keywords |= bool(testing)
                queue += [source for source in testing[:1] if source not in queue]
    return _Fit(misfits, needs_keywords)


def _is_for(system: "System", package: Source, target: str) -> bool:
    """Whether it can be built for a Python, or has no use for any."""
    targets = _targets_in(package.iuse)
    needed = "python" in package.get("REQUIRED_USE") and (
        "python" not in package.iuse or "python" in system.flags.of(package).use
    )
    return target in targets or not (targets and needed)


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
) -> _Candidate:
    default = minor_of(next(iter(system.variables.get(VARIABLES[1]).split()), "")) or 99
    built = {p.slot for p in system.installed.own_versions(python.KEY)}

    def preference(candidate: _Candidate) -> tuple[object, ...]:
        target, host = candidate
        minor = minor_of(target) or 0
        return (
            not (host and host.is_named),
            target not in in_use,
            host is not None and not host.has_headers,
            host is not None and not host.on_path,
            # Packages take up a new version slowly, and drop an old one late.
            minor > default,
            abs(minor - default),
        )

    at_hand: list[_Candidate] = [
        *(
            (host.target, host)
            for host in hosts
            if host.target in possible and host.slot not in built
        ),
        *((target, None) for target in possible if _slot(target) in built),
    ]
    to_build: list[_Candidate] = [
        (target, None) for target in possible if _slot(target) not in built
    ]
    tried: list[tuple[int, int, bool, int, _Candidate]] = []
    for builds, candidates in enumerate((at_hand, to_build)):
        for target, host in sorted(candidates, key=preference):
            misfits, needs_keywords = _fit(system, target, host) if run_ebuild else _Fit()
            settled = target in in_use or (host is not None and host.is_named)
            if not misfits and (settled or not needs_keywords):
                return target, host
            tried.append((misfits, builds, needs_keywords, len(tried), (target, host)))
        if tried and not min(tried)[0]:
            break
    return min(tried)[-1]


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

    configured = system.variables.make_conf | system.variables.environment
    given = {name: configured.get(name, "").split() for name in VARIABLES}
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
