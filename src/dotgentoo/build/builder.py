"""What the builders of a project's artifact have in common."""

from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

from ..format.lock import read_lock
from ..merge.precedence import Task
from ..merge.session import Manner, Session
from ..plan.model import Plan
from ..store.artifacts import produce
from ..store.hashing import hash_document
from ..store.sharing import Caches
from ..store.store import Store
from ..system import System
from .keyed import KeyedBuilds, artifact_name


class Builder(Session):
    """The merged dependencies are kept, so that an edit of the project costs one build."""

    #: Whether the artifact's files lose their write permission.
    _is_frozen = True

    def __init__(
        self,
        system: System,
        plan: Plan,
        store: Store,
        backend: str,
        manner: Manner,
        caches: Caches,
        *,
        test: bool = False,
    ) -> None:
        super().__init__(system, plan, backend, manner, cached=True)
        self._store = store
        self._builds = KeyedBuilds(self, store, backend, caches, test=test)
        # The project is among the steps that read the working tree, and is mostly the last.
        first = next(n for n, inputs in enumerate(self._builds.inputs) if inputs["working tree"])
        self._dependencies, self._own = self.tasks[:first], self.tasks[first:]

    def _base(self) -> dict[str, Any]:
        """What the packages are merged into."""
        raise NotImplementedError

    def _assemble(self, artifact: str, directory: Path) -> None:
        raise NotImplementedError

    def merge_plan(self) -> None:
        """Without making an artifact."""
        raise NotImplementedError

    def fetch(self, task: Task) -> None:
        if not self._builds.look_up(task):
            super().fetch(task)

    def carry_out(self, task: Task, wait_for_turn: Callable[[], None]) -> str | None:
        return "Merged" if self._builds.merge(task, wait_for_turn) else None

    def _kept(self, tasks: list[Task]) -> list[str]:
        return [self._builds.names[task.number] for task in tasks if not task.step.binary]

    def _dependency_layer(self) -> tuple[str, dict[str, Any]]:
        """Its name and its description."""
        names = self._builds.names[: len(self._dependencies)]
        description = self._base() | {"packages": names}
        description["keeps"] = [*description.get("keeps", ()), *self._kept(self._dependencies)]
        return f"dependencies-0-{hash_document('dependency-layer', description)}", description

    def _announce_reuse(self) -> None:
        self.system.notify("\n".join(f">>> Reusing {t.step.cpv}" for t in self._dependencies))

    @property
    def read(self) -> set[Path]:
        """The places outside the project that the keys have read."""
        return self._builds.read

    @property
    def own_package(self) -> Path:
        """The directory of the project's binary package."""
        task = next(task for task in reversed(self.tasks) if task.step.build == self.plan.target)
        return self._store.artifact_path(self._builds.names[task.number])

    def _locked_inputs(self) -> dict[str, Any]:
        """What else it takes to repeat a build that has a lock file."""
        lock = read_lock(self.system.project.directory)
        used = {origin.key for origin in self.system.origins.values()}
        keys = [pin.key for pin in lock.repositories.values() if pin.key in used]
        keys += [lock.stage.key] if lock.stage and self.system.place.is_stage else []
        compiled = [task for task in self.tasks if not task.step.binary] if keys else []
        files = (pair for task in compiled for pair in self._builds.distfiles(task))
        return {"sources": keys, "distfiles": {name: str(path) for name, path in files}}

    def build_artifact(self, tags: Iterable[str]) -> str:
        system = self.system
        description = self._base() | {
            "id": system.project.id,
            "pins": {name: origin.key for name, origin in system.origins.items() if origin.key},
            "packages": self._builds.names,
            "builds": self._kept(self.tasks),
            **self._locked_inputs(),
        }
        artifact = artifact_name(system.project.cpv, "project-build", description)
        description["keeps"] = [*self._needed_to_run(), *description["builds"]]
        make = partial(self._assemble, artifact)
        produce(self._store, artifact, description, make, tags, frozen=self._is_frozen)
        return artifact

    def _needed_to_run(self) -> list[str]:
        return []
