"""Words for how one package comes to need another."""

from collections.abc import Mapping

from ...config.packages import Package, Source
from ...system import old_bash
from ..requirements import Requirement

_MAX_WIDTH = 150


def shorten(text: object, width: int = _MAX_WIDTH) -> str:
    whole = str(text)
    return whole if len(whole) <= width else f"{whole[: width - 4]} ..."


def elide(lines: list[str], most: int) -> list[str]:
    """Keep both ends of a long chain."""
    if len(lines) <= most:
        return lines
    head = (most - 1) // 2
    tail = most - 1 - head
    return [*lines[:head], f"... {len(lines) - head - tail} more ...", *lines[-tail:]]


def origin(owner: Package, atom: str, kind: str) -> str:
    """Name what gives a package a dependency: a variable of its ebuild, or its EAPI."""
    is_implied = atom == old_bash.NEEDED and isinstance(owner, Source) and owner.get("EAPI") == "9"
    return "EAPI 9" if is_implied else kind


def describe(requirement: Requirement) -> str:
    owner, node = requirement.owner, shorten(requirement.node)
    if owner is None:
        return f"{requirement.kind}: {node}"
    flags = ",".join(flag if on else f"-{flag}" for flag, on in requirement.guards)
    who = f"installed {owner}" if owner.installed else f"{owner}{f'[{flags}]' if flags else ''}"
    verb = f"blocks {node.lstrip('!')}" if node.startswith("!") else f"needs {node}"
    return f"{shorten(who)} {verb} ({origin(owner, node, requirement.kind)})"


def chain_to(
    package: Package | None,
    reached_by: Mapping[Package, Requirement],
    last: Requirement | None = None,
) -> list[str]:
    """From the project down to a package, and on through ``last``; a line for each link."""
    links = [last] if last else []
    seen = set()
    while package is not None and package in reached_by and package not in seen:
        seen.add(package)
        links.append(reached_by[package])
        package = links[-1].owner
    # A request without a kind is the project itself, which needs no reason.
    return [describe(link) for link in dict.fromkeys(reversed(links)) if link.kind]
