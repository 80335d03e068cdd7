"""One build of the matrix, in a process of its own: ``python -m`` this, ``JOB DIRECTORY``.

It leaves ``build.log`` in the directory, and ``package`` if the build succeeds.
"""

import json
import logging
import re
import shutil
import subprocess
import sys
import time
from contextlib import AbstractContextManager
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..errors import DotgentooError, Notify, ignore

if TYPE_CHECKING:
    from ..plan import Plan
    from ..system import System


class Job(NamedTuple):
    #: The project's top, its configuration if one was given, and ``repo NAME`` for each repository.
    places: dict[str, str]
    #: From the project's top.
    directory: str
    ebuild: str
    use: str
    accept: list[str]
    test: bool

    def open(self, root: Path, notify: Notify = ignore) -> AbstractContextManager["System"]:
        from ..format import read_project
        from ..system import open_system

        top = Path(self.places["project"])
        return open_system(
            read_project(top / self.directory, ebuild=top / self.ebuild),
            config=self.places.get("config"),
            root=root,
            repos={n[5:]: path for n, path in self.places.items() if n.startswith("repo ")},
            use=self.use,
            offline=True,
            notify=notify,
        )


def run_here(job: Job, directory: Path) -> None:
    directory.mkdir(exist_ok=True)
    with (directory / "build.log").open("wb") as log:
        command = [sys.executable, "-P", "-m", __name__, json.dumps(job), str(directory)]
        subprocess.run(command, stdin=subprocess.DEVNULL, stdout=log, stderr=log)


def _with_slots(text: str, plan: "Plan") -> str:
    """pkgcore leaves ``:=`` as it is, where Portage notes what the build has linked against."""
    from pkgcore.ebuild.atom import atom

    providers = [need.provider.package for need in plan.dependencies.get(plan.target, ())]

    def bind(found: re.Match[str]) -> str:
        used = next((p for p in providers if atom(found[0]).match(p)), None)
        return f"{found[1]}:{used.slot}/{used.subslot}=" if used else found[0]

    return re.sub(r"([^\s:]+):[\w+.-]*=", bind, text)


def _build(job: Job, directory: Path) -> None:
    from pkgcore.binpkg.xpak import Xpak

    from ..build.assembly import merge_plan
    from ..plan import make_plan
    from ..store.store import Store

    def echo(chunk: bytes) -> None:
        sys.stdout.buffer.write(chunk)
        sys.stdout.buffer.flush()

    def notify(message: str) -> None:
        echo(f"{message}\n".encode(errors="replace"))

    with Store() as store, store.scratch() as scratch, job.open(scratch / "root", notify) as system:
        plan = make_plan(system)
        built = merge_plan(system, plan, store, job.accept, echo, test=job.test)[plan.target]
        shutil.copyfile(next(built.glob("*/*.tbz2")), file := directory / "new")
        keys = dict(Xpak(str(file)).items()) | {"BUILD_TIME": str(int(time.time()))}
        keys |= {k: _with_slots(text, plan) for k, text in keys.items() if k.endswith("DEPEND")}
        Xpak.write_xpak(str(file), keys)
        file.rename(directory / "package")


if __name__ == "__main__":
    logging.getLogger("pkgcore").setLevel(logging.CRITICAL)
    try:
        _build(Job(*json.loads(sys.argv[1])), Path(sys.argv[2]))
    except (DotgentooError, OSError) as error:
        sys.exit(f"error: {error}")
