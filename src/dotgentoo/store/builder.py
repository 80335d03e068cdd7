"""Builds one spec. It never builds a dependency."""

import json
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

from ..util.errors import BuildError, InputError
from ..util.files import scratch_directory, write_readable
from ..util.logs import last_words
from . import sandbox
from .artifacts import produce, record_of
from .installation import runtime_closure
from .sources import Sources
from .spec import Spec, expand
from .store import Store

SELF = (sys.executable, "-P", "-m", "dotgentoo")


def dependency_variables(store: Store, dependencies: Mapping[str, str]) -> dict[str, str]:
    variables: dict[str, str] = {}
    for name, artifact in dependencies.items():
        variables |= {name: artifact, f"{name}path": str(store.artifact_path(artifact))}
    return variables


def command_line(words: Sequence[str], variables: Mapping[str, str]) -> list[str]:
    expanded = [expand(word, variables) for word in words]
    return [*SELF, *expanded[1:]] if words[0] == "dotgentoo" else expanded


def _environment(store: Store, spec: Spec, work: Path) -> dict[str, str]:
    script = f'#!/bin/sh\nexec {shlex.join(SELF)} "$@"\n'
    write_readable(work / "bin/dotgentoo", script, executable=True)
    (work / "tmp").mkdir()
    paths = [
        store.artifact_path(artifact) / "bin" for _, artifact in sorted(spec.dependencies.items())
    ]
    variables = {
        "ARTIFACT": str(store.artifact_path(spec.artifact)),
        "BUILD": str(work / "build"),
        "DOTGENTOO_STORE": str(store.root),
        "HOME": str(work / "tmp"),
        "TMPDIR": str(work / "tmp"),
        "PATH": ":".join(map(str, [*paths, work / "bin"])),
    } | dependency_variables(store, spec.dependencies)
    own = spec.document["env"] | spec.document["env_nohash"]
    return variables | {name: expand(value, variables) for name, value in own.items()}


def _run(store: Store, spec: Spec, staging: Path, work: Path) -> None:
    visible = [store.artifact_path(a) for a in runtime_closure(store, spec.dependencies.values())]
    build, place = work / "build", store.artifact_path(spec.artifact)
    write_readable(build / "build.json", json.dumps(spec.document, indent=2) + "\n")
    for name, key in spec.document["sources"].items():
        Sources(store).write_out(key, build / name)
    variables = _environment(store, spec, work)
    command = command_line(spec.document["command"], variables)
    if reason := sandbox.unavailable():
        store.notify(f"warning: building without a sandbox: {reason}")
        # The build must still see the path that it will end up at.
        place.unlink(missing_ok=True)
        place.symlink_to(staging)
    else:
        command[:0] = sandbox.sandboxed(store.root, visible, work, staging, place)

    store.notify(f"building {spec.artifact}")
    kept = record_of(store, spec.artifact) / "build.log"
    with (build / "build.log").open("a+b", buffering=0) as log:
        try:
            status = subprocess.run(
                command,
                env=variables,
                cwd=build,
                umask=0o022,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            ).returncode
        except OSError as error:
            log.write(f"cannot run {command[0]}: {error.strerror}\n".encode())
            status = 127
        finally:
            log.seek(0)
            with kept.open("wb") as copy:
                shutil.copyfileobj(log, copy)
    if status != 0:
        raise BuildError(spec.artifact, None, kept, last_words(kept), f"with status {status}")


def build(store: Store, spec: Spec, tags: Iterable[str] = ()) -> Path:
    def make(staging: Path) -> None:
        store.config.build.mkdir(parents=True, exist_ok=True)
        with scratch_directory(store.config.build, "work-") as work:
            _run(store, spec, staging, work)

    if store.find_artifact(spec.artifact) is None:
        store.hold(*spec.document["sources"].values())
        for name, artifact in spec.dependencies.items():
            if store.find_artifact(artifact) is None:
                message = f"the dependency {name}, {artifact}, is not in the store"
                raise InputError(message, remedy="build it first: the builder never does")
            store.tag(artifact)
    return produce(store, spec.artifact, spec.document, make, tags)
