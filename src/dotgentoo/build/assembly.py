"""Builds a plan in an empty place, from binary packages where the store has them."""

import json
import os
import re
import shutil
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..merge.managers import Job
from ..merge.pkgcore_limits import refuse_unsupported
from ..merge.precedence import Task
from ..merge.session import Manner, Session
from ..plan.model import Plan
from ..store import installation
from ..store.artifacts import produce, record_of
from ..store.hashing import hash_document
from ..store.relocation import has_usual_length, link_prefix, relocate
from ..store.sharing import Caches, Entry, UnusableError
from ..store.store import Store
from ..system import System
from ..system.furnishing import furnish, furnished_files, unfurnish
from ..system.stock_tools import prepare_root
from ..util.errors import BuildError
from ..util.files import link_or_copy, remove_tree
from .keys import Keys
from .layers import pack_layer, unpack_layer
from .sharing import entry_of, package_in, receive

# What merging leaves in a root, beside the packages' own files.
_RESIDUE = (
    *("tmp", "var/tmp", "var/log", "var/cache", "var/lib/portage", "var/lib/dotgentoo"),
    *("share/portage", "usr/share/portage"),
)
# What any two artifacts would both bring into a profile.
_NOT_FOR_PROFILES = (
    *("var/db/", "var/db", "etc/ld.so.*", "etc/*.env", "usr/etc/ld.so.conf"),
    *("etc/environment.d/10-gentoo-env.conf", "usr/share/info/dir"),
)


def _name(cpv: str, kind: str, inputs: Any) -> str:
    return f"{re.sub('^[+.]', '_', cpv.partition('/')[2])}-{hash_document(kind, inputs)}"


class Builder(Session):
    """The system's place must be empty, and on the store's file system."""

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
        """``test`` runs the project's tests, and no others."""
        if backend == "pkgcore":
            refuse_unsupported(system, plan)
        super().__init__(system, plan, backend, manner, cached=True)
        self._store = store
        self._caches = caches
        self._inputs = [
            inputs | ({"test": True} if test and step.build == plan.target else {})
            for step, inputs in Keys(system, backend).of_steps(plan)
        ]
        self._names = [
            _name(step.cpv, "package-build", inputs)
            for step, inputs in zip(plan.steps, self._inputs, strict=True)
        ]
        self._looked_up: set[str] = set()
        self._prefix = str(system.root) if system.place.is_prefix else ""
        if caches and self._prefix and not has_usual_length(self._prefix):
            system.notify("warning: the store's path is too long to share builds with most others")

    def _produce(self, task: Task, make: Callable[[Path], None]) -> Path:
        description = self._inputs[task.number] | {"built for": self._prefix}
        return produce(self._store, self._names[task.number], description, make)

    def _take(self, task: Task, entry: Entry) -> None:
        package = f"{task.step.cpv}.tbz2"
        self._produce(task, lambda directory: receive(entry, self._prefix, directory / package))

    def _look_up(self, task: Task) -> None:
        """Afterwards the store has the build for its present prefix, or not at all."""
        name, store = self._names[task.number], self._store
        if name in self._looked_up:
            return
        self._looked_up.add(name)
        with store.scratch() as scratch:
            if (entry := entry_of(store, name)) and entry.about["prefix"] != self._prefix:
                # The store has been moved.
                link_or_copy(entry.file, scratch / "old")
                store.discard(store.artifact_path(name))
                with suppress(UnusableError):
                    self._take(task, entry._replace(file=scratch / "old"))
            if not store.find_artifact(name) and self._caches.use(
                name, scratch, partial(self._take, task)
            ):
                self.system.notify(f">>> Fetched {task.step.cpv} from the cache")

    def fetch(self, task: Task) -> None:
        if not task.step.binary:
            self._look_up(task)
        if self._store.find_artifact(self._names[task.number]) is None:
            super().fetch(task)

    def carry_out(self, task: Task, wait_for_turn: Callable[[], None]) -> str | None:
        step, name, inputs = task.step, self._names[task.number], self._inputs[task.number]
        log = record_of(self._store, name) / "build.log"
        if step.binary:
            self.display.started(task, "Installing the binary")
            self.merge(task, Job(), log, wait_for_turn)
            return "Merged"
        built = False

        def build(directory: Path) -> None:
            nonlocal built
            self.display.started(task, "Building")
            self.merge(task, Job(directory, test="test" in inputs), log, wait_for_turn)
            if package_in(directory) is None:
                raise BuildError(step.cpv, None, log, [], "to leave a binary package")
            built = True

        self._look_up(task)
        place = self._produce(task, build)
        if built:
            return "Merged"
        self.display.started(task, "Reusing")
        # Both managers write an index beside the packages.
        with self._store.scratch() as scratch:
            for package in place.glob("*/*.tbz2"):
                (copy := scratch / package.relative_to(place)).parent.mkdir()
                link_or_copy(package, copy)
            job = Job(scratch, True, features=["-binpkg-request-signature"])
            self.merge(task, job, log.with_name("merge.log"), wait_for_turn)
        return None

    def _merge_dependencies(self, tasks: list[Task]) -> None:
        """They are kept as one archive, so that an edit of the project costs one build."""
        root, names = self.system.root, self._names[: len(tasks)]
        description = {"packages": names, "prefix": self._prefix}
        layer = f"dependencies-0-{hash_document('dependency-layer', description)}"
        if place := self._store.find_artifact(layer):
            self.start_loading()
            self.system.notify("\n".join(f">>> Reusing {task.step.cpv}" for task in tasks))
            unpack_layer(place, root)
            for name in (layer, *(n for n in names if self._store.artifact_path(n).is_dir())):
                self._store.tag(name)
            prepare_root(self.system)
        else:
            self.run(tasks)
            produce(self._store, layer, description, partial(pack_layer, root), ["transient"])

    def merge_plan(self) -> Path:
        """Gives the directory of the project's binary package."""
        self._store.hold(*self._names)
        prepare_root(self.system)
        # The project is among the steps that read the working tree, and is mostly the last.
        first_own = next(n for n, inputs in enumerate(self._inputs) if inputs["working tree"])
        with self.running():
            if first_own:
                self._merge_dependencies(self.tasks[:first_own])
            self.run(self.tasks[first_own:])
        builds = [step.build for step in self.plan.steps]
        return self._store.artifact_path(
            dict(zip(builds, self._names, strict=True))[self.plan.target]
        )

    def _assemble(self, artifact: str, directory: Path) -> None:
        system, root = self.system, self.system.root
        self.merge_plan()
        furnish(system, self.plan.packages)
        unfurnish(system)
        excluded = (*_NOT_FOR_PROFILES, *furnished_files(root))
        rules = [["symlink", "**"], *(["exclude", path] for path in excluded)]
        for part in _RESIDUE:
            if not _is_owned(root, part):
                remove_tree(root / part)
        with suppress(OSError):
            (root / "share").rmdir()
        if system.place.is_prefix:
            relocate(self._store, root, artifact)
            link_prefix(self._store, artifact)
        (root / installation.FILE).write_text(json.dumps({"rules": rules}) + "\n")
        for entry in root.iterdir():
            shutil.move(entry, directory)

    def build_artifact(self, tags: Iterable[str]) -> str:
        system = self.system
        description = {
            "id": system.project.id,
            "pins": {name: origin.key for name, origin in system.origins.items() if origin.key},
            "prefix": self._prefix,
            "packages": self._names,
            "keeps": [n for n, s in zip(self._names, self.plan.steps, strict=True) if not s.binary],
        }
        artifact = _name(system.project.cpv, "project-build", description)
        produce(self._store, artifact, description, partial(self._assemble, artifact), tags)
        return artifact


def _is_owned(root: Path, part: str) -> bool:
    listings = root.glob("var/db/pkg/*/*/CONTENTS")
    paths = [os.fsencode(f" {top}/{part}/") for top in ("", root)]
    return any(path in listing.read_bytes() for listing in listings for path in paths)
