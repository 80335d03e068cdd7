"""The profile of the combined configuration: the host's, with our additions on top."""

from collections.abc import Mapping
from pathlib import Path

from ..config.host import HostConfig
from ..config.makeconf import render
from ..config.profile_stack import parents_of, profile_stack
from ..config.repository_stack import Repositories
from ..repos.base import host_arch
from ..util.errors import InputError, Notify
from ..util.files import write_readable
from ..util.locations import shipped
from ..util.snapshot import copy_readable
from ..util.text import read_lines
from .default_profile import profile_for
from .hosttools.inventory import Inventory
from .hosttools.programs import aclocal_directories, compiler_triplet
from .place import Place

#: What Gentoo masks and forces in a prefix that runs on its host's libc.
_GUEST_PROFILE = "profiles/features/prefix/rpath"


def _parent(host: HostConfig, repositories: Repositories, root: Path, notify: Notify) -> Path:
    main = repositories.main
    if host.profile_name:
        if not (main.path / host.profile_name).is_dir():
            raise InputError(
                f"the repository {main.name} lacks the stage's {host.profile_name}",
                path=main.path,
                remedy="use a stage and a repository of about the same age",
            )
        return main.path / host.profile_name
    if host.profile is None:
        profile = profile_for(main.path, root)
        if repositories.embedded:
            notify("this host has no Portage configuration; using the embedded base repository")
        else:
            name = profile.relative_to(main.path / "profiles")
            notify(f"this host has no Portage configuration; using the profile {name}")
        return profile
    # With --repo gentoo=PATH, the profile of the same name in that checkout applies.
    if usual := dict(host.repositories).get(main.name):
        home = usual.path.resolve()
        if host.profile.is_relative_to(home):
            moved = main.path / host.profile.relative_to(home)
            return moved if moved.is_dir() else host.profile
    return host.profile


def _with_plain_parents(profile: Path, repositories: Repositories, copy: Path) -> Path:
    """Outside a repository, pkgcore 0.12.30 cannot follow a parent such as gentoo:default/linux."""
    lines = list(read_lines(profile / "parent", []))
    if "profiles" in profile.parts or not any(":" in line.text for line in lines):
        return profile
    parents = list(parents_of(profile, repositories.all))
    copy_readable(profile, copy)
    for number, parent in enumerate(parents):
        (copy / f"parent-{number}").symlink_to(parent)
    write_readable(copy / "parent", "".join(f"parent-{n}\n" for n in range(len(parents))))
    return copy


def _refer(destination: Path, name: str, profile: Path) -> str:
    """A line for a ``parent`` file. Portage takes it for one word, and a colon for a repository."""
    (destination / name).symlink_to(profile)
    path = str((destination / name).resolve())
    return name if any(character in ":#" or character.isspace() for character in path) else path


def _for_host_compiler(inherited: Mapping[str, str], inventory: Inventory, place: Place) -> str:
    """The variables that fit one of Gentoo's profiles to the host's toolchain."""
    if inherited.get("ARCH") != host_arch():
        return ""
    abi = inherited.get("DEFAULT_ABI") or inherited.get("ABI") or "default"
    variables = {}
    if triplet := compiler_triplet(inventory.prober):
        variables = {"CHOST": triplet, f"CHOST_{abi}": triplet}
    if place.is_prefix:
        # Debian's CMake does not search lib64.
        variables |= {f"LIBDIR_{abi}": "lib", "MULTILIB_ABIS": abi}
        variables["DOTGENTOO_HOST_ACLOCAL"] = ":".join(aclocal_directories(inventory.prober))
    return render(variables)


class ProfileStager:
    """Writes ``make.profile``: first the host's part, and then what the place needs on top."""

    def __init__(
        self,
        host: HostConfig,
        repositories: Repositories,
        destination: Path,
        root: Path,
        notify: Notify,
    ) -> None:
        self._host = host
        self._repositories = repositories
        self._destination = destination
        copy_readable(shipped("data") / "profile", destination)
        hosts = _parent(host, repositories, root, notify)
        hosts = _with_plain_parents(hosts, repositories, destination / "host")
        if (hosts / "deprecated").is_file():
            successor = next(
                (
                    f"; its successor is {line.text}"
                    for line in read_lines(hosts / "deprecated", [])
                ),
                "",
            )
            notify(f"warning: the profile {hosts} is deprecated{successor}")
        self._parents: list[str] = []
        self._stack: list[Path] = []
        self._inherit("inherited", hosts)
        self._inherited = len(self._stack)

    def _inherit(self, name: str, profile: Path) -> None:
        self._parents.append(_refer(self._destination, name, profile))
        self._stack += profile_stack(profile.resolve(), self._repositories.all)
        write_readable(self._destination / "parent", "".join(f"{p}\n" for p in self._parents))

    def _add_own(self, name: str, source: str | None, defaults: str = "") -> None:
        directory = self._destination / name
        if source:
            copy_readable(shipped("data") / source, directory)
        if defaults:
            write_readable(directory / "make.defaults", defaults)
        self._parents.append(name)
        self._stack.append(directory)
        write_readable(self._destination / "parent", "".join(f"{p}\n" for p in self._parents))

    def fit_to(
        self, place: Place, inventory: Inventory | None, inherited: Mapping[str, str]
    ) -> None:
        if place.is_guest_prefix:
            if (gentoos := self._repositories.main.path / _GUEST_PROFILE).is_dir():
                self._inherit("gentoo-prefix", gentoos)
            self._add_own("prefix", "prefix/profile")
        if inventory and inventory.has_blas:
            self._add_own("blas", "prefix/blas")
        if place.is_prefix:
            self._add_own("adopt", "prefix/adopt")
        if inventory and (defaults := _for_host_compiler(inherited, inventory, place)):
            self._add_own("toolchain", None, defaults)

    @property
    def additions(self) -> list[Path]:
        return [*self._stack[self._inherited :], self._destination]

    @property
    def directories(self) -> list[Path]:
        """Parents first."""
        users = self._host.directory and self._host.directory / "profile"
        return [*self._stack, self._destination, *([users] if users and users.is_dir() else [])]
