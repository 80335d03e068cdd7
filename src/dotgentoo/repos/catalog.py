"""Looks up ebuilds by name."""

import os
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from pkgcore.ebuild.errors import InvalidCPV

from ..config.packages import Source


class Catalog:
    """The ebuilds of all repositories."""

    def __init__(self, trees: Mapping[str, Any]) -> None:
        self._trees = trees
        self._by_key: dict[str, list[Source]] = {}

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

    @property
    def asked(self) -> list[str]:
        """The names that have been looked up."""
        return list(self._by_key)

    def find(self, key: str, version: str, repo_id: str) -> Source:
        return next(s for s in self.versions(key) if (s.fullver, s.repo_id) == (version, repo_id))
