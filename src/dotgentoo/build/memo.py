"""Tells from file times alone that a build would find nothing to do.

The key of a build takes a plan, and the content of every file. A memo lists the files that went
into it; while none of them has been touched, the answer stands. It is a cache, never a key.
"""

import json
import os
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from ..format import Project
from ..store.hashing import hash_document
from ..util.files import write_atomically
from ..util.locations import cache_home, data_home
from ..util.stamps import Stamp, statuses
from ..util.version import __version__
from ..util.working_tree import working_tree_files
from .toolchain import host_programs

# File times are this coarse, so a change this soon after another may leave no trace.
_TICK_NS = 20_000_000
_ENVIRONMENT = ("USE", "ACCEPT_KEYWORDS", "ACCEPT_LICENSE", "FEATURES", "DOTGENTOO_NO_OVERLAYFS")


class Memo:
    def __init__(self, project: Project, request: Any, skip: Iterable[Path]) -> None:
        """Looks at the working tree now, so that an edit during the build spoils the memo."""
        self._began = time.time_ns()
        self._tree = Stamp()
        self._tree.add(working_tree_files(project.root, [*skip, cache_home(), data_home()]))
        self._tree.add(statuses([str(project.directory), *host_programs().values()]))
        environment = [os.environ.get(name) for name in _ENVIRONMENT]
        self._request = hash_document("build-request", [__version__, request, environment])
        place = hash_document("build-place", [str(project.ebuild.path), self._request])
        self._path = cache_home() / "builds-2" / place

    def _stamp(self, watched: list[str]) -> tuple[str, int]:
        others = Stamp()
        others.add(statuses(place for place in watched if place[0] != "$"))
        others.add((f"{n}={os.environ.get(n[1:])!r}", None) for n in watched if n[0] == "$")
        digest = self._tree.digest.hexdigest() + others.digest.hexdigest()
        return digest, max(self._tree.newest, others.newest)

    def recall(self) -> str | None:
        with suppress(OSError, ValueError, KeyError, TypeError):
            memo = json.loads(self._path.read_bytes())
            if memo["stamp"] == self._stamp(memo["watched"])[0]:
                return str(memo["artifact"])
        return None

    def note(self, artifact: str, watched: list[str]) -> None:
        stamp, newest = self._stamp(watched)
        if newest < self._began - _TICK_NS:
            with suppress(OSError):
                memo = {"artifact": artifact, "stamp": stamp, "watched": watched}
                write_atomically(self._path, json.dumps(memo))
