"""The environment in which stock Portage and pkgcore commands see the project."""

import grp
import os
import pwd
import re
import shlex
import shutil
import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from ..compat.launcher import TOOLS
from ..config.host import gentoo_prefix, is_gentoo, is_slash
from ..config.variables import FROM_ENVIRONMENT
from ..util.errors import InputError
from ..util.files import locked, make_readable_directory, write_readable
from ..util.locations import GENTOO_PATH, cache_home
from .ccache import cached_compilers
from .config_dir import ALIASES, build_path, write_provided
from .default_profile import record_profile
from .furnishing import furnish, link_portage_defaults
from .journal import state_directory
from .place import checked, record_place
from .system import System

# The written configuration has the last word on these.
_OVERRIDDEN = (
    *FROM_ENVIRONMENT,
    *("EPREFIX", "PORTAGE_OVERRIDE_EPREFIX", "PORTAGE_REPOSITORIES", "PORTDIR", "PORTDIR_OVERLAY"),
)
_PORTABLE = re.compile(
    r"FEATURES|GENTOO_MIRRORS|GNUMAKEFLAGS|MAKEOPTS|NINJAOPTS|NO_?COLOR|TERM|(?i:\w+_proxy)"
)


def launcher(system: System, tool: str) -> list[str]:
    """The command that runs one of pkgcore's tools on this system."""
    # Unbuffered, because snakeoil closes the descriptor before Python's last flush.
    python = [sys.executable, "-P", "-u"]
    return [*python, "-m", "dotgentoo.compat.launcher", str(system.config_dir), tool]


def find_emerge() -> Path | None:
    """Gentoo's own Portage, else the one installed beside us, else any."""
    own = gentoo_prefix()
    places = [f"{own}/usr/bin"] if own else ["/usr/bin"] if is_gentoo() else []
    places += [os.path.dirname(sys.executable), os.environ.get("PATH", os.defpath)]
    found = shutil.which("emerge", path=os.pathsep.join(places))
    return Path(found) if found else None


def require_emerge() -> Path:
    if emerge := find_emerge():
        return emerge
    remedy = "install the portage package from PyPI beside dotgentoo, or pass --with pkgcore"
    raise InputError("Portage is not installed", remedy=remedy)


def portage_python(emerge: Path) -> str:
    """The interpreter that emerge runs under."""
    if emerge.parent == Path(sys.executable).parent and emerge.resolve().name == "emerge":
        return sys.executable
    # On Gentoo, emerge is a link to python-exec, which has a script for each Python.
    ours = f"python{sys.version_info[0]}.{sys.version_info[1]}"
    wrapped = sorted(emerge.parents[1].glob("lib/python-exec/python*/emerge"), reverse=True)
    wrapped.sort(key=lambda script: script.parent.name != ours)
    with (wrapped[0] if wrapped else emerge).open("rb") as script:
        first = os.fsdecode(script.readline(4096))
    names = (word for word in first.removeprefix("#!").split() if "python" in Path(word).name)
    return next(filter(None, map(shutil.which, names)), sys.executable)


def _sysroot(system: System) -> str:
    """With a SYSROOT, Gentoo's eclasses hide the host's libc from the compiler."""
    on_hosts_libc = system.host_tools and not system.repositories.embedded
    own_libc = (system.root / "usr/include/stdio.h").exists()
    return "/" if system.place.is_prefix or (on_hosts_libc and not own_libc) else str(system.root)


def _portage_variables(system: System, emerge: Path) -> dict[str, str]:
    directory = system.config_dir
    variables = {"PORTAGE_CONFIGROOT": str(directory)}
    home = emerge.resolve().parents[1]
    if system.place.is_prefix:
        variables["PORTAGE_OVERRIDE_EPREFIX"] = str(system.root)
    elif gentoo_prefix() or ((home / "share/portage").is_dir() and home != Path("/usr")):
        # Portage from PyPI takes its environment for a Gentoo Prefix. Give it ours to keep its
        # own state in, and have it build for a plain root.
        if not os.path.lexists(directory / "var/db/pkg"):
            # BROOT, and ESYSROOT when SYSROOT is /, lead here.
            make_readable_directory(directory / "var/db")
            (directory / "var/db/pkg").symlink_to(system.root / "var/db/pkg")
            if _sysroot(system) == "/" and not gentoo_prefix():
                (directory / "usr").symlink_to(system.root / "usr")
        link_portage_defaults(directory, emerge)
        variables |= {"PORTAGE_OVERRIDE_EPREFIX": str(directory), "EPREFIX": ""}
    if system.is_unprivileged:
        variables["PORTAGE_DEPCACHEDIR"] = str(cache_home() / "portage")
        try:
            variables["PORTAGE_USERNAME"] = pwd.getpwuid(os.getuid()).pw_name
            variables["PORTAGE_GRPNAME"] = grp.getgrgid(os.getgid()).gr_name
        except KeyError:
            pass  # A container's bare uid; Portage then takes the owner of the root.
    return variables


def refuse_foreign_slash(root: Path) -> None:
    if is_slash(root) and not is_gentoo():
        raise InputError(
            "refusing to merge into / of a host that Portage does not manage",
            remedy="pass --root DIR, or leave it out for a directory of your own",
        )


def prepare_root(system: System) -> None:
    """Create what the package managers expect to find."""
    if system.place.is_entered:
        return
    refuse_foreign_slash(system.root)
    # Before anything else, so that a killed run leaves nothing that could pass for a root.
    record_place(checked(system.place))
    if system.host.profile is None:
        record_profile(system.repositories.main.path, system.root)
    if system.place.is_prefix and (emerge := find_emerge()):
        link_portage_defaults(system.root, emerge)
    if not is_slash(system.root):
        for part in ("var/db/pkg", "var/lib/portage", "var/tmp"):
            make_readable_directory(system.root / part)
        if not (world := system.root / "var/lib/portage/world").exists():
            world.touch()
    if system.is_unprivileged:
        for directory in (system.build_directory, cache_home() / "distfiles"):
            directory.mkdir(parents=True, exist_ok=True)
    # Portage would create it, but pkgcore does not.
    with suppress(OSError):
        os.makedirs(system.distdir, exist_ok=True)


def prepare_for_stock_tools(system: System) -> None:
    """They resolve by themselves, so they must see the host's tools from the start."""
    prepare_root(system)
    write_provided(system)
    if system.place.is_guest_prefix:
        with locked(state_directory(system.root) / "lock", str(system.root), system.notify):
            furnish(system)


def _with_gtar(system: System, path: str, tar: str) -> str:
    """Portage calls GNU tar by the name that it has on Gentoo."""
    if not os.path.lexists(link := system.config_dir / ALIASES / "gtar"):
        make_readable_directory(link.parent)
        link.symlink_to(tar)
    return f"{path}{os.pathsep}{link.parent}"


def tool_environment(system: System, inherited: Mapping[str, str] = os.environ) -> dict[str, str]:
    overridden = {*_OVERRIDDEN, *system.variables.environment}
    environment = {name: value for name, value in inherited.items() if name not in overridden}
    environment |= {
        "ROOT": str(system.root),
        "SYSROOT": _sysroot(system),
        "DOTGENTOO_CONFIG": str(system.config_dir),
        "DOTGENTOO_PACKAGE_ROOT": str(system.package_root),
        "DOTGENTOO_REPO": system.repository_name,
    }
    if system.place.is_prefix:
        environment |= {"ROOT": "/", "EPREFIX": str(system.root)}
    if shutil.which("gtar") is None and (tar := shutil.which("tar")):
        environment["PATH"] = _with_gtar(system, environment.get("PATH", os.defpath), tar)
    if system.place.is_guest_prefix:
        # Old Portages give a build only ROOTPATH and the prefix's own directories.
        environment["PATH"] = environment["ROOTPATH"] = build_path(system)
    elif compilers := cached_compilers(system):
        environment["PATH"] = f"{compilers}{os.pathsep}{environment.get('PATH', os.defpath)}"
    if emerge := find_emerge():
        environment |= _portage_variables(system, emerge)
    return environment


def entered_environment(system: System) -> dict[str, str]:
    """For the Portage of a stage or of a server's root, which gets little of the host's."""
    environment = {name: value for name, value in os.environ.items() if _PORTABLE.fullmatch(name)}
    if system.place.has_one_user:
        environment |= {"PORTAGE_USERNAME": "root", "PORTAGE_GRPNAME": "root"}
        environment |= {"GPG_VERIFY_USER_DROP": "", "GPG_VERIFY_GROUP_DROP": ""}
    return environment | {
        "PATH": _with_gtar(system, GENTOO_PATH, "/bin/tar"),
        "HOME": "/root",
        "LANG": "C.UTF-8",
        "PORTAGE_CONFIGROOT": str(system.config_dir),
        "DOTGENTOO_PACKAGE_ROOT": str(system.package_root),
        "DOTGENTOO_REPO": system.repository_name,
    }


def exec_environment(system: System) -> dict[str, str]:
    """As ``tool_environment``, with pkgcore's commands on the PATH already configured."""
    commands = system.config_dir / "dotgentoo/bin"
    for tool in TOOLS:
        script = f'#!/bin/sh\nexec {shlex.join(launcher(system, tool))} "$@"\n'
        write_readable(commands / tool, script, executable=True)
    environment = tool_environment(system)
    if not system.place.is_prefix:
        # These tools resolve by themselves, and install DEPEND into SYSROOT.
        environment["SYSROOT"] = str(system.root)
    path = [str(commands), environment.get("PATH", os.defpath), os.path.dirname(sys.executable)]
    if emerge := find_emerge():
        (commands / "emerge").symlink_to(emerge)
    return environment | {"PATH": os.pathsep.join(path)}
