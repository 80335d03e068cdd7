"""What a memo has to watch."""

from pathlib import Path

from ..config.host import REPOSITORY_VARIABLES
from ..system import System
from ..system.git_version import git_files
from ..system.hosttools.probing import overrides_file
from ..util.locations import shipped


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
    places += map(str, system.variables.files)
    # What is staged, like the configuration of a stage, is gone after the run.
    places = [place for place in places if not Path(place).is_relative_to(staged)]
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
