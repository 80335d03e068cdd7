"""Reads ``metadata/md5-cache`` directly: to load pkgcore's reader takes as long as a plan."""

import os
from collections.abc import Sequence
from hashlib import md5

from ..compat.repository import Repository


def _digest(path: str) -> str | None:
    try:
        with open(path, "rb", buffering=0) as file:
            return md5(file.read(), usedforsecurity=False).hexdigest()
    except OSError:
        return None


class Md5Cache:
    """The repository's own cache, and then ours."""

    def __init__(self, repository: Repository, masters: Sequence[Repository]) -> None:
        self._caches = [f"{top}/metadata/md5-cache" for top in (repository.path, repository.cache)]
        self._eclass_homes = [f"{home.path}/eclass" for home in (repository, *reversed(masters))]
        self._eclasses: dict[str, str | None] = {}
        self.is_shipped = os.path.isdir(self._caches[0])

    def _eclass_digest(self, name: str) -> str | None:
        if name not in self._eclasses:
            digests = (_digest(f"{home}/{name}.eclass") for home in self._eclass_homes)
            self._eclasses[name] = next(filter(None, digests), None)
        return self._eclasses[name]

    def has(self, cpv: str) -> bool:
        """Whether there is an entry, even a stale one."""
        return any(os.path.exists(f"{cache}/{cpv}") for cache in self._caches)

    def entry(self, cpv: str, ebuild: str) -> dict[str, str] | None:
        """If it was made from the ebuild and eclasses as they are now. INHERITED names those."""
        for cache in self._caches:
            try:
                with open(f"{cache}/{cpv}", "rb", buffering=0) as file:
                    lines = file.read().decode().split("\n")
            except (OSError, UnicodeError):
                continue
            keys = dict(line.partition("=")[::2] for line in lines)
            words = keys.pop("_eclasses_", "").split()
            names, digests = words[::2], words[1::2]
            current = "_md5_" in keys and keys["_md5_"] == _digest(ebuild)
            if current and list(map(self._eclass_digest, names)) == digests:
                return keys | {"INHERITED": " ".join(names)}
        return None
