"""Tries on this machine all that the places need."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from pathlib import Path
from tempfile import TemporaryFile
from typing import NamedTuple

from ..store.config import read_config
from ..util.errors import DotgentooError
from ..util.files import lock
from ..util.locations import cache_home, data_home
from ..util.namespaces import require_namespaces
from ..util.os_errors import explained
from ..util.programs import absent, remedy_for
from .needs import PLACES
from .stock_tools import require_emerge


class Check(NamedTuple):
    name: str
    found: bool
    #: If only some runs need it: which ones.
    only_for: str | None = None
    cause: str | None = None
    remedy: str | None = None


def _tried(name: str, attempt: Callable[[], object]) -> Check:
    try:
        attempt()
    except (DotgentooError, OSError) as error:
        said = error if isinstance(error, DotgentooError) else explained(error)
        return Check(name, False, None, said.message, said.remedy or "use another directory")
    return Check(name, True)


def _lock_below(directory: Path) -> None:
    nearest = next(each for each in (directory, *directory.parents) if each.exists())
    with TemporaryFile(dir=nearest) as file:
        lock(file.fileno())


def _directories(place: str) -> list[Path]:
    """List where a place keeps its files, unless options name others."""
    own = {"prefix": data_home(), "root": data_home(), "server": Path.cwd()}
    return [own.get(place) or read_config().store, cache_home()]


def diagnose(places: Iterable[str]) -> dict[str, list[Check]]:
    """Give the checks of each place. Nothing is fetched, and nothing stays on the disk."""
    namespaces = cache(partial(_tried, "namespaces", require_namespaces))

    def checks(place: str) -> Iterator[Check]:
        needs = PLACES[place]
        for name in dict.fromkeys((*needs.programs, *needs.optional)):
            purpose = None if name in needs.programs else needs.optional[name]
            remedy = remedy_for([name]) if absent([name]) else None
            yield Check(name, remedy is None, purpose, None, remedy)
        # A place that is entered has a Portage of its own.
        yield namespaces() if needs.namespaces else _tried("Portage", require_emerge)
        for directory in _directories(place):
            yield _tried(f"locks in {directory}", partial(_lock_below, directory))

    return {place: list(checks(place)) for place in places}
