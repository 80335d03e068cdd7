"""Notices that a project has been left behind by the repositories."""

import re
import time
from contextlib import suppress
from email.utils import parsedate_to_datetime
from pathlib import Path

from ...store.git import GitStore
from ...store.store import Store
from ...system import System
from ...util.errors import DotgentooError, NoPlanError
from ...util.git import date_of_head

_MUCH_OLDER_SECONDS = 180 * 86400
_GONE = re.compile(
    r"is missing|PYTHON_COMPAT|python_(single_)?target|no repository has that eclass"
)


def _date_of(path: Path, key: str | None) -> int | None:
    with suppress(OSError, ValueError):
        return int(parsedate_to_datetime((path / "metadata/timestamp.chk").read_text()).timestamp())
    if key and key.startswith("git:"):
        with suppress(DotgentooError), Store() as store:
            return GitStore(store).date_of(key[4:])
    return date_of_head(path) if (path / ".git").exists() else None


def going_back(system: System, error: NoPlanError) -> str | None:
    """A remedy for a refusal about something that may have been there in the checkout's time."""
    if not _GONE.search(error.message) or (then := date_of_head(system.project.root)) is None:
        return None
    dates = (_date_of(origin.path, origin.key) for origin in system.origins.values())
    if max(filter(None, dates), default=0) - then < _MUCH_OLDER_SECONDS:
        return None
    day = time.strftime("%Y-%m-%d", time.gmtime(then))
    return f"go back to the repositories of the checkout's day, {day}: dotgentoo lock --date commit"
