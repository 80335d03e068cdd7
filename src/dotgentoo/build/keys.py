"""Everything that can change the result of a build, as documents to hash."""

import os
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

from ..config.makeconf import LOCATIONS, stack
from ..config.packages import Installed, Package, Source
from ..format import Project
from ..format.lock import LOCK_FILE
from ..format.reader import settings_directories
from ..merge.distdir import Distfile
from ..plan.model import Plan, Step
from ..plan.requirements import plain_atom
from ..plan.universe import Build, InstalledState, Universe
from ..repos.distfiles import distfiles_of, sums_of
from ..store.hashing import hash_document, hash_file, hash_tree
from ..system import System
from ..system.git_version import git_files
from ..system.hosttools.probing import overrides_file
from ..system.installed import Supplied
from ..system.package_files import own_build_files
from ..system.visible import seen_by_all_builds
from ..util.files import within
from .contents import Contents, stamp_of_linked
from .toolchain import host_programs

# They say how fast to build, where to fetch from, or which packages and flags to choose. The
# choice itself is in the key.
_WITHOUT_EFFECT = LOCATIONS | set(
    """
    ACCEPT_KEYWORDS ACCEPT_LICENSE ACCEPT_PROPERTIES ACCEPT_RESTRICT EMERGE_DEFAULT_OPTS
    FETCHCOMMAND GENTOO_MIRRORS GNUMAKEFLAGS MAKEOPTS NINJAOPTS PORTAGE_BINHOST PORTAGE_NICENESS
    CCACHE_DIR RESUMECOMMAND USE USE_EXPAND
    """.split()
)
_BINARY_IDENTITY = ("BUILD_ID", "BUILD_TIME", "MD5", "SHA1", "SIZE")


def unkeyed_files(project: Project) -> list[str]:
    """Pins and make.conf count by their effect, so a cached build does not get to see them."""
    apart = [*project.make_conf, project.directory / LOCK_FILE]
    # So does a directory that is there only for them.
    for parent in sorted({path.parent for path in apart} - {project.directory}, reverse=True):
        apart += [parent] * set(parent.iterdir()).issubset(apart)
    return [str(path.relative_to(project.root)) for path in apart]


def _identity(installed: Package) -> str:
    keys = ("BUILD_TIME", "USE", "repository", "CFLAGS", "CXXFLAGS", "LDFLAGS", "SIZE")
    return hash_document("installed", [installed.cpvstr, *map(installed.get, keys)])


class Keys:
    def __init__(self, system: System, backend: str) -> None:
        self._system = system
        self._backend = backend
        self._contents = Contents()
        self._hash_of = self._contents.of
        self._shared = seen_by_all_builds(system)
        #: The places outside the project whose content has gone into a key.
        self.read: set[Path] = set()

    def _portable(self, value: str) -> str:
        """A build can be made over for any prefix of the same length, as in another store."""
        place = self._system.place
        return value.replace(str(place.path), "${EPREFIX}") if place.is_prefix else value

    def _toolchain(self) -> Any:
        """Ebuilds use @system without saying so."""
        system = self._system
        if not system.place.is_entered:
            return {name: hash_file(path) for name, path in host_programs().items()}
        universe = Universe(system)
        atoms = (plain_atom(text.partition("[")[0]) for text in system.system_set)
        builds = universe.start.runtime_closure(
            [b for a in atoms for b in universe.start.matching(a)]
        )
        # A tree need not have its tools in its database.
        programs = (within(system.root, f"usr/bin/{name}") for name in ("cc", "ld", "bash"))
        return {
            "system": sorted(_identity(build.package) for build in builds),
            "programs": [self._hash_of(path) for path in programs],
            "one user": system.place.has_one_user,
        }

    @cached_property
    def _surroundings(self) -> str:
        system = self._system
        variables = stack(system.variables.from_profiles, system.variables.make_conf)
        groups = set(system.flags.groups)
        document = {
            "variables": {
                name: self._portable(value)
                for name, value in variables.items()
                if name not in _WITHOUT_EFFECT and name not in groups
            },
            "manager": self._backend,
            "prefix": len(os.fsencode(system.root)) if system.place.is_prefix else None,
            "overrides": self._hash_of(overrides_file()),
            "features": os.environ.get("FEATURES", ""),
            "files": {name: self._hash_of(path) for name, path in self._shared.items()},
            "toolchain": self._toolchain(),
            "host": [(p.cpvstr, p.get("COUNTER")) for p in system.build_host or ()],
        }
        return hash_document("build-surroundings", document)

    @cached_property
    def _working_tree(self) -> str:
        """Of the snapshot, which is what gets built, and of what its links lead to."""
        system = self._system
        assert system.config_dir
        tree = hash_tree(system.package_root, {*unkeyed_files(system.project), ".git"})
        stamps = {place: stamp_of_linked(place, system.notify) for place in system.linked_outside}
        self.read.update(place for place, stamp in stamps.items() if stamp)
        return hash_document("linked", [tree, *stamps.values()]) if stamps else tree

    def _recipe(self, package: Source, use: frozenset[str]) -> dict[str, Any]:
        system, contents = self._system, self._contents
        parts = {
            "scripts": [
                package.path,
                *(self._eclass(package, n) for n in sorted(package.inherited)),
            ],
            "files": [package.path.with_name("files"), *self._eclass_files(package)],
            "elibs": [top / "include/elib" for top in self._tops(package)],
        }
        # Our own profile names the variables without reading the tree.
        seen = [path for path in self._shared.values() if not path.is_relative_to(system.directory)]
        seen += [path for paths in parts.values() for path in paths]
        seen += own_build_files(package, settings_directories(system.project.directory))
        reads_tree = package is system.target or contents.name_the_snapshot(seen)
        tree = self._working_tree if reads_tree else None
        uses_git = (reads_tree and system.uses_git) or contents.name_git(seen)
        checkout = system.checkout if uses_git else None
        self.read.update(map(Path, git_files(system.project.root)) if uses_git else ())
        return {
            **{name: [self._hash_of(path) for path in paths] for name, paths in parts.items()},
            "git": checkout and checkout.identity,
            "downloads": self._downloads(package, use),
            "working tree": tree,
        } | self._own_settings(package)

    def _own_settings(self, package: Source) -> dict[str, Any]:
        """What package.env sets for it, and the project's patches and bashrc files for it."""
        system = self._system
        ignored = _WITHOUT_EFFECT | set(system.flags.groups)
        own = system.package_env.of(package)
        variables = {n: self._portable(v) for n, v in own.items() if n not in ignored}
        paths = own_build_files(package, settings_directories(system.project.directory))
        files = {str(p.relative_to(system.project.directory)): self._hash_of(p) for p in paths}
        return {"own settings": [variables, files]} if variables or files else {}

    def _homes(self, package: Source) -> list[Path]:
        """Its repository, and then that one's masters."""
        by_name = {repository.name: repository for repository in self._system.repositories.all}
        own = by_name[package.repo_id]
        return [own.path, *(by_name[master].path for master in own.masters)]

    def _eclass(self, package: Source, name: str) -> Path:
        own, *masters = self._homes(package)
        paths = (home / f"eclass/{name}.eclass" for home in (own, *reversed(masters)))
        return next(filter(Path.is_file, paths))

    def _eclass_files(self, package: Source) -> list[Path]:
        """What the groups of its eclasses have in ``files``."""
        places = (
            self._eclass(package, name).with_name("files") for name in sorted(package.inherited)
        )
        return [place for place in dict.fromkeys(places) if place.is_dir()]

    def _tops(self, package: Source) -> list[Path]:
        """Where it could load elibs from. Which ones it loads, only the build can tell."""
        return self._homes(package) if "elib" in package.inherited else []

    def _downloads(self, package: Source, use: frozenset[str]) -> dict[str, Any]:
        """By their sums, else by their addresses, and by content if the user has put them."""
        wanted = distfiles_of(package, use)
        sums = sums_of(package) if wanted else {}
        unlisted = {
            n: Distfile(self._system.distdir / n, wanted[n]) for n in wanted if n not in sums
        }
        self.read.update(distfile.path for distfile in unlisted.values())
        return {n: sums.get(n) or [wanted[n], unlisted[n].users_own()] for n in wanted}

    def of_steps(self, plan: Plan) -> Iterable[tuple[Step, dict[str, Any]]]:
        """Each step with its inputs, which include those of all that it is built against."""
        universe = plan.state.universe
        state: InstalledState = universe.start.copy()
        hashes: dict[Build, str] = {}
        for step in plan.steps:
            package = step.build.package
            assert isinstance(package, Source)
            direct = [b for r in universe.requirements(step.build) for b in state.providers(r.node)]
            closure = state.runtime_closure(direct)
            for package_used, _ in closure:
                if isinstance(package_used, Supplied):
                    tool = hash_document("host-tool", package_used.tool.to_json())
                    hashes[Build(package_used, package_used.use)] = tool
                elif isinstance(package_used, Installed):
                    hashes[Build(package_used, package_used.use)] = _identity(package_used)
            inputs = self._recipe(package, step.build.use) | {
                "cpv": step.cpv,
                "use": sorted(step.build.use),
                "surroundings": self._surroundings,
                "dependencies": sorted(hashes[build] for build in closure),
            }
            if binary := step.binary_package:
                inputs["binary"] = {key: binary.get(key) for key in _BINARY_IDENTITY}
            hashes[step.build] = hash_document("package-build", inputs)
            state.put(step.build)
            yield step, inputs
