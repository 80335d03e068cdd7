"""Builds a plan in an empty place, from binary packages where the store has them."""

import json
import os
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..config.host import REPOSITORY_VARIABLES
from ..merge.logs import Output, failure, notices, run_logged
from ..merge.managers import binary_job
from ..merge.pkgcore_limits import refuse_unsupported
from ..plan.model import Plan, Step
from ..plan.universe import Build
from ..store import installation
from ..store.artifacts import produce, record_of
from ..store.hashing import hash_document
from ..store.relocation import build_prefix, link_prefix, relocate
from ..store.store import Store
from ..system import System
from ..system.furnishing import furnish, furnished_files, unfurnish
from ..system.git_version import git_files
from ..system.hosttools.probing import overrides_file
from ..system.place import Place, unfit_for_prefix
from ..system.stock_tools import prepare_root
from ..util.errors import BuildError
from ..util.files import remove_tree
from ..util.locations import shipped
from .keys import Keys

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


class Builder:
    """The system's place must be empty, and on the store's file system."""

    def __init__(
        self, system: System, plan: Plan, store: Store, backend: str, output: Output | None
    ) -> None:
        if backend == "pkgcore":
            refuse_unsupported(system, plan)
        self._system = system
        self._plan = plan
        self._store = store
        self._backend = backend
        self._output = output
        self._steps = list(Keys(system, backend).of_steps(plan))

    def _run(
        self, step: Step, directory: Path, log: Path, *, from_source: bool, test: bool
    ) -> None:
        system = self._system
        job = binary_job(system, step, directory, self._backend, from_source=from_source, test=test)
        furnish(system, self._plan.packages, {step.build.package.slot_atom})
        if run_logged(job.command, job.environment, log, self._output if from_source else None):
            raise failure(log, step.cpv)
        for notice in notices(log):
            system.notify(notice)

    def _merge(self, step: Step, inputs: Any) -> Path:
        """Returns the directory of its binary package."""
        artifact = _name(step.cpv, "package-build", inputs)
        log = record_of(self._store, artifact) / "build.log"
        built = False

        def build(directory: Path) -> None:
            nonlocal built
            self._system.notify(f">>> Building {step.cpv}::{step.repo}")
            self._run(step, directory, log, from_source=True, test="test" in inputs)
            if not any(directory.glob("*/*.tbz2")):
                raise BuildError(step.cpv, None, log, [], "to leave a binary package")
            built = True

        place = produce(self._store, artifact, inputs, build)
        if not built:
            self._system.notify(f">>> Reusing {step.cpv}")
            # Both managers write an index beside the packages.
            with self._store.scratch() as scratch:
                for package in place.glob("*/*.tbz2"):
                    (copy := scratch / package.relative_to(place)).parent.mkdir()
                    shutil.copyfile(package, copy)
                self._run(step, scratch, log.with_name("merge.log"), from_source=False, test=False)
        return place

    def merge_plan(self, *, test: bool = False) -> dict[Build, Path]:
        """Gives each binary package. ``test`` runs the project's tests, and no others."""
        prepare_root(self._system)
        places = {}
        for step, inputs in self._steps:
            tested = {"test": True} if test and step.build == self._plan.target else {}
            places[step.build] = self._merge(step, inputs | tested)
        return places

    def _assemble(self, artifact: str, directory: Path) -> None:
        system, root = self._system, self._system.root
        self.merge_plan()
        furnish(system, self._plan.packages)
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
        system = self._system
        description = {
            "id": system.project.id,
            "pins": {name: origin.key for name, origin in system.origins.items() if origin.key},
            "packages": [_name(step.cpv, "package-build", inputs) for step, inputs in self._steps],
        }
        artifact = _name(system.project.cpv, "project-build", description)
        produce(self._store, artifact, description, partial(self._assemble, artifact), tags)
        return artifact


@contextmanager
def empty_place(store: Store, *, prefix: bool) -> Iterator[Place]:
    """A place to build in, which is ours until the block ends."""
    if prefix and (reason := unfit_for_prefix(build_prefix(store))):
        store.notify(
            f"warning: packages are built for /usr and may not find their data, because {reason};"
            " set DOTGENTOO_STORE to another directory"
        )
        prefix = False
    with ExitStack() as held:
        if prefix:
            place = Place(build_prefix(store), True)
            held.enter_context(store.lock(str(place.path), "the store's build prefix"))
            remove_tree(place.path)
            held.callback(remove_tree, place.path)
        else:
            place = Place(held.enter_context(store.scratch()) / "root")
        yield place


def _is_owned(root: Path, part: str) -> bool:
    listings = root.glob("var/db/pkg/*/*/CONTENTS")
    paths = [os.fsencode(f" {top}/{part}/") for top in ("", root)]
    return any(path in listing.read_bytes() for listing in listings for path in paths)


def watched_places(system: System) -> list[str]:
    """The files outside the project and the store that the plan and the keys have read.

    ``$NAME`` stands for a variable of the environment.
    """
    places = [
        str(shipped("eclass")),
        str(shipped("data") / "base"),
        str(shipped("data") / "profile"),
        str(shipped("data") / "prefix"),
        str(shipped("data") / "pkgcore"),
        str(overrides_file()),
    ]
    places += (
        [str(t.origin) for t in system.host_tools.all() if t.origin] if system.host_tools else []
    )
    places += git_files(system.project.root) if system.uses_git else []
    staged = system.directory
    places += [str(system.host.directory or "/etc/portage")]
    places += [str(file) for file in system.variables.files if not file.is_relative_to(staged)]
    places += [
        f"${name}"
        for name in (*system.variables.environment_names, *REPOSITORY_VARIABLES, "ALLOW_TEST")
    ]
    places += ["/var/cache/edb/counter"] * (system.build_host is not None)
    for origin in system.origins.values():
        if origin.key is None:
            parts = (
                "eclass",
                "include",
                "metadata/layout.conf",
                "profiles/.",
                *system.catalog.asked,
            )
            places += [f"{origin.path}/{part}" for part in parts]
    return places + [f"{d}/." for d, _ in system.variables.profiles if not d.is_relative_to(staged)]
