"""The variables of the profile, make.conf and the environment, layer by layer."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from ..format import Project
from ..util.errors import Notify
from .host import HostConfig
from .linalg_table import KINDS
from .makeconf import LOCATIONS, read_layer, stack

#: Variables that Portage users are used to setting for one command.
FROM_ENVIRONMENT = ("USE", "ACCEPT_KEYWORDS", "ACCEPT_LICENSE")


class Variables:
    def __init__(
        self,
        profiles: Iterable[Path],
        host: HostConfig,
        project: Project,
        notify: Notify,
        eprefix: Path | None = None,
    ) -> None:
        self.config_directory = host.directory
        #: Those that others have sourced.
        self.files: list[Path] = []
        #: What each profile directory sets.
        self.profiles: list[tuple[Path, dict[str, str]]] = []
        below = {"EPREFIX": str(eprefix)} if eprefix else {}
        for directory in profiles:
            defaults = directory / "make.defaults"
            layer = read_layer([defaults] if defaults.is_file() else [], below, self.files)
            self.profiles.append((directory, layer))
            below = stack(below, layer)
        self.from_profiles = below

        hosts = read_layer(host.make_conf, below, self.files)
        projects = read_layer(project.make_conf, below | hosts, self.files)
        for name in sorted(LOCATIONS & projects.keys()):
            notify(f"warning: {name} in the project's make.conf is ignored: the host decides it")
            del projects[name]
        #: The project's make.conf over the host's.
        self.make_conf = stack(hosts, projects)
        for name in self._profile_only():
            self.make_conf.pop(name, None)
        # A group is exported to every build, and some build systems read $BLAS. So a host's
        # profile gets these groups only once they are used.
        used = [kind.upper() for kind in KINDS if kind.upper() in self.make_conf]
        #: What to add to the profile.
        self.profile_additions = {"USE_EXPAND": " ".join(used)} if used else {}
        self.environment = {n: os.environ[n] for n in FROM_ENVIRONMENT if n in os.environ}
        self._all = stack(below, self.profile_additions, self.make_conf, self.environment)

    def add_defaults(self, variables: Mapping[str, str]) -> None:
        """Set variables that are not incremental, as if make.conf had."""
        self.make_conf |= variables
        self._all |= variables

    def _profile_only(self) -> list[str]:
        return self.from_profiles.get("PROFILE_ONLY_VARIABLES", "").split()

    def get(self, name: str) -> str:
        return self._all.get(name, "")

    def enabled(self, name: str) -> set[str]:
        """The words of an incremental variable that are on in the end."""
        return still_on(self.get(name).split())


def still_on(tokens: Iterable[str], start: Iterable[str] = ()) -> set[str]:
    words = set(start)
    for token in tokens:
        if token == "-*":
            words.clear()
        elif token.startswith("-"):
            words.discard(token[1:])
        else:
            words.add(token)
    return words
