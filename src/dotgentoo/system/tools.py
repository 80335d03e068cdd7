"""The environment in which stock Portage and pkgcore commands see the project."""

import grp
import os
import pwd
import shlex
import shutil
import sys
from contextlib import suppress
from pathlib import Path

from ..compat.launcher import TOOLS
from ..errors import InputError
from ..files import make_readable_directory, write_readable
from ..locations import cache_home
from .host import is_gentoo, is_slash
from .settings import FROM_ENVIRONMENT
from .system import System

# The written configuration has the last word on these.
_OVERRIDDEN = (
    *FROM_ENVIRONMENT,
    *("EPREFIX", "PORTAGE_OVERRIDE_EPREFIX", "PORTAGE_REPOSITORIES", "PORTDIR", "PORTDIR_OVERLAY"),
)


def launcher(system: System, tool: str) -> list[str]:
    """The command that runs one of pkgcore's tools on this system."""
    return [sys.executable, "-P", "-m", "dotgentoo.compat.launcher", str(system.config_dir), tool]


def find_emerge() -> Path | None:
    """Gentoo's own Portage, else the one installed beside us, else any."""
    places = ["/usr/bin"] if is_gentoo() else []
    places += [os.path.dirname(sys.executable), os.environ.get("PATH", os.defpath)]
    found = shutil.which("emerge", path=os.pathsep.join(places))
    return Path(found) if found else None


def require_emerge() -> Path:
    if emerge := find_emerge():
        return emerge
    remedy = "pass --with pkgcore, or install the portage package from PyPI beside dotgentoo"
    raise InputError("Portage is not installed", remedy=remedy)


def _portage_variables(system: System, emerge: Path) -> dict[str, str]:
    directory = system.config_dir
    variables = {"PORTAGE_CONFIGROOT": str(directory), "SYSROOT": str(system.root)}
    prefix = emerge.resolve().parents[1]
    if (prefix / "share/portage").is_dir() and prefix != Path("/usr"):
        # Portage from PyPI takes its environment for a Gentoo Prefix. Give it ours to keep its
        # own state in, and have it build for a plain root.
        if not os.path.lexists(link := directory / "share/portage"):
            make_readable_directory(link.parent)
            link.symlink_to(prefix / "share/portage")
            # has_version -b looks here.
            make_readable_directory(directory / "var/db")
            (directory / "var/db/pkg").symlink_to(system.root / "var/db/pkg")
        variables |= {"PORTAGE_OVERRIDE_EPREFIX": str(directory), "EPREFIX": ""}
    if os.getuid() != 0 or not is_gentoo():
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
    refuse_foreign_slash(system.root)
    if not is_slash(system.root):
        for part in ("var/db/pkg", "var/lib/portage", "var/tmp"):
            make_readable_directory(system.root / part)
        if not (world := system.root / "var/lib/portage/world").exists():
            world.touch()
    if os.getuid() != 0 or not is_gentoo():
        for directory in (system.build_directory, cache_home() / "distfiles"):
            directory.mkdir(parents=True, exist_ok=True)
    # Portage would create it, but pkgcore does not.
    if distdir := system.variables.make_conf.get("DISTDIR"):
        with suppress(OSError):
            os.makedirs(distdir, exist_ok=True)


def tool_environment(system: System) -> dict[str, str]:
    environment = {name: value for name, value in os.environ.items() if name not in _OVERRIDDEN}
    environment |= {
        "ROOT": str(system.root),
        "DOTGENTOO_CONFIG": str(system.config_dir),
        "DOTGENTOO_PACKAGE_ROOT": str(system.package_root),
        "DOTGENTOO_REPO": system.repository_name,
    }
    if shutil.which("gtar") is None and (tar := shutil.which("tar")):
        # Portage calls GNU tar by the name that it has on Gentoo.
        if not os.path.lexists(link := system.config_dir / "usr/bin/gtar"):
            make_readable_directory(link.parent)
            link.symlink_to(tar)
        environment["PATH"] = f"{environment.get('PATH', os.defpath)}{os.pathsep}{link.parent}"
    if emerge := find_emerge():
        environment |= _portage_variables(system, emerge)
    return environment


def exec_environment(system: System) -> dict[str, str]:
    """As ``tool_environment``, with pkgcore's commands on the PATH already configured."""
    commands = system.config_dir / "dotgentoo/bin"
    for tool in TOOLS:
        script = f'#!/bin/sh\nexec {shlex.join(launcher(system, tool))} "$@"\n'
        write_readable(commands / tool, script, executable=True)
    environment = tool_environment(system)
    path = [str(commands), environment.get("PATH", os.defpath), os.path.dirname(sys.executable)]
    if emerge := find_emerge():
        (commands / "emerge").symlink_to(emerge)
    return environment | {"PATH": os.pathsep.join(path)}
