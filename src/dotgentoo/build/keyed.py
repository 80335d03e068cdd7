"""The package builds of a plan, each of which the store keeps under its key."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..config.depspec import words
from ..config.packages import Source
from ..merge.distdir import downloading
from ..merge.managers import Job
from ..merge.precedence import Task
from ..merge.session import Session
from ..store.artifacts import produce, record_of
from ..store.hashing import hash_document
from ..store.relocation import has_usual_length
from ..store.sharing import Caches, Entry, UnusableError
from ..store.store import Store, short_hash
from ..util.errors import BuildError
from ..util.files import link_or_copy, remove_tree, replacing
from .keys import Keys, unkeyed_files
from .sharing import entry_of, package_in, receive


def artifact_name(cpv: str, kind: str, inputs: Any) -> str:
    return f"{re.sub('^[+.]', '_', cpv.partition('/')[2])}-{hash_document(kind, inputs)}"


class KeyedBuilds:
    def __init__(
        self, session: Session, store: Store, backend: str, caches: Caches, *, test: bool = False
    ) -> None:
        """``test`` runs the project's tests, and no others."""
        system, plan = session.system, session.plan
        self._session = session
        self._store = store
        self._caches = caches
        keys = Keys(system, backend)
        self.inputs: list[dict[str, Any]] = [
            inputs | ({"test": True} if test and step.build == plan.target else {})
            for step, inputs in keys.of_steps(plan)
        ]
        #: The places outside the project that the keys have read.
        self.read = keys.read
        assert system.config_dir
        for name in unkeyed_files(system.project):
            # It may be behind a link, and then it is the user's own file.
            path = system.package_root / name
            if path.parent.resolve().is_relative_to(system.package_root):
                remove_tree(path)
        self.names = [
            artifact_name(step.cpv, "package-build", inputs)
            for step, inputs in zip(plan.steps, self.inputs, strict=True)
        ]
        self._looked_up: set[str] = set()
        self.prefix = str(system.root) if system.place.is_prefix else ""
        if caches and self.prefix and not has_usual_length(self.prefix):
            system.notify("warning: the store's path is too long to share builds with most others")
        store.hold(*self.names)

    def _produce(self, task: Task, make: Callable[[Path], None]) -> Path:
        is_entered = self._session.system.place.is_entered
        description = self.inputs[task.number] | {"built for": self.prefix, "entered": is_entered}
        return produce(self._store, self.names[task.number], description, make)

    def _take(self, task: Task, entry: Entry) -> None:
        package = f"{task.step.cpv}.tbz2"
        self._produce(task, lambda directory: receive(entry, self.prefix, directory / package))

    def distfiles(self, task: Task) -> Iterator[tuple[str, Path]]:
        """Those that may be passed on, each with the name of its entry in a cache."""
        package, use = task.step.build
        assert isinstance(package, Source)
        if {"fetch", "mirror"}.isdisjoint(words(package.spec("RESTRICT"), use)):
            for name, identity in self.inputs[task.number]["downloads"].items():
                place = self._session.system.distdir / name
                yield f"distfile-{short_hash(repr([name, identity]))}", place

    def _fetch_distfiles(self, task: Task, scratch: Path) -> None:
        def take(place: Path, entry: Entry) -> None:
            with replacing(place) as new:
                link_or_copy(entry.file, new)
            entry.file.unlink()

        with downloading(self._session.system, task.step):
            for name, place in self.distfiles(task):
                if not place.exists():
                    self._caches.use(name, scratch, partial(take, place))

    def look_up(self, task: Task) -> bool:
        """Whether the store has the build, once it has been sought in the caches."""
        name, store = self.names[task.number], self._store
        if name not in self._looked_up and not task.step.binary:
            self._looked_up.add(name)
            with store.scratch() as scratch:
                if (entry := entry_of(store, name)) and entry.about["prefix"] != self.prefix:
                    # The store has been moved.
                    link_or_copy(entry.file, scratch / "old")
                    store.discard(store.artifact_path(name))
                    with suppress(UnusableError):
                        self._take(task, entry._replace(file=scratch / "old"))
                if self._caches and not store.find_artifact(name):
                    if self._caches.use(name, scratch, partial(self._take, task)):
                        self._session.system.notify(f">>> Fetched {task.step.cpv} from the cache")
                    else:
                        self._fetch_distfiles(task, scratch)
        return store.find_artifact(name) is not None

    def merge(self, task: Task, wait_for_turn: Callable[[], None]) -> bool:
        """False if a build has been reused."""
        session, step, inputs = self._session, task.step, self.inputs[task.number]
        log = record_of(self._store, self.names[task.number]) / "build.log"
        if step.binary:
            session.display.started(task, "Installing the binary")
            return session.merge(task, Job(), log, wait_for_turn)
        built = False

        def build(directory: Path) -> None:
            nonlocal built
            session.display.started(task, "Building")
            session.merge(task, Job(directory, test="test" in inputs), log, wait_for_turn)
            if package_in(directory) is None:
                raise BuildError(step.cpv, None, log, [], "to leave a binary package")
            built = True

        self.look_up(task)
        place = self._produce(task, build)
        if not built:
            session.display.started(task, "Reusing")
            # Both managers write an index beside the packages.
            with self._store.scratch() as scratch:
                for package in place.glob("*/*.tbz2"):
                    (copy := scratch / package.relative_to(place)).parent.mkdir()
                    link_or_copy(package, copy)
                job = Job(scratch, True, features=["-binpkg-request-signature"])
                session.merge(task, job, log.with_name("merge.log"), wait_for_turn)
        return built
