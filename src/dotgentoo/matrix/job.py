"""One build of the matrix, in a process of its own.

It leaves ``build.log`` in the directory, and ``package`` if the build succeeds.
"""

import json
import re
import shutil
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..util.errors import Notify, ignore

if TYPE_CHECKING:
    from ..plan import Plan
    from ..store.store import Store
    from ..system import System

_ENTRY_POINT = "dotgentoo.cli.matrix_job"


class Job(NamedTuple):
    #: ``project``, ``repo NAME`` for each repository, and perhaps ``config`` and ``git``.
    places: dict[str, str]
    #: From the project's top.
    directory: str
    ebuild: str
    use: str
    accept: list[str]
    test: bool
    backend: str
    #: Whether to build for a prefix, in place of /usr.
    prefix: bool
    #: Packages at once.
    jobs: int = 1
    caches: Sequence[str] = ()
    keyring: str | None = None
    #: The artifact of the stage to build in, if any.
    stage: str = ""

    @contextmanager
    def _checkout(self, store: "Store") -> Iterator[Path]:
        from ..util.snapshot import copy_readable, take_snapshot

        if "git" not in self.places:
            yield Path(self.places["project"])
            return
        with store.scratch() as scratch:
            take_snapshot(Path(self.places["project"]), scratch / "project")
            copy_readable(Path(self.places["git"]), scratch / "project/.git")
            yield scratch / "project"

    @contextmanager
    def open(self, store: "Store", notify: Notify = ignore) -> Iterator["System"]:
        from ..build.places import empty_place, stage_place
        from ..config.host import HostConfig, read_host_config
        from ..format import read_project
        from ..system.opening import open_system, workspace

        config, repos = self.places.get("config"), self.places.items()
        with ExitStack() as held:
            top, directory = (
                held.enter_context(self._checkout(store)),
                held.enter_context(workspace()),
            )
            where: dict[str, Any]
            if self.stage:
                host = read_host_config(Path(config)) if config else HostConfig()
                where = {"_entered": stage_place(store, self.stage, host, directory)}
            else:
                place = held.enter_context(empty_place(store, prefix=self.prefix))
                where = {place.kind: place.path, "config": config}
            with open_system(
                read_project(top / self.directory, ebuild=top / self.ebuild),
                repos={name[5:]: path for name, path in repos if name.startswith("repo ")},
                use=self.use,
                offline=True,
                notify=notify,
                usepkg=False,
                _directory=directory,
                **where,
            ) as system:
                yield system


def run_here(job: Job, directory: Path) -> None:
    directory.mkdir(exist_ok=True)
    with (directory / "build.log").open("wb") as log:
        command = [sys.executable, "-P", "-m", _ENTRY_POINT, json.dumps(job), str(directory)]
        subprocess.run(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)


def _with_slots(text: str, plan: "Plan") -> str:
    """pkgcore leaves ``:=`` as it is, where Portage notes what the build has linked against."""
    from pkgcore.ebuild.atom import atom

    providers = [need.provider.package for need in plan.dependencies.get(plan.target, ())]

    def bind(found: re.Match[str]) -> str:
        used = next((p for p in providers if atom(found[0]).match(p)), None)
        return f"{found[1]}:{used.slot}/{used.subslot}=" if used else found[0]

    return re.sub(r"([^\s:]+):[\w+.-]*=", bind, text)


def build(job: Job, directory: Path, echo: Callable[[bytes], None]) -> None:
    from pkgcore.binpkg.xpak import Xpak

    from ..build.assembly import PrefixBuilder
    from ..build.layering import StageBuilder
    from ..merge.installer import require_accepted
    from ..merge.limits import limits_for
    from ..merge.session import Manner
    from ..plan import make_plan
    from ..store.sharing import caches_of
    from ..store.store import Store

    def notify(message: str) -> None:
        echo(f"{message}\n".encode(errors="replace"))

    with Store() as store, job.open(store, notify) as system:
        require_accepted(plan := make_plan(system), job.accept)
        manner = Manner(limits_for(system, job.jobs), echo)
        caches = caches_of(store, job.caches, Path(job.keyring) if job.keyring else None, notify)
        kind = StageBuilder if job.stage else PrefixBuilder
        (
            builder := kind(system, plan, store, job.backend, manner, caches, test=job.test)
        ).merge_plan()
        built = builder.own_package
        shutil.copyfile(next(built.glob("*/*.tbz2")), file := directory / "new")
        keys = dict(Xpak(str(file)).items()) | {"BUILD_TIME": str(int(time.time()))}
        keys |= {
            k: _with_slots(text.strip(), plan) for k, text in keys.items() if k.endswith("DEPEND")
        }
        Xpak.write_xpak(str(file), keys)
        file.rename(directory / "package")
