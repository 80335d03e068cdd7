"""The binary packages of PKGDIR and the binhosts that could stand for an ebuild's build."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ..config.emerge_options import EmergeOptions
from ..config.host_repositories import HostRepository
from ..config.package_env import is_projects
from ..config.packages import Installed, Source
from ..format.entries import parse_atom
from ..format.reader import settings_directories
from ..repos.binary_index import BinaryIndex
from ..repos.binhosts import Client, check_package, package_uri, read_binhosts, read_index
from ..store.addresses import without_password
from .package_files import own_build_files

if TYPE_CHECKING:
    from .system import System

_SUFFIX = r"\.(?:tbz2|xpak|gpkg\.tar)"
#: Flags that no ebuild lists, and that say what a package can run on.
_PLATFORM_FLAGS = ("elibc_", "kernel_", "prefix")


class Binary(Installed):
    """Like an installed package, it has its flags and its dependencies worked out."""

    def __init__(
        self, source: Source, keys: Mapping[str, str], uri: str, client: Client | None
    ) -> None:
        super().__init__(source.raw, lambda key: keys.get(key, ""))
        self.keys = keys
        self.uri = uri
        #: None for one in PKGDIR.
        self.client = client
        self.shown = without_password(uri)

    def number(self, key: str) -> int:
        return int(self.get(key)) if self.get(key).isdecimal() else 0

    @property
    def is_gpkg(self) -> bool:
        return self.get("PATH").endswith(".gpkg.tar")

    @property
    def place(self) -> Path:
        return self.client.place_for(self.uri, self.keys) if self.client else Path(self.uri)

    def fetch(self) -> Path:
        if self.client:
            return self.client.fetch(self.uri, self.keys)
        check_package(self.place, self.keys, self.shown)
        return self.place


def _names(atoms: Iterable[str], package: Source) -> bool:
    for text in atoms:
        with suppress(ValueError):
            if parse_atom(text if "/" in text else f"*/{text}").match(package):
                return True
    return False


def _apart(exclude: Iterable[str], include: Iterable[str]) -> tuple[set[str], set[str]]:
    """As in Portage, an atom in both lists counts in neither."""
    return set(exclude) - set(include), set(include) - set(exclude)


def _is_selected(
    package: Source,
    options: EmergeOptions,
    kind: str,
    exclude: Iterable[str],
    include: Iterable[str],
) -> bool:
    """emerge's options of one ``kind`` outrank the lists of a repository or a binhost."""
    barred, wanted = _apart(options.atoms(f"{kind}-exclude"), options.atoms(f"{kind}-include"))
    if _names(barred, package) or _names(wanted, package):
        return not _names(barred, package)
    exclude, include = _apart(exclude, include)
    return not _names(exclude, package) and (not wanted | include or _names(include, package))


class Binaries:
    def __init__(self, system: "System", *, remote: bool, offline: bool) -> None:
        self._system = system
        self._remote = remote
        self.offline = offline
        self._known: dict[Source, list[Binary]] = {}

    @cached_property
    def _hosts(self) -> list[tuple[Client, BinaryIndex]]:
        system = self._system
        if not self._remote:
            return []
        tops = [system.host.directory, *settings_directories(system.project.directory)]
        variable = os.environ.get("PORTAGE_BINHOST", system.variables.get("PORTAGE_BINHOST"))
        files = (top / "binrepos.conf" for top in tops if top)
        if not (hosts := read_binhosts(files, variable, system.notify)):
            system.notify("warning: no binhost is configured; name one in binrepos.conf")
        clients = (
            Client(host, system.variables.get, system.notify, offline=self.offline)
            for host in hosts
        )
        return [(client, index) for client in clients if (index := client.index())]

    @cached_property
    def _local_index(self) -> BinaryIndex:
        try:
            return read_index(self._system.package_directory / "Packages")
        except OSError:
            return BinaryIndex(b"")

    def _read_package(self, path: Path) -> dict[str, str] | None:
        from ..repos.containers import Container, DamagedError

        try:
            stored = Container(path).metadata(self._system.directory)
        except DamagedError as error:
            self._system.notify(f"warning: {path} is left out: {error}")
            return None
        del stored["environment"]
        return {
            key: " ".join(text.decode(errors="replace").split()) for key, text in stored.items()
        }

    def _in_pkgdir(self, package: Source) -> Iterator[Binary]:
        """The files count, because an index is often stale, and pkgcore and matrix write none."""
        top, name = self._system.package_directory, package.cpvstr.partition("/")[2]
        indexed = {keys["PATH"]: keys for keys in self._local_index.entries(package.cpvstr)}
        pattern = re.compile(rf"{re.escape(name)}(-\d+)?{_SUFFIX}")
        found = (
            file for d in (package.category, package.key) for file in (top / d).glob(f"{name}*")
        )
        for path in sorted(file for file in found if pattern.fullmatch(file.name)):
            relative, status = str(path.relative_to(top)), path.stat()
            keys: dict[str, str] | None = indexed.get(relative)
            stamp = {"SIZE": str(status.st_size), "MTIME": str(int(status.st_mtime))}
            if self._system.place.is_prefix or not (keys and stamp.items() <= keys.items()):
                keys = self._read_package(path)
            if keys and keys.get("PF", name) == name:
                yield Binary(package, keys | stamp | {"PATH": relative}, str(path), None)

    def _on_hosts(self, package: Source) -> Iterator[Binary]:
        options = self._system.emerge_options
        for client, index in self._hosts:
            host = client.host
            if _is_selected(package, options, "getbinpkg", host.exclude, host.include):
                for keys in index.entries(package.cpvstr):
                    yield Binary(package, keys, package_uri(host, index, keys["PATH"]), client)

    def needs_signature(self, binary: Binary) -> bool:
        features = self._system.features
        if "binpkg-request-signature" in features:
            return True
        asked = binary.client is not None and binary.client.host.verifies
        return bool(asked) and "binpkg-ignore-signature" not in features

    def _is_accepted_chost(self, chost: str) -> bool:
        variables = self._system.variables
        for pattern in variables.get("ACCEPT_CHOSTS").split() or [re.escape(self._system.chost)]:
            with suppress(re.error):
                if re.fullmatch(pattern, chost):
                    return True
        return not chost

    def _objection(self, binary: Binary, package: Source) -> str | None:
        """Say why a binary package cannot stand for an ebuild, whatever the flags are."""

        def platform(use: frozenset[str]) -> set[str]:
            return {flag for flag in use if flag.startswith(_PLATFORM_FLAGS)} - package.iuse

        system = self._system
        ours, theirs = platform(system.flags.of(package).use), platform(binary.use - binary.iuse)
        eprefix = str(system.root) if system.place.is_prefix else ""
        in_place = ("prefix" in theirs) == ("prefix" in ours)
        if eprefix and binary.client:
            # An index does not say for which prefix a package was built. The merge checks that.
            in_place = "prefix" in theirs
        elif not binary.client:
            in_place = binary.get("EPREFIX") == eprefix and bool(in_place or eprefix)
        slot, others = f"{binary.slot}/{binary.subslot}", {f for f in theirs if "prefix" not in f}
        is_for_prefix = "prefix" in theirs or binary.get("EPREFIX")
        faults = {
            f"was built for {'another prefix' if is_for_prefix else '/usr'}": not in_place,
            "is for another libc or kernel": not others <= ours,
            f"has the slot {slot}": slot != f"{package.slot}/{package.subslot}",
            f"is from the repository {binary.repo_id}": binary.repo_id not in ("", package.repo_id),
            f"is for {binary.get('CHOST')}": not self._is_accepted_chost(binary.get("CHOST")),
            "is an xpak, which cannot be signed": not binary.is_gpkg
            and self.needs_signature(binary),
            "has not been downloaded, and this is --offline": bool(
                self.offline and binary.client and not binary.place.exists()
            ),
        }
        return next((f"the binary package {text}" for text, holds in faults.items() if holds), None)

    def _why_always_compiled(self, package: Source) -> str | None:
        system, options = self._system, self._system.emerge_options
        own = dict(system.host.repositories).get(package.repo_id) or HostRepository(Path(), None)
        projects = settings_directories(system.project.directory)
        if package.repo_id == system.repository_name or package.key == system.project.ebuild.key:
            return "its ebuild is the project's"
        if "live" in package.get("PROPERTIES").split() and options.switch("usepkg-exclude-live"):
            return "--usepkg-exclude-live rules out a binary package"
        if not _is_selected(package, options, "usepkg", own.usepkg_exclude, own.usepkg_include):
            return "usepkg-exclude or usepkg-include rules out a binary package"
        entries = system.package_env.matching(package)
        if own_build_files(package, projects) or any(is_projects(e, projects) for e in entries):
            return "the project has patches or an environment for it"
        return None

    def _is_patched_by_user(self, package: Source) -> bool:
        host = self._system.host.directory
        return bool(host and own_build_files(package, [host], ["patches"]))

    def _offered(self, package: Source) -> list[Binary]:
        # Others have not built with the user's patches.
        remote = () if self._is_patched_by_user(package) else self._on_hosts(package)
        return [*self._in_pkgdir(package), *remote]

    def of(self, package: Source) -> list[Binary]:
        """Of this version, with whatever flags: the newest first, and PKGDIR's among equals."""
        if package not in self._known:
            found = [] if self._why_always_compiled(package) else self._offered(package)
            suitable = (binary for binary in found if not self._objection(binary, package))
            self._known[package] = sorted(suitable, key=lambda b: -b.number("BUILD_TIME"))
        return self._known[package]

    def why_none_of(self, package: Source) -> str | None:
        """Say why ``of`` finds nothing. None if no version of the package is on offer anywhere."""
        indexes = [self._local_index, *(index for _, index in self._hosts)]
        versions = [*dict.fromkeys(v for index in indexes for v in index.versions_of(package.key))]
        offered = self._offered(package)
        if not (versions or offered):
            return None
        if reason := self._why_always_compiled(package):
            return reason
        if offered:
            return self._objection(offered[0], package)
        if package.fullver not in versions:
            return f"there are binary packages only of {', '.join(versions)}"
        if self._is_patched_by_user(package):
            return "the host's configuration has patches for it"
        is_remote = any(any(index.entries(package.cpvstr)) for index in indexes[1:])
        return "getbinpkg-exclude or getbinpkg-include rules it out" if is_remote else None

    def with_flags(self, package: Source, use: frozenset[str]) -> list[Binary]:
        wanted = use & package.iuse
        return [b for b in self.of(package) if b.use & (b.iuse | package.iuse) == wanted]
