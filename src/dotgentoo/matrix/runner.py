"""Plans each combination, builds those that a PKGDIR lacks, and files the results there."""

import json
import os
import shutil
from collections.abc import Collection, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from pkgcore.binpkg.xpak import Xpak

from ..build.keys import Keys
from ..merge.installer import require_accepted
from ..merge.limits import limits_for
from ..plan import make_plan
from ..store.hashing import hash_document
from ..store.sources import Sources
from ..system import System
from ..system.git_version import add_repository, asks_git
from ..util.errors import NoPlanError
from ..util.files import locked, remove_tree, replacing, write_atomically
from ..util.snapshot import copy_readable, take_snapshot
from .combinations import Row
from .job import Job, run_here

_MAX_LOG_NAME = 150


class Result(NamedTuple):
    use: Row
    #: built, present, failed or no plan.
    status: str
    package: Path | None
    log: Path


class _Identity(NamedTuple):
    #: Of all that goes into the build.
    key: str
    #: Of the project's own files alone.
    source: str
    use: list[str]


def _portable_config(system: System, place: Path) -> None:
    """The given configuration, with no path of this machine in it."""
    assert system.host.directory
    for entry in system.host.directory.iterdir():
        if entry.name not in ("make.profile", "repos.conf"):
            copy_readable(entry, place / entry.name)
    write_atomically(
        place / "repos.conf", f"[DEFAULT]\nmain-repo = {system.repositories.main.name}\n"
    )
    if profile := system.host.profile:
        for repository in system.repositories.all:
            if profile.is_relative_to(top := repository.path.resolve() / "profiles"):
                parent = f"{repository.name}:{profile.relative_to(top)}\n"
                write_atomically(place / "make.profile/parent", parent)
                return
        copy_readable(profile, place / "make.profile")


class Matrix:
    """Every job builds one snapshot, whatever happens to the checkout meanwhile."""

    def __init__(
        self,
        system: System,
        pkgdir: Path,
        sources: Sources,
        use: str,
        accept: Collection[str],
        test: bool,
        backend: str,
        *,
        prefix: bool,
        caches: Sequence[str] = (),
        keyring: Path | None = None,
    ) -> None:
        self._system = system
        self._pkgdir = pkgdir
        self._sources = sources
        project, top = system.project, system.directory / "matrix"
        take_snapshot(project.root, top / "project", [pkgdir, sources.store.root, system.directory])
        directory = project.directory.relative_to(project.root)
        remove_tree(top / "project" / directory)
        copy_readable(project.directory, top / "project" / directory)
        places = {f"repo {name}": str(origin.path) for name, origin in system.origins.items()}
        places["project"] = str(top / "project")
        if system.checkout and asks_git(top / "project"):
            add_repository(system.checkout, top / "project")
            # The store, through which a cluster gets the project, leaves out any .git.
            places["git"] = str((top / "project/.git").rename(top / "git"))
        stage = system.root.parent.name if system.place.is_stage else ""
        # A stage's own configuration is staged, and each job reads it again.
        if system.host.given and not (system.host.directory or top).is_relative_to(
            system.directory
        ):
            _portable_config(system, top / "config")
            places["config"] = str(top / "config")
        use += " test" * (test and "test" in system.target.iuse)
        ebuild = project.ebuild.path.relative_to(project.root)
        self._job = Job(
            places, str(directory), str(ebuild), use, sorted(accept), test, backend, prefix
        )._replace(stage=stage, caches=caches, keyring=str(keyring) if keyring else None)

    def _identify(self, job: Job) -> _Identity:
        with job.open(self._sources.store) as system:
            require_accepted(plan := make_plan(system), job.accept)
            steps = sorted(
                Keys(system, job.backend).of_steps(plan), key=lambda s: s[0].build == plan.target
            )
        inputs = [inputs for _, inputs in steps]
        source = [inputs[-1][name] for name in ("scripts", "files", "elibs", "working tree")]
        return _Identity(
            hash_document("matrix-job", [inputs, job.test]),
            hash_document("matrix-source", source),
            sorted(plan.target.use - {"test"}),
        )

    def _log(self, row: Row) -> Path:
        if len(name := ",".join(row)) > _MAX_LOG_NAME:
            name = f"{name[: _MAX_LOG_NAME - 9]}~{hash_document('matrix-row', row)[:8]}"
        return self._pkgdir / ".matrix" / f"{self._system.project.ebuild.name}[{name}].log"

    def _present(self, key: str) -> Path | None:
        with suppress(OSError, ValueError, KeyError):
            note = json.loads((self._pkgdir / f".matrix/{key}.json").read_bytes())
            if (path := self._pkgdir / str(note["package"])).stat().st_size == note["size"]:
                return path
        return None

    def _drop_superseded(self, current: _Identity) -> None:
        """Our earlier builds of these flags or of other sources, which ebins would mix in."""
        for path in self._pkgdir.glob(".matrix/*.json"):
            with suppress(ValueError, KeyError):
                note = json.loads(path.read_bytes())
                rival = note["source"] != current.source or note["use"] == current.use
                if note["cpv"] == self._system.project.cpv and note["key"] != current.key and rival:
                    self._system.notify(f"removing the outdated {note['package']}")
                    (self._pkgdir / note["package"]).unlink(missing_ok=True)
                    path.unlink()

    def _file(self, package: Path, identity: _Identity) -> Path:
        """In Portage's layout for several builds of one version."""
        project = self._system.project
        directory, name = self._pkgdir / project.ebuild.key, project.cpv.partition("/")[2]
        numbers = (
            p.name.removeprefix(f"{name}-").split(".")[0] for p in directory.glob(f"{name}-*")
        )
        number = max((int(text) for text in numbers if text.isdecimal()), default=0) + 1
        with replacing(path := directory / f"{name}-{number}.xpak") as new:
            shutil.copyfile(package, new)
            Xpak.write_xpak(str(new), dict(Xpak(str(new)).items()) | {"BUILD_ID": str(number)})
        note = {"package": str(path.relative_to(self._pkgdir)), "size": path.stat().st_size}
        note |= {
            "key": identity.key,
            "source": identity.source,
            "use": identity.use,
            "cpv": project.cpv,
        }
        write_atomically(self._pkgdir / f".matrix/{identity.key}.json", json.dumps(note))
        self._drop_superseded(identity)
        return path

    def _run_locally(self, jobs: Sequence[Job], processes: int) -> Iterator[tuple[int, Path | str]]:
        with self._sources.store.scratch() as scratch:
            pool = ThreadPoolExecutor(processes or len(os.sched_getaffinity(0)))
            try:
                futures = {
                    pool.submit(run_here, j, scratch / str(n)): n for n, j in enumerate(jobs)
                }
                for future in as_completed(futures):
                    future.result()
                    yield futures[future], scratch / str(futures[future])
            finally:
                pool.shutdown(cancel_futures=True)

    def run(self, rows: Sequence[Row], processes: int, scheduler: str | None) -> Iterator[Result]:
        """The results, as they come."""
        with locked(self._pkgdir / ".matrix/lock", str(self._pkgdir), self._system.notify):
            pending = []
            for row in rows:
                job = self._job._replace(use=" ".join((self._job.use, *row)))
                try:
                    identity = self._identify(job)
                except NoPlanError as error:
                    write_atomically(self._log(row), f"{error}\n")
                    yield Result(row, "no plan", None, self._log(row))
                    continue
                if package := self._present(identity.key):
                    self._drop_superseded(identity)
                    yield Result(row, "present", package, self._log(row))
                else:
                    pending.append((row, identity, job))
            # In the store's one prefix the combinations take turns, so their packages overlap.
            at_once = 1 if self._job.prefix else max(1, len(pending))
            within = max(1, limits_for(self._system, processes or None).jobs // at_once)
            jobs = [job._replace(jobs=1 if scheduler else within) for _, _, job in pending]
            outcomes = self._run_locally(jobs, processes)
            if scheduler and jobs:
                from .cluster import run_on_cluster

                outcomes = run_on_cluster(jobs, scheduler, self._sources)
            for number, outcome in outcomes:
                row, identity, _ = pending[number]
                done = isinstance(outcome, Path) and (outcome / "package").is_file()
                with replacing(self._log(row)) as log:
                    if isinstance(outcome, Path):
                        shutil.copyfile(outcome / "build.log", log)
                    else:
                        log.write_text(f"{outcome}\n")
                package = self._file(Path(outcome, "package"), identity) if done else None
                yield Result(row, "built" if done else "failed", package, self._log(row))
