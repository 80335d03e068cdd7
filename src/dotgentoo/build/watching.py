"""What a memo has to watch."""

from collections.abc import Iterable
from pathlib import Path

from ..config.host import REPOSITORY_VARIABLES
from ..system import System
from ..system.hosttools.probing import overrides_file
from ..system.visible import profile_entries
from ..util.locations import shipped


def _with_entries(directory: Path) -> list[str]:
    return [f"{directory}/.", *(str(p) for p in profile_entries(directory) if p.is_dir())]


def watched_places(system: System, read_by_keys: Iterable[Path]) -> list[str]:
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
    places += sorted(map(str, read_by_keys))
    places += [str(system.package_directory)] if system.binaries else []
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
            parts = ("eclass", "include", "metadata/layout.conf", *system.catalog.asked)
            places += [f"{origin.path}/{part}" for part in parts]
            places += _with_entries(origin.path / "profiles")
    profiles = (d for d, _ in system.variables.profiles if not d.is_relative_to(staged))
    return places + [place for directory in profiles for place in _with_entries(directory)]
