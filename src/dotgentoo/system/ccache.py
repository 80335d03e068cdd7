"""``FEATURES=ccache`` where Portage does not manage the host, with one cache for all projects."""

import shutil
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ..store.store import short_hash
from ..util.files import make_readable_directory
from ..util.locations import cache_home

if TYPE_CHECKING:
    from .system import System

_COMPILERS = ("cc", "c++", "gcc", "g++", "clang", "clang++")


def cached_compilers(system: "System") -> Path | None:
    """A directory for the front of the PATH, in which ccache has the compilers' names."""
    if "ccache" not in system.features or not system.is_unprivileged:
        return None
    if (ccache := shutil.which("ccache")) is None:
        system.notify_once("warning: FEATURES has ccache, which is not installed")
        return None
    names = [*_COMPILERS, *(f"{system.chost}-{name}" for name in _COMPILERS)]
    present = list(filter(shutil.which, names))
    # It lasts, because some packages record the path of their compiler.
    directory = cache_home() / "compilers-1" / short_hash(" ".join([ccache, *present]))[:12]
    make_readable_directory(directory)
    for name in present:
        with suppress(FileExistsError):
            (directory / name).symlink_to(ccache)
    return directory


def ccache_variables(system: "System") -> dict[str, str]:
    """Each place builds in a directory of its own, which must not count."""
    builds = system.variables.make_conf.get("PORTAGE_TMPDIR") or str(system.build_directory)
    cache = str(cache_home() / "ccache")
    return {"CCACHE_DIR": cache, "CCACHE_BASEDIR": builds, "CCACHE_NOHASHDIR": "1"}
