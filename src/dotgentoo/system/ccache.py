"""``FEATURES=ccache`` where Portage does not manage the host, with one cache for all projects."""

import os
import shlex
import shutil
from pathlib import Path
from typing import TYPE_CHECKING

from ..config.host import is_gentoo
from ..store.store import short_hash
from ..util.files import write_atomically
from ..util.locations import cache_home

if TYPE_CHECKING:
    from .system import System

_COMPILERS = ("cc", "c++", "gcc", "g++", "clang", "clang++")
# The package managers turn ccache off where they do not find it installed as on Gentoo. Each place
# builds in a directory of its own, which must not count.
_WRAPPER = """\
#!/bin/sh
while [ "${{PATH#*"${{0%/*}}":}}" != "$PATH" ]; do PATH=${{PATH#*"${{0%/*}}":}}; done
unset CCACHE_DISABLE
export CCACHE_DIR={cache} CCACHE_NOHASHDIR=1
[ -z "$WORKDIR" ] || export CCACHE_BASEDIR="${{WORKDIR%/*}}"
exec {ccache} "${{0##*/}}" "$@"
"""


def ccache_directory(system: "System") -> str:
    given = os.environ.get("CCACHE_DIR") or system.variables.get("CCACHE_DIR")
    return given or str(cache_home() / "ccache")


def cached_compilers(system: "System") -> Path | None:
    """A directory for the front of the PATH, whose compilers run the real ones through ccache."""
    is_portages = system.place.is_hosts_own or (is_gentoo() and not system.place.is_prefix)
    if "ccache" not in system.features or is_portages or system.place.is_entered:
        return None
    if (ccache := shutil.which("ccache")) is None:
        system.notify_once("warning: FEATURES has ccache, which is not installed")
        return None
    script = _WRAPPER.format(
        cache=shlex.quote(ccache_directory(system)), ccache=shlex.quote(ccache)
    )
    names = [*_COMPILERS, *(f"{system.chost}-{name}" for name in _COMPILERS)]
    present = list(filter(shutil.which, names))
    # It lasts, because some packages record the path of their compiler.
    directory = cache_home() / "compilers-1" / short_hash(" ".join([script, *present]))[:12]
    for name in present:
        if not (directory / name).exists():
            write_atomically(directory / name, script, 0o755)
    return directory
