"""Refuses a plan that would fail for lack of a program, before anything is fetched or built."""

import os

from ..config.packages import Source
from ..plan.model import Plan
from ..repos.distfiles import distfiles_of
from ..system import System
from ..system.config_dir import build_path
from ..system.needs import require_place
from ..util.programs import absent, remedy_for, require_programs

#: The programs that ``unpack`` runs for each ending.
_UNPACKERS = {
    "tar": (".tar", ".tar.gz", ".tgz", ".tar.bz2", ".tbz2", ".tar.xz", ".txz"),
    "gzip": (".gz", ".tgz"),
    "bzip2": (".bz2", ".tbz2"),
    "xz": (".xz", ".txz"),
    "unzip": (".zip", ".jar"),
}


def require_tools(system: System, plan: Plan, backend: str, place: str) -> None:
    """Check for the programs of a place on the host, and for those that unpack the sources."""
    if system.place.is_entered or not plan.steps:
        return
    path = build_path(system) if system.place.is_guest_prefix else None
    name = "PORTAGE_BZIP2_COMMAND"
    bzip2, *_ = (os.environ.get(name) or system.variables.get(name)).split() or ["bzip2"]
    uses_portage = backend == "portage" or any(step.binary for step in plan.steps)
    require_place(place, path, bzip2 if uses_portage else None)
    # The older generation of pkgcore looks for it as it records a package.
    if backend == "pkgcore":
        from importlib.metadata import version

        if version("snakeoil").startswith("0.10."):
            require_programs(["bzip2"], "this version of pkgcore", path)
    built: set[str] = set()
    for step in plan.steps:
        package, use = step.build
        assert isinstance(package, Source)
        # An ebuild with a src_unpack of its own may use other programs, or none.
        if not step.binary and "unpack" not in package.get("DEFINED_PHASES").split():
            for file in distfiles_of(package, use):
                programs = (p for p, endings in _UNPACKERS.items() if file.endswith(endings))
                require_programs(sorted(set(programs) - built), f"{file} of {step.cpv}", path)
        built.add(package.key.removeprefix("app-arch/").removesuffix("-utils"))
    # Ebuilds do not declare make, so nothing says which of them need it.
    if not all(step.binary for step in plan.steps) and (missing := absent(["make"], path)):
        system.notify(f"warning: make is missing, which many ebuilds need; {remedy_for(missing)}")
