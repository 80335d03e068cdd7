"""Looks up ebuilds by name."""

import os
import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Protocol

from pkgcore.ebuild.cpv import VersionedCPV
from pkgcore.ebuild.eapi import EAPI
from pkgcore.ebuild.errors import InvalidCPV

from ..compat.repository import Repository, is_supported
from ..config.packages import Source
from ..format.generated import mark_of
from ..util import progress
from ..util.text import read_bytes
from .md5_cache import Md5Cache

_IS_EAPI_9 = re.compile(rb"(?m)^\s*EAPI=\W?9\b")


def _ebuilds_in(directory: str) -> list[str]:
    try:
        return [e.name for e in os.scandir(directory) if e.name.endswith(".ebuild") and e.is_file()]
    except OSError:
        return []


class BashRules(Protocol):
    """What the versions of bash mean for an ebuild of EAPI 9. Both may raise OldBashError."""

    def check_readable(self, ebuild: Path) -> None: ...

    def adapt(self, package: Source, keys: Mapping[str, str]) -> Mapping[str, str]: ...


class Catalog:
    """The ebuilds of all repositories."""

    def __init__(
        self,
        repositories: Sequence[Repository],
        mirrors: Sequence[str] = (),
        bash: BashRules | None = None,
    ) -> None:
        self._bash = bash
        self._repositories = repositories
        self._mirrors = mirrors
        by_name = {repository.name: repository for repository in repositories}
        self._caches = {
            name: Md5Cache(repository, [by_name[master] for master in repository.masters])
            for name, repository in by_name.items()
        }
        self._by_key: dict[str, list[Source]] = {}
        self._read_ahead: set[str] = set()
        self._generated = 0

    @cached_property
    def trees(self) -> dict[str, Any]:
        """pkgcore's repositories, by name."""
        from ..compat.trees import open_trees

        return open_trees(self._repositories, self._mirrors)

    def _metadata(self, source: Source) -> Mapping[str, str]:
        keys = self._cached(source) or self._sourced(source)
        return self._bash.adapt(source, keys) if self._bash and keys.get("EAPI") == "9" else keys

    def _cached(self, source: Source) -> Mapping[str, str] | None:
        entry = self._caches[source.repo_id].entry(source.cpvstr, str(source.path))
        if not (entry and entry.get("SLOT")):
            return None
        eapi = EAPI.known_eapis.get(name := entry.get("EAPI") or "0")
        return entry if name == "9" or (eapi and is_supported(eapi)) else None

    def _sourced(self, source: Source) -> Mapping[str, str]:
        from ..compat.trees import ebuild_metadata

        if self._bash and _IS_EAPI_9.search(read_bytes(source.path, []) or b""):
            self._bash.check_readable(source.path)
        tree = self.trees[source.repo_id]
        keys = ebuild_metadata(tree.package_class(source.category, source.package, source.fullver))
        return {**keys, "INHERITED": " ".join(dict(keys.get("_eclasses_", ())))}

    def versions(self, key: str) -> list[Source]:
        """Return the ebuilds of a package: highest first, and equal ones by priority.

        Those that ``add`` has generated for the project come before all others.
        """
        if key not in self._by_key:
            category = key.partition("/")[0]
            found = []
            for repository in self._repositories:
                directory = f"{repository.path}/{key}"
                for file in _ebuilds_in(directory):
                    with suppress(InvalidCPV):
                        cpv = VersionedCPV(f"{category}/{file.removesuffix('.ebuild')}")
                        if cpv.key == key:
                            path = Path(directory, file)
                            found.append(Source(cpv, repository.name, path, self._metadata))
            self._by_key[key] = sorted(found, key=self._rank, reverse=True)
        return self._by_key[key]

    def _rank(self, source: Source) -> tuple[bool, Any]:
        is_own = source.repo_id == self._repositories[0].name
        return is_own and mark_of(source.path) is not None, source.raw

    def _is_cold(self, source: Source) -> bool:
        cache = self._caches[source.repo_id]
        return not (cache.is_shipped or cache.has(source.cpvstr))

    def _read_best(self, versions: list[Source], keywords: set[str]) -> None:
        """As far down as a plan is likely to look."""
        for source in versions:
            source.preload()
            if not source.broken and not keywords.isdisjoint(source.get("KEYWORDS").split()):
                return

    def read_ahead(self, keys: Iterable[str], keywords: set[str]) -> None:
        """Run bash for several packages at once, where their repositories have no cache."""
        new = [key for key in dict.fromkeys(keys) if key not in self._read_ahead]
        self._read_ahead.update(new)
        cold = [v for key in new if (v := self.versions(key)) and self._is_cold(v[0])]
        if cold[1:]:
            from concurrent.futures import ThreadPoolExecutor

            from ..compat.trees import allow_metadata_in_threads

            allow_metadata_in_threads()
            assert self.trees  # Opened once, before the threads need them.
            report = progress.listener()
            with ThreadPoolExecutor(min(len(cold), len(os.sched_getaffinity(0)))) as pool:
                for _ in pool.map(partial(self._read_best, keywords=keywords), cold):
                    self._generated += 1
                    if report:
                        report(
                            f"reading ebuilds without a cache: {self._generated} packages\033[K\r"
                        )
            if report:
                report("\033[K")

    @property
    def asked(self) -> list[str]:
        """The names that have been looked up."""
        return list(self._by_key)

    def find(self, key: str, version: str, repo_id: str) -> Source:
        return next(s for s in self.versions(key) if (s.fullver, s.repo_id) == (version, repo_id))
