"""Writes the combined configuration as a directory laid out like ``/etc/portage``."""

import json
import os
import shutil
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from ..config.host import is_gentoo
from ..config.makeconf import render, stack
from ..config.tables import specificity
from ..format.entries import Entry, PackageSettings, collapse, merge_by_atom
from ..util.files import make_readable_directory, within, write_readable
from ..util.locations import cache_home, shipped
from .ccache import cached_compilers, ccache_directory
from .fetching import fetch_commands
from .furnishing import tools_in_use
from .installed import Supplied
from .package_files import write_env_and_patches
from .place import is_plain
from .visible import linked_entries

if TYPE_CHECKING:
    from .system import System

#: Marks a directory as one of ours, and says which layout it has.
MARKER = "dotgentoo/config-format"
#: Has the host's programs under the names that they have on Gentoo.
ALIASES = "dotgentoo/aliases"
#: The bashrc that keeps Portage's debug-print from starting programs.
ECLASS_LOG = "dotgentoo/eclass-log.bash"
# What a host that is not Gentoo, or a user without root rights, cannot offer.
_NO_PRIVILEGES = (
    "-ipc-sandbox -mount-sandbox -network-sandbox -news -pid-sandbox -userfetch -userpriv -usersync"
)


def build_path(system: "System") -> str:
    """The ``PATH`` of builds in a guest prefix."""
    assert system.host_tools
    own = [f"{system.root}/{part}" for part in ("usr/bin", "usr/sbin", "bin", "sbin")]
    own[:0] = map(str, filter(None, [cached_compilers(system)]))
    return os.pathsep.join([*own, system.host_tools.prober.path, str(system.directory / ALIASES)])


def _plain_name(system: "System", name: str, path: Path) -> str:
    """A link for a path that would not survive in a Makefile, a search path or a FETCHCOMMAND."""
    if is_plain(path):
        return str(path)
    if not os.path.lexists(link := system.directory / "dotgentoo/links" / name):
        make_readable_directory(link.parent)
        link.symlink_to(path)
    return str(link)


def _variables(system: "System") -> dict[str, str]:
    root = system.root
    defaults = {}
    features = ""
    if system.is_unprivileged:
        sandboxed = is_gentoo() and not system.place.is_prefix
        features = _NO_PRIVILEGES + ("" if sandboxed else " -sandbox -usersandbox")
        defaults = {
            "DISTDIR": str(cache_home() / "distfiles"),
            "PKGDIR": str(root / "var/cache/binpkgs"),
            "PORTAGE_TMPDIR": str(system.build_directory),
            "PORTAGE_INST_UID": str(os.getuid()),
            "PORTAGE_INST_GID": str(os.getgid()),
        }
    if system.place.is_entered:
        features = _NO_PRIVILEGES if system.place.has_one_user else "-news"
        features += " nostrip" * (not within(root, "usr/bin/scanelf").exists())
    elif not (is_gentoo() or system.place.is_hosts_own) and shutil.which("scanelf") is None:
        features += " nostrip"  # Portage needs scanelf to find what to strip.
    ours = {"ROOT": str(root), "DOTGENTOO_PACKAGE_ROOT": str(system.package_root)}
    if not (is_plain(root) or system.place.is_entered):
        ours["DOTGENTOO_ROOT_ALIAS"] = _plain_name(system, "root", root)
    if not is_plain(system.distdir) or "DISTDIR" in os.environ:
        ours["DISTDIR"] = _plain_name(system, "distfiles", system.distdir)
    ours["DOTGENTOO_PROJECT"] = system.project.cpv
    ours |= system.checkout.variables if system.checkout else {}
    if system.place.is_entered:
        ours |= {"ROOT": "/", "DISTDIR": "/var/cache/distfiles"}
    if system.place.is_stage:
        ours |= {
            "DISTDIR": _plain_name(system, "distfiles", system.distdir),
            "PORTAGE_TMPDIR": str(system.build_directory),
        }
    if system.place.is_prefix:
        ours |= {"ROOT": "/", "EPREFIX": str(root)}
    if system.place.is_guest_prefix:
        # Or a PATH that some package puts in env.d would take the place of the host's.
        ours["PATH"] = build_path(system)
    if system.is_apart_from_host:
        ours["PKGDIR"] = defaults["PKGDIR"]
        features += " -getbinpkg"
    if compilers := cached_compilers(system):
        features += " -ccache"
        ours["PREROOTPATH"] = str(compilers)
    elif "ccache" in system.features and system.is_unprivileged:
        # Or each root would have a cache of its own.
        defaults["CCACHE_DIR"] = ccache_directory(system)
    variables = stack(
        defaults, system.variables.make_conf, system.variables.environment, {"FEATURES": features}
    )
    if not system.variables.get("ACCEPT_LICENSE"):
        variables["ACCEPT_LICENSE"] = "* -@EULA"
    if not system.variables.get("CHOST"):
        variables["CHOST"] = system.chost
    for name in ("PORTDIR", "PORTDIR_OVERLAY"):
        variables.pop(name, None)
    return variables | ours | fetch_commands(system)


def _repos_conf(system: "System") -> str:
    repositories = system.repositories
    text = f"[DEFAULT]\nmain-repo = {repositories.main.name}\n"
    for priority, repository in enumerate(reversed(repositories.all), 1):
        # Portage would take a % for the start of a variable.
        location = str(repository.path)
        location = (
            _plain_name(system, str(priority), repository.path) if "%" in location else location
        )
        text += f"\n[{repository.name}]\nlocation = {location}\n"
        text += f"priority = {priority}\nauto-sync = no\n"
        if (
            hosts := dict(system.host.repositories).get(repository.name)
        ) and hosts.masters is not None:
            text += f"masters = {' '.join(repository.masters)}\n"
    return text


def _ranked_lines(entries: Iterable[Entry], *, simplify: bool, bare: str = "") -> list[str]:
    """Weakest atom first, so that pkgcore, which reads in order, ends where Portage does."""
    ranked = merge_by_atom(sorted(entries, key=specificity))
    return [
        " ".join((text, *((collapse(tokens) if simplify else tokens) or [bare])))
        for text, tokens in ranked.items()
        if tokens or bare
    ]


def write_package_files(system: "System", directory: Path, extra: PackageSettings) -> None:
    """Write the ``package.*`` files, with ``extra`` over everything else."""
    settings = system.settings.then(PackageSettings(use=system.overrides)).then(extra)
    # Of two atoms that rank alike, Portage follows the first and pkgcore the last.
    pins = [
        entry._replace(atom=entry.atom.partition("::")[0])
        for entry in (*system.overrides, *extra.use)
    ]
    masks = {entry.atom: None for entry in settings.mask}
    files = {
        "package.accept_keywords": _ranked_lines(
            settings.keywords, simplify=True, bare=f"~{system.visibility.arch}"
        ),
        "package.use": _ranked_lines([*settings.use, *pins], simplify=True),
        "package.license": _ranked_lines(settings.license, simplify=False),
        "package.mask": list(masks),
        "package.unmask": [entry.atom for entry in settings.unmask],
    }
    for name, entries in (
        ("properties", settings.properties),
        ("accept_restrict", settings.restrict),
    ):
        if entries:
            files[f"package.{name}"] = _ranked_lines(entries, simplify=False)
    for name, lines in files.items():
        write_readable(directory / name, "".join(f"{line}\n" for line in lines))


def write_provided(system: "System") -> None:
    """For stock tools that resolve by themselves, in a root that keeps no entries for the host."""
    if system.host_tools and not system.place.is_prefix:
        lines = (f"{Supplied(tool).cpvstr}\n" for tool in tools_in_use(system))
        write_readable(system.config_dir / "make.profile/package.provided", "".join(lines))


def write_config(system: "System", directory: Path) -> None:
    write_readable(directory / "make.conf", render(_variables(system)))
    additions = render(system.variables.profile_additions)
    write_readable(directory / "make.profile/make.defaults", additions)
    write_readable(directory / "repos.conf", _repos_conf(system))
    write_package_files(system, directory, PackageSettings())
    if host := system.host.directory:
        # patches, sets, bashrc and the like apply as they are.
        for path in linked_entries(host):
            (directory / path.name).symlink_to(path)
    write_env_and_patches(system, directory)
    # With this link the directory also serves as PORTAGE_CONFIGROOT.
    make_readable_directory(directory / "etc")
    (directory / "etc/portage").symlink_to("..")
    make_readable_directory(directory / "dotgentoo/empty")
    description = {
        "repositories": system.repositories.all,
        "mirrors": system.mirrors,
        "keys": [origin.key for origin in system.origins.values() if origin.key],
    }
    write_readable(directory / "dotgentoo/repositories.json", json.dumps(description, default=str))
    write_readable(directory / ECLASS_LOG, (shipped("data") / "eclass-log.bash").read_bytes())
    write_readable(directory / MARKER, "1\n")
