"""A project, the host's configuration and a place, combined."""

import copy
import os
import re
from collections.abc import Mapping, Sequence
from functools import cached_property
from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from pkgcore.ebuild.cpv import VersionedCPV
from pkgcore.ebuild.errors import InvalidCPV

from ..config.emerge_options import EmergeOptions
from ..config.flags import UseRules
from ..config.host import HostConfig, gentoo_prefix, is_gentoo, is_slash
from ..config.package_env import EVERY_PACKAGE, PackageEnv
from ..config.packages import Installed, Source
from ..config.repository_stack import Repositories
from ..config.tables import Table, profile_lines
from ..config.variables import Variables, still_on
from ..config.visibility import Visibility
from ..format import Project
from ..format.ebuilds import Ebuild
from ..format.entries import Entry, PackageSettings, expand_flags, make_entry, parse_atom
from ..repos.base import host_triplet
from ..repos.catalog import Catalog
from ..repos.moves import Moves
from ..repos.origins import Origin
from ..store.config import read_config
from ..store.relocation import is_build_prefix
from ..util.errors import InputError, Notify
from ..util.files import within
from ..util.locations import cache_home, config_home, data_home
from ..util.snapshot import take_snapshot
from .git_version import Checkout, add_repository, asks_git, read_checkout
from .hosttools.inventory import Inventory
from .installed import InstalledDatabase, Supplied
from .old_bash import OldBash
from .place import Place, checked, default_place, is_plain
from .profile import ProfileStager
from .python_choice import choose_python
from .sets import profile_set, set_members

if TYPE_CHECKING:
    from .binaries import Binaries

_GENTOO_MIRROR = "http://distfiles.gentoo.org"
_COMPILER = "sys-devel/gcc"


class BinaryChoice(NamedTuple):
    """None leaves a choice to Portage's settings."""

    usepkg: bool | None = None
    getbinpkg: bool | None = None
    offline: bool = False
    #: What emerge is given, after EMERGE_DEFAULT_OPTS.
    arguments: Sequence[str] = ()


class System:
    """A project laid over the host's configuration. ``open_system`` makes one."""

    def __init__(
        self,
        project: Project,
        host: HostConfig,
        origins: Mapping[str, Origin],
        repositories: Repositories,
        directory: Path,
        place: Place | None,
        use: str,
        notify: Notify,
        run_ebuild: bool = True,
        binaries: BinaryChoice = BinaryChoice(),  # noqa: B008
    ) -> None:
        self.project = project
        self.host = host
        self.origins = origins
        self.repositories = repositories
        self.notify = notify
        self._binary_choice = binaries
        #: Holds the configuration, the staged repositories and the snapshot.
        self.directory = directory
        self.place = checked(
            place or default_place(host.root, embedded=repositories.embedded, notify=notify)
        )
        #: The directory that packages are installed below, of a prefix too.
        self.root = self.place.path
        staged = directory / "make.profile"
        profile = ProfileStager(host, repositories, staged, self.root, notify)
        self._said: set[str] = set()
        once = self.notify_once
        self.variables = Variables(
            profile.directories, host, project, once, gentoo_prefix(), profile.additions
        )
        self._moves = Moves(repositories, notify)
        self.host_tools = None
        if self._relies_on_host():
            self.host_tools = Inventory(
                self.root, has_libraries=not repositories.embedded, is_prefix=self.place.is_prefix
            )
        if self.host_tools or self.place.is_prefix:
            profile.fit_to(self.place, self.host_tools, self.variables.from_profiles)
            eprefix = self.root if self.place.is_prefix else None
            self.variables = Variables(
                profile.directories, host, project, once, eprefix, profile.additions
            )
        #: Whether the project's build asks git for its version. Known once there is a snapshot.
        self.uses_git = False
        #: Where the snapshot's links lead outside it.
        self.linked_outside: list[Path] = []
        self._supplied: dict[str, list[Supplied]] = {}
        self.mirrors = (self.variables.get("GENTOO_MIRRORS") or _GENTOO_MIRROR).split()
        self.catalog = Catalog(repositories.all, self.mirrors, OldBash(self))
        if self.host_tools and not repositories.embedded:
            for warning in self.host_tools.misspelt(self.catalog.versions):
                notify(f"warning: {warning}")
        self.installed = self.read_installed()
        #: The project's own ``package.*`` entries.
        self.project_settings = _renamed(project, repositories)
        self.settings = host.settings.then(self.project_settings).then(self._precedence())
        if everywhere := self.variables.use_everywhere:
            entry = make_entry(EVERY_PACKAGE, *everywhere)
            self.settings = self.settings.then(PackageSettings(use=(entry,)))
        self.package_env = PackageEnv(self.settings.env, self.variables.read_env)
        self.overrides = self._overrides(use)
        self.visibility = Visibility(self.variables, self.settings, repositories)
        self.flags = self._use_rules()
        if self.host_tools and (
            python := choose_python(self, self.host_tools, run_ebuild=run_ebuild)
        ):
            self.variables.add_defaults(python)
            self.flags = self._use_rules()

    def notify_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self.notify(message)

    def _use_rules(self) -> UseRules:
        return UseRules(
            self.variables,
            self.settings.use,
            self.overrides,
            self.repositories,
            self.visibility,
            self.package_env,
        )

    def with_use(self, entry: Entry) -> "System":
        """As it would be with one more line of package.use. It serves for planning only."""
        other = copy.copy(self)
        other.settings = self.settings.then(PackageSettings(use=(entry,)))
        other.flags = other._use_rules()
        return other

    @cached_property
    def features(self) -> set[str]:
        return still_on(os.environ.get("FEATURES", "").split(), self.variables.enabled("FEATURES"))

    @property
    def chost(self) -> str:
        return self.variables.get("CHOST") or host_triplet()

    @cached_property
    def emerge_options(self) -> EmergeOptions:
        name = "EMERGE_DEFAULT_OPTS"
        defaults = os.environ.get(name, self.variables.get(name))
        options = EmergeOptions(defaults, self._binary_choice.arguments)
        if options.fault:
            self.notify(f"warning: {name} cannot be read: {options.fault}")
        return options

    @property
    def is_apart_from_host(self) -> bool:
        """The host's binary packages are built for /usr, and must not get a prefix's among them."""
        return self.place.is_guest_prefix and not self.host.given

    @property
    def package_directory(self) -> Path:
        """PKGDIR."""
        given = None if self.is_apart_from_host else self.variables.make_conf.get("PKGDIR")
        if self.place.is_entered:
            return within(self.root, "var/cache/binpkgs")
        top = self.root if self.is_unprivileged else gentoo_prefix() or Path("/")
        return Path(os.environ.get("PKGDIR") or given or top / "var/cache/binpkgs")

    @property
    def distdir(self) -> Path:
        if self.place.is_entered and not self.place.is_stage:
            return within(self.root, "var/cache/distfiles")
        is_ours = self.is_unprivileged or self.place.is_stage
        given = None if self.place.is_stage else self.variables.make_conf.get("DISTDIR")
        default = cache_home() / "distfiles" if is_ours else "/var/cache/distfiles"
        return Path(os.environ.get("DISTDIR") or given or default)

    @property
    def own_keys(self) -> Path | None:
        """The GnuPG home that the user has chosen for the signatures of binary packages."""
        name = "BINPKG_GPG_VERIFY_GPG_HOME"
        given = os.environ.get(name) or self.variables.make_conf.get(name)
        usual = config_home() if self.place.is_stage else self.host.directory or config_home()
        return path if (path := Path(given or usual / "gnupg")).is_dir() else None

    @cached_property
    def binaries(self) -> "Binaries | None":
        """None unless binary packages are to be used."""
        choice, options = self._binary_choice, self.emerge_options
        remote = choice.getbinpkg
        if remote is None and choice.usepkg is not False and not self.is_apart_from_host:
            remote = options.switch("getbinpkgonly") or options.switch("getbinpkg")
            if remote is None:
                has_binhost = (
                    self.host.directory and (self.host.directory / "binrepos.conf").exists()
                )
                remote = "getbinpkg" in self.features or bool(self.place.is_stage and has_binhost)
        local = choice.usepkg
        if local is None:
            local = options.switch("usepkgonly") or options.switch("usepkg")
        if not (local or remote):
            return None
        from .binaries import Binaries

        return Binaries(self, remote=bool(remote), offline=choice.offline)

    def _relies_on_host(self) -> bool:
        """Whether the place has no toolchain of its own, nor a Gentoo host's to use."""
        if self.place.is_prefix or self.place.is_entered:
            return self.place.is_guest_prefix
        if self.host.profile is None:
            return True
        expected = f"*{_COMPILER}" in self._profile_words("packages")
        lacking = not InstalledDatabase(self.root).versions(_COMPILER)
        return expected and lacking and self.build_host is None and not is_slash(self.root)

    def supplied(self, key: str) -> list[Supplied]:
        """The host's tools of one name."""
        if key not in self._supplied:
            tools = self.host_tools.tools(key) if self.host_tools else []
            self._supplied[key] = [Supplied(tool, self.flags.implicitly_on) for tool in tools]
        return self._supplied[key]

    def read_installed(self) -> InstalledDatabase:
        return InstalledDatabase(
            self.root,
            lambda key: [p for p in self.supplied(key) if not p.tool.build_only],
            self._moves,
        )

    @cached_property
    def build_tools(self) -> InstalledDatabase | None:
        """What meets BDEPEND and IDEPEND, beside the installed packages."""
        if self.host_tools is None:
            return self.build_host

        def build_only(key: str) -> list[Installed]:
            shadowed = bool(self.installed.own_versions(key))
            return [p for p in self.supplied(key) if p.tool.build_only and not shadowed]

        return InstalledDatabase(self.directory / "dotgentoo/empty", build_only)

    @property
    def trees(self) -> dict[str, Any]:
        """pkgcore's repositories, by name."""
        return self.catalog.trees

    @property
    def repository_name(self) -> str:
        """The name of the ephemeral repository."""
        return self.repositories.own.name

    @property
    def target(self) -> Source:
        ebuild = self.project.ebuild
        return self.catalog.find(ebuild.key, ebuild.version, self.repository_name)

    def _precedence(self) -> PackageSettings:
        """Entries that make the project visible, and make it win over its namesakes."""
        cpv, name = self.project.cpv, self.repository_name
        rivals = [f">{cpv}", *(f"={cpv}::{other.name}" for other in self.repositories.all[1:])]
        return PackageSettings(
            keywords=tuple(make_entry(f"={e.cpv}::{name}", "**") for e in self.project.ebuilds),
            mask=tuple(make_entry(rival) for rival in rivals),
            unmask=tuple(
                make_entry(f"={e.cpv}::{name}") for e in self.project.ebuilds if self._is_spared(e)
            ),
        )

    def _is_spared(self, ebuild: Ebuild) -> bool:
        """Whether only the host's masks of all live ebuilds, such as =*/*-*9999*, hide it."""
        masks = self.host.settings.mask
        live = [e for e in masks if re.match(r"=.*-\*\w+\*", e.atom)]
        if not live:
            return False
        package = self.catalog.find(ebuild.key, ebuild.version, self.repository_name)
        hiding = Table((*masks, *self.project_settings.mask)).matching(package)
        return bool(hiding) and all(entry in live for entry in hiding)

    def _overrides(self, use: str) -> tuple[Entry, ...]:
        try:
            flags = expand_flags(use.split())
        except ValueError as error:
            raise InputError(f"--use: {error}", remedy='write --use "flag -other"') from None
        return (
            (make_entry(f"={self.project.cpv}::{self.repository_name}", *flags),) if flags else ()
        )

    def _profile_words(self, name: str) -> set[str]:
        directories = (directory for directory, _ in self.variables.profiles)
        return still_on(line.text.strip() for d in directories for line in profile_lines(d / name))

    @cached_property
    def provided(self) -> dict[str, list[Installed]]:
        """What ``package.provided`` says is there, by name."""
        provided: dict[str, list[Installed]] = {}
        for text in sorted(self._profile_words("package.provided")):
            try:
                package = Installed(VersionedCPV(text), lambda key: "")
            except InvalidCPV:
                self.notify(f"warning: invalid entry in package.provided: {text}")
            else:
                provided.setdefault(package.key, []).append(package)
        return provided

    @cached_property
    def system_set(self) -> list[str]:
        """The atoms of @system."""
        return sorted(word[1:] for word in self._profile_words("packages") if word.startswith("*"))

    @cached_property
    def wanted(self) -> list[str]:
        """The atoms of @world and @system."""
        places = [self.host.directory] if self.host.directory else []
        places += [repository.path for repository in self.repositories.all]
        members = set_members(self.installed.world_sets, places, self.notify)
        profile = profile_set(d for d, _ in self.variables.profiles)
        return [
            *self.installed.world,
            *map(self.installed.moved_atom, members),
            *self.system_set,
            *profile,
        ]

    @cached_property
    def build_host(self) -> InstalledDatabase | None:
        """On Gentoo, the tools in ``/`` serve builds for another root."""
        own_config = self.host.directory is not None and not self.host.given
        serves = own_config and is_gentoo() and not (self.place.is_prefix or is_slash(self.root))
        return InstalledDatabase(Path("/"), moves=self._moves) if serves else None

    @property
    def is_unprivileged(self) -> bool:
        """Whether builds lack the user, directories and namespaces that they have on Gentoo."""
        if self.place.is_prefix or self.place.is_entered:
            return self.place.is_guest_prefix
        return os.getuid() != 0 or not is_gentoo()

    @property
    def package_root(self) -> Path:
        return self.directory / "dotgentoo/source"

    @property
    def build_directory(self) -> Path:
        """Makefiles seldom quote their paths, so this one has no special characters if possible."""
        if self.place.is_stage:
            # Any number of builds may use one stage.
            own = [self.root, self.project.directory, *(entry.tokens for entry in self.overrides)]
            return cache_home() / "build" / sha256(os.fsencode(repr(own))).hexdigest()[:12]
        # The store's prefix goes when a build fails, and its path is too long for a socket.
        places = (
            [] if is_slash(self.root) or is_build_prefix(self.root) else [self.root / "var/tmp"]
        )
        places.append(cache_home() / "build" / sha256(os.fsencode(self.root)).hexdigest()[:12])
        return next(filter(is_plain, places), self.directory / "var/tmp")

    @cached_property
    def checkout(self) -> Checkout | None:
        return read_checkout(self.project.root, self.notify)

    @cached_property
    def config_dir(self) -> Path:
        """The combined configuration, with a snapshot of the working tree as it is now."""
        from .config_dir import write_config

        skip = (read_config().store, self.root, self.directory, cache_home(), data_home())
        self.linked_outside = take_snapshot(self.project.root, self.package_root, skip, self.notify)
        self.uses_git = asks_git(self.package_root, self.project.ebuild.path.resolve().parent)
        if self.checkout and self.uses_git:
            add_repository(self.checkout, self.package_root)
        write_config(self, self.directory)
        return self.directory

    @cached_property
    def domain(self) -> Any:
        """A pkgcore domain that filters and configures packages as Portage does."""
        from .domain import open_domain

        return open_domain(self)


def _renamed(project: Project, repositories: Repositories) -> PackageSettings:
    """Entries follow the project's repository when it had to take another name."""
    declared = project.layout.name.value if project.layout.name else None
    fetched = {overlay.name for overlay in project.overlays if overlay.get("sync-uri")}
    if declared in (None, repositories.own.name, repositories.main.name, *fetched):
        return project.settings

    def renamed(entry: Entry) -> Entry:
        if not entry.atom.endswith(f"::{declared}"):
            return entry
        text = f"{entry.atom.partition('::')[0]}::{repositories.own.name}"
        return entry._replace(atom=text, restriction=parse_atom(text.removeprefix("-")))

    return PackageSettings(*(tuple(map(renamed, entries)) for entries in project.settings))
