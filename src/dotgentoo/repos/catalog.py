"""Looks up ebuilds by name."""

import os
from collections.abc import Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from pkgcore.ebuild.errors import InvalidCPV

from ..compat.trees import allow_metadata_in_threads
from ..config.packages import Source
from ..util import progress


class Catalog:
    """The ebuilds of all repositories."""

    def __init__(self, trees: Mapping[str, Any]) -> None:
        self._trees = trees
        self._by_key: dict[str, list[Source]] = {}
        self._read_ahead: set[str] = set()
        self._generated = 0
        #: Where we keep the metadata of the repositories that come without any.
        self._uncached = {
            name: Path(tree.cache[-1].location)
            for name, tree in trees.items()
            if not os.path.isdir(f"{tree.location}/metadata/md5-cache")
        }

    def versions(self, key: str) -> list[Source]:
        """Highest first; among equals, by the repositories' priority."""
        if key not in self._by_key:
            category, name = key.split("/")
            found = []
            for repo_id, tree in self._trees.items():
                # Asking the tree first would make it list the whole category.
                if os.path.isdir(f"{tree.location}/{key}"):
                    for version in tree.versions.get((category, name), ()):
                        with suppress(InvalidCPV):
                            found.append(
                                Source(tree.package_class(category, name, version), repo_id)
                            )
            self._by_key[key] = sorted(found, key=lambda source: source.raw, reverse=True)
        return self._by_key[key]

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
        if not self._uncached:
            return
        lists = [v for key in new if (v := self.versions(key)) and v[0].repo_id in self._uncached]
        cold = [v for v in lists if not (self._uncached[v[0].repo_id] / v[0].cpvstr).exists()]
        if cold[1:]:
            allow_metadata_in_threads()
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
