"""The variables of the profile, make.conf and the environment, layer by layer."""

import os
from collections.abc import Container, Iterable, Mapping, Sequence
from pathlib import Path

from ..format import Project
from ..format.entries import Entry
from ..format.reader import settings_directories
from ..util.errors import Notify
from ..util.text import files_below
from .defaults import read_defaults
from .host import HostConfig, gentoo_prefix
from .linalg_table import KINDS
from .makeconf import INCREMENTALS, LOCATIONS, Reader, stack
from .package_env import EVERY_PACKAGE, add_to, read_env_files

#: Variables that Portage users are used to setting for one command. So are USE_EXPAND's.
FROM_ENVIRONMENT = (
    "USE",
    "ACCEPT_KEYWORDS",
    "ACCEPT_LICENSE",
    "ACCEPT_PROPERTIES",
    "ACCEPT_RESTRICT",
)


def _places(host: HostConfig, eprefix: Path | None) -> dict[str, str]:
    """As the host's Portage has them. The root of this run would get into the keys of builds."""
    prefix, own = str(eprefix or ""), str(gentoo_prefix() or "")
    places = {"EPREFIX": prefix, "BROOT": own, "EROOT": f"{prefix}/", "ESYSROOT": f"{prefix}/"}
    places |= {"ROOT": "/", "SYSROOT": "/", "PORTAGE_CONFIGROOT": f"{own}/"}
    if host.directory and host.directory.match("etc/portage"):
        places["PORTAGE_CONFIGROOT"] = os.path.join(host.directory.parents[1], "")
    repositories = dict(host.repositories)
    if main := repositories.pop(host.main_repo, None):
        places["PORTDIR"] = str(main.path)
    return places | {"PORTDIR_OVERLAY": " ".join(str(r.path) for r in repositories.values())}


class Variables:
    def __init__(
        self,
        profiles: Iterable[Path],
        host: HostConfig,
        project: Project,
        notify: Notify,
        eprefix: Path | None = None,
        additions: Container[Path] = (),
    ) -> None:
        """``additions`` are those of the profiles that the host does not have."""
        self.config_directory = host.directory
        self._projects = settings_directories(project.directory)
        self._notify = notify
        self._said: set[str] = set()
        #: All that have been read.
        self.files: list[Path] = []
        reader = Reader(_places(host, eprefix))
        #: Portage's ``make.globals``.
        self.globals = read_defaults(gentoo_prefix() or Path("/"), reader)
        #: What each profile directory sets.
        self.profiles: list[tuple[Path, dict[str, str]]] = []
        below = {"EPREFIX": str(eprefix)} if eprefix else {}
        last_use = ""
        for directory in profiles:
            reader.forget(["USE"])
            layer = reader.read_all(files_below(directory / "make.defaults", []))
            self.profiles.append((directory, layer))
            below = stack(below, layer)
            if directory not in additions:
                last_use = layer.get("USE", "")
        self.from_profiles = below
        # In Portage's make.conf, ${USE} is that of the last profile directory.
        reader.scope["USE"] = last_use

        #: The USE of the files that package.env names for all packages. It follows package.use's.
        self.use_everywhere: list[str] = []
        hosts = self._with_env(reader.read_all(host.make_conf), host.settings.env, reader)
        hosts_scope = dict(reader.scope)
        # The project's values are added to the host's, so they need not repeat them.
        reader.forget(INCREMENTALS)
        projects = reader.read_all(project.make_conf)
        for name in sorted(LOCATIONS & projects.keys()):
            notify(f"warning: {name} in the project's make.conf is ignored: the host decides it")
            del projects[name]
            reader.scope[name] = hosts_scope.get(name, "")
        projects = self._with_env(projects, project.settings.env, reader)
        self._scope = reader.scope | stack(
            *({n: v for n, v in s.items() if n in INCREMENTALS} for s in (hosts_scope, projects))
        )
        self._report(reader)
        #: The project's make.conf over the host's.
        self.make_conf = {n: v for n, v in stack(hosts, projects).items() if n[:2] != "__"}
        for name in self._profile_only():
            self.make_conf.pop(name, None)
        if self.make_conf.get("USE_ORDER") not in (None, self.globals.get("USE_ORDER")):
            notify("warning: USE_ORDER is ignored: flags are stacked in Portage's default order")
            del self.make_conf["USE_ORDER"]
        # A group is exported to every build, and some build systems read $BLAS. So a host's
        # profile gets these groups only once they are used.
        used = [kind.upper() for kind in KINDS if kind.upper() in self.make_conf]
        #: What to add to the profile.
        self.profile_additions = {"USE_EXPAND": " ".join(used)} if used else {}
        self._all = stack(self.globals, below, self.profile_additions, self.make_conf)
        groups = self.enabled("USE_EXPAND") - {*self._profile_only(), *map(str.upper, KINDS)}
        #: The names that are looked up in the environment.
        self.environment_names = (*FROM_ENVIRONMENT, *sorted(groups))
        self.environment = {n: os.environ[n] for n in self.environment_names if n in os.environ}
        self._all = stack(self._all, self.environment)

    def _report(self, reader: Reader) -> None:
        self.files += reader.files
        for warning in reader.warnings:
            if (text := f"warning: {warning}; {warning.remedy}") not in self._said:
                self._said.add(text)
                self._notify(text)

    def _read_env(self, entries: Iterable[Entry], reader: Reader) -> dict[str, str]:
        return read_env_files(
            entries, reader, self.config_directory, self._projects, self._profile_only()
        )

    def _with_env(
        self, layer: dict[str, str], entries: Iterable[Entry], reader: Reader
    ) -> dict[str, str]:
        """Portage takes the files that package.env names for ``*/*`` for a part of make.conf."""
        before = dict(reader.scope)
        more = self._read_env((e for e in entries if e.atom == EVERY_PACKAGE), reader)
        reader.scope = before | more
        self.use_everywhere += more.pop("USE", "").split()
        add_to(layer, more)
        return layer

    def read_env(self, entries: Sequence[Entry]) -> dict[str, str]:
        """What these lines of package.env set."""
        layer = self._read_env(entries, reader := Reader(self._scope))
        self._report(reader)
        return layer

    def of_repository(self, path: Path) -> dict[str, str]:
        """What ``profiles/make.defaults`` sets for the packages of one repository."""
        reader = Reader(self.globals)
        layer = reader.read_all(files_below(path / "profiles/make.defaults", []))
        return {name: value for name, value in layer.items() if name not in self._profile_only()}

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
