"""Builds a plan in an empty root, from binary packages where the store has them."""

import json
import re
import shutil
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from ..errors import BuildError
from ..files import remove_tree
from ..locations import shipped
from ..merge.backends import binary_job
from ..merge.installer import require_accepted
from ..merge.logs import Output, failure, run_logged
from ..plan.model import Plan, Step
from ..plan.world import Build
from ..store import installation
from ..store.artifacts import produce, record_of
from ..store.hashing import hash_document
from ..store.store import Store
from ..system import System
from ..system.tools import prepare_root
from .keys import Keys

# What merging leaves in a root, beside the packages' own files.
_RESIDUE = ("var/tmp", "var/log", "var/cache", "var/lib/portage", "var/lib/dotgentoo")
_INSTALLATION = {
    "rules": [
        ["symlink", "**"],
        ["exclude", "var/db/"],
        ["exclude", "var/db"],
        ["exclude", "etc/ld.so.*"],
        ["exclude", "etc/*.env"],
    ]
}


def _name(cpv: str, kind: str, inputs: Any) -> str:
    return f"{re.sub('^[+.]', '_', cpv.partition('/')[2])}-{hash_document(kind, inputs)}"


def _merge(system: System, store: Store, step: Step, inputs: Any, output: Output | None) -> Path:
    """Returns the directory of its binary package."""
    artifact = _name(step.cpv, "package-build", inputs)
    log = record_of(store, artifact) / "build.log"
    built = False

    def run(directory: Path, log: Path, *, from_source: bool) -> None:
        job = binary_job(system, step, directory, from_source=from_source, test="test" in inputs)
        if run_logged(job.command, job.environment, log, output if from_source else None):
            raise failure(log, step.cpv)

    def build(directory: Path) -> None:
        nonlocal built
        system.notify(f">>> Building {step.cpv}::{step.repo}")
        run(directory, log, from_source=True)
        if not any(directory.glob("*/*.tbz2")):
            raise BuildError(step.cpv, None, log, [], "to leave a binary package")
        built = True

    place = produce(store, artifact, inputs, build)
    if not built:
        system.notify(f">>> Reusing {step.cpv}")
        # pkgcore writes an index beside the packages.
        with store.scratch() as scratch:
            for package in place.glob("*/*.tbz2"):
                (link := scratch / package.relative_to(place)).parent.mkdir()
                link.symlink_to(package)
            run(scratch, log.with_name("merge.log"), from_source=False)
    return place


def merge_plan(
    system: System, plan: Plan, store: Store, accept: Collection[str], output: Output, *, test: bool
) -> dict[Build, Path]:
    """Only the binary packages stay. ``test`` runs the project's tests, and no others."""
    require_accepted(plan, accept)
    prepare_root(system)
    places = {}
    for step, inputs in Keys(system).of_steps(plan):
        tested = {"test": True} if test and step.build == plan.target else {}
        places[step.build] = _merge(system, store, step, inputs | tested, output)
    return places


def build_plan(
    system: System,
    plan: Plan,
    store: Store,
    accept: Collection[str],
    tags: Iterable[str],
    output: Output | None,
) -> str:
    """The system's root must be empty, and on the store's file system."""
    require_accepted(plan, accept)
    steps = list(Keys(system).of_steps(plan))
    description = {
        "id": system.project.id,
        "pins": {name: origin.key for name, origin in system.origins.items() if origin.key},
        "packages": [_name(step.cpv, "package-build", inputs) for step, inputs in steps],
    }

    def assemble(directory: Path) -> None:
        prepare_root(system)
        for step, inputs in steps:
            _merge(system, store, step, inputs, output)
        for part in _RESIDUE:
            if not _is_owned(system.root, part):
                remove_tree(system.root / part)
        (system.root / installation.FILE).write_text(json.dumps(_INSTALLATION) + "\n")
        for entry in system.root.iterdir():
            shutil.move(entry, directory)

    artifact = _name(system.project.cpv, "project-build", description)
    produce(store, artifact, description, assemble, tags)
    return artifact


def _is_owned(root: Path, part: str) -> bool:
    listings = root.glob("var/db/pkg/*/*/CONTENTS")
    return any(f" /{part}/".encode() in listing.read_bytes() for listing in listings)


def watched_places(system: System) -> list[str]:
    """The files outside the project and the store that the plan and the keys have read."""
    places = [
        str(shipped("eclass")),
        str(shipped("data") / "base"),
        str(shipped("data") / "profile"),
    ]
    places += [str(system.host.directory or "/etc/portage"), *map(str, system.variables.files)]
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
    staged = system.directory
    return places + [f"{d}/." for d, _ in system.variables.profiles if not d.is_relative_to(staged)]
