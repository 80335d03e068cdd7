"""The ephemeral repository as a class that ``pkgcore.conf`` can name."""

import tempfile
import weakref
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pkgcore.config.hint import ConfigHint
from pkgcore.ebuild.repository import UnconfiguredTree

from ..compat.domains import ExportingTree
from ..compat.trees import tree_arguments
from ..format import read_project
from ..repos.gathering import metadata_cache
from ..repos.staging import repository_name, stage_repository
from ..util.snapshot import take_snapshot
from .opening import workspace


class ProjectRepository(UnconfiguredTree):
    """The ebuilds of the project at ``path``, staged for as long as this object lives.

    ``masters`` are the repositories that its eclasses come from.
    """

    pkgcore_config_type = ConfigHint(
        types={"path": "str", "masters": "refs:repo", "ebuild": "str", "repo_id": "str"},
        required=["path"],
        typename="repo",
    )

    def __init__(
        self,
        path: str,
        masters: Sequence[Any] = (),
        ebuild: str | None = None,
        repo_id: str | None = None,
    ) -> None:
        self._project = project = read_project(path, ebuild=ebuild)
        held = ExitStack()
        weakref.finalize(self, held.close)
        # pquery confines itself to writing there, and must still be able to clean up.
        self._directory = held.enter_context(workspace(Path(tempfile.gettempdir())))
        names = [master.repo_id for master in masters]
        name = repo_id or repository_name(project, names)
        staged = self._directory / "repo"
        stage_repository(project, staged, name, names)
        cache = metadata_cache(project.directory)
        super().__init__(
            **tree_arguments(name, staged, cache, masters), allow_missing_manifests=True
        )

    def configure(self, domain: Any, settings: Any) -> Any:
        return ExportingTree(self, domain, settings, self._build_variables)

    def _build_variables(self) -> dict[str, str]:
        snapshot = self._directory / "source"
        if not snapshot.exists():
            take_snapshot(self._project.root, snapshot, [self._directory])
        return {"DOTGENTOO_PACKAGE_ROOT": str(snapshot)}
