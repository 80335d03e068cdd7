"""Finds what a finished build lacks in order to run: Python packages and shared libraries."""

import re
import shlex
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.metadata import Distribution, distributions
from pathlib import Path

from packaging.requirements import InvalidRequirement, Requirement
from packaging.utils import canonicalize_name

from ..config.packages import Installed
from ..scaffold.libraries import package_for_library
from ..scaffold.pypi_names import is_tool
from ..scaffold.requirements import applies, extras_of, name_of, without_marker
from ..scaffold.versions import python_version
from ..system import System
from ..system.installed import InstalledDatabase
from ..util.elf import is_elf
from ..util.errors import InputError
from ..util.loader import Loaded, Loader
from .current import Current, atom_in, minors_in

#: Every host has these, with its libc, its compiler or its Python.
_TOOLCHAIN = re.compile(
    r"(ld(64)?|ld-.*|libc\.musl-.*|lib(anl|atomic|c|c\+\+(abi)?|dl|gcc_s|gfortran|gomp|m|mvec|omp"
    r"|pthread|python3.*|quadmath|resolv|rt|stdc\+\+|util|(a|hwa|l|t|ub)san))\.so.*"
)
_MAY_BE_ELF = re.compile(r".*(\.so(\.[\d.]+)?|/(s?bin|libexec|python-exec)/.*)")


def _requirements_of(distribution: Distribution) -> Iterator[Requirement]:
    for line in distribution.requires or ():
        with suppress(InvalidRequirement):
            yield Requirement(line)


def _add_command(*arguments: str) -> str:
    return f"dotgentoo add {shlex.join(arguments)}"


class _Build:
    """The project as it is installed below ``top``."""

    def __init__(self, system: System, top: Path, own: Installed) -> None:
        self._current = Current(system)
        self._top = top
        self._own = own
        self._database = InstalledDatabase(top)

    def _files(self, package: Installed) -> list[str]:
        """Return a package's files below the top, wherever it was built for."""
        paths = (each.path for each in package.contents if each.kind == "obj")
        return [path.removeprefix(package.get("EPREFIX")).lstrip("/") for path in paths]

    def _is_substituted(self, name: str) -> bool:
        """Tell whether a package supplies a name without leaving Python's metadata."""
        names = self._current.names
        keys = {*filter(None, [names.key_of(name)]), *self._current.keys}
        return any(names.stands_for(key, name) and self._lacks_metadata(key) for key in keys)

    def _lacks_metadata(self, key: str) -> bool:
        return any(
            not any(re.search(r"\.(dist|egg)-info\b", path) for path in self._files(package))
            for package in self._database.own_versions(key)
        )

    def unmet_requirements(self, minor: int) -> Iterator[str]:
        site = self._top / f"usr/lib/python3.{minor}/site-packages"
        found = {canonicalize_name(d.name or ""): d for d in distributions(path=[str(site)])}
        names = (
            re.search(r"([^/]*?)-[^/]*\.dist-info/METADATA$", f) for f in self._files(self._own)
        )
        own = [found.get(canonicalize_name(name[1])) for name in names if name]
        listed = [each for d in own if d for each in _requirements_of(d)]
        # What the backend has recorded is exact, where the files may only allow a guess.
        with suppress(InputError):
            listed = listed if any(own) else self._current.declared.requirements.get("RDEPEND", [])
        extras = ("", *(self._own.use & self._own.iuse))
        queue = [(r, "the project") for r in listed if any(applies(r, minor, e) for e in extras)]
        seen = set()
        for requirement, asker in queue:
            name, wanted = name_of(requirement), without_marker(requirement)
            if wanted in seen or is_tool(name):
                continue
            seen.add(wanted)
            distribution = found.get(canonicalize_name(name))
            version = distribution and python_version(distribution.version or "")
            if distribution and (not version or requirement.specifier.contains(version, True)):
                queue += [
                    (each, name)
                    for each in _requirements_of(distribution)
                    if any(applies(each, minor, extra) for extra in ("", *extras_of(requirement)))
                ]
            elif distribution or not self._is_substituted(name):
                state = f"{version} is installed" if distribution else "it is not installed"
                yield f"{asker} requires {wanted}, but {state}; run: {_add_command(wanted)}"

    def _remedy(self, soname: str) -> str:
        if package := package_for_library(self._current.tree, soname):
            return f"run: {_add_command(package)}"
        return "find the package that has it, and run: dotgentoo add CATEGORY/NAME"

    def _is_declared(self, library: Loaded) -> bool:
        system = self._current.system
        tools = system.host_tools.all() if system.host_tools else ()
        package = package_for_library(self._current.tree, library.name)
        is_supplied = any(library.path in tool.libraries for tool in tools)
        return is_supplied or bool(package and atom_in(package).key in self._current.keys)

    def _from_host(self, loaded: Iterable[Loaded]) -> Iterator[str]:
        """Yield a remark for each library of the host that the project links to by itself."""
        top = self._top.resolve()
        by_name = {each.name: each for each in loaded}
        users = (each for each in loaded if each.parent is None)
        direct = {name: user for user in users for name in user.elf.needed if name in by_name}
        for name, user in sorted(direct.items()):
            library = by_name[name]
            is_hosts = not (library.path.is_relative_to(top) or _TOOLCHAIN.fullmatch(name))
            if is_hosts and not self._is_declared(library):
                yield (
                    f"{user.path.name} links to the host's {name}, which the ebuild does not"
                    f" declare; {self._remedy(name)}"
                )

    def library_faults(self) -> Iterator[str]:
        """Look at the project, and at the packages of its directory, which may be prebuilt."""
        keys = sorted({ebuild.key for ebuild in self._current.system.project.ebuilds})
        packages = [package for key in keys for package in self._database.own_versions(key)]
        files = {
            p: [self._top / f for f in self._files(p) if _MAY_BE_ELF.fullmatch(f)] for p in packages
        }
        # A wheel may load another's library by its path, before it is asked for by name.
        at_hand = {path.name for paths in files.values() for path in paths}
        loader = Loader(self._top, (), ())
        for package, paths in files.items():
            is_own = package.key == self._own.key
            missing: dict[str, Path] = {}
            from_host: dict[str, str] = {}
            for path in filter(is_elf, paths):
                loaded: list[Loaded] = []
                with suppress(InputError):
                    missing = dict.fromkeys(loader.load(path, loaded), path) | missing
                for remark in self._from_host(loaded) if is_own else ():
                    from_host.setdefault(remark.partition(" ")[2], remark)
            for name, path in sorted(missing.items()):
                is_program = is_own and ".so" not in path.name
                if name not in at_hand:
                    user = f"{path.name} of {package.cpvstr}"
                    yield f"{user} needs {name}, which cannot be loaded; {self._remedy(name)}"
                elif is_program:
                    yield f"{path.name} cannot load {name}, for lack of a run path to its directory"
            yield from from_host.values()


def unmet_needs(system: System, top: Path) -> list[str]:
    """Say what the project that is installed below ``top`` lacks, each with its remedy."""
    if not (own := InstalledDatabase(top).at(system.target.slot_atom)):
        return []
    build = _Build(system, top, own)
    minors = sorted(minors_in(own.use & own.iuse))
    unmet = [remark for minor in minors for remark in build.unmet_requirements(minor)]
    return list(dict.fromkeys([*unmet, *build.library_faults()]))
