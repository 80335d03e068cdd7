"""Everything that can change the result of a build, as documents to hash."""

import os
from collections.abc import Iterable
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from ..config.makeconf import LOCATIONS, stack
from ..config.packages import Installed, Package, Source
from ..format.lock import LOCK_FILE
from ..format.reader import settings_directories
from ..plan.model import Plan, Step
from ..plan.requirements import plain_atom
from ..plan.universe import Build, InstalledState, Universe
from ..store.hashing import hash_document, hash_file, hash_tree
from ..system import System, git_version
from ..system.hosttools.probing import overrides_file
from ..system.installed import Supplied
from ..system.package_files import own_build_files
from ..util.files import within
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
#: What else in a configuration directory builds read.
HOST_EXTRAS = ("bashrc", "env", "package.env", "patches", "savedconfig")


def _hash_of(path: Path) -> Any:
    """With links followed, as a build follows them."""
    if path.is_dir():
        walk = os.walk(path, followlinks=True)
        files = sorted(Path(parent, name) for parent, _, names in walk for name in names)
        return {str(file.relative_to(path)): _hash_of(file) for file in files}
    return hash_file(path) if path.is_file() else None


def _identity(installed: Package) -> str:
    keys = ("BUILD_TIME", "USE", "repository", "CFLAGS", "CXXFLAGS", "LDFLAGS", "SIZE")
    return hash_document("installed", [installed.cpvstr, *map(installed.get, keys)])


class Keys:
    def __init__(self, system: System, backend: str) -> None:
        self._system = system
        self._backend = backend
        self._hash_of = cache(_hash_of)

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
        extras = (
            [system.host.directory / name for name in HOST_EXTRAS] if system.host.directory else []
        )
        profiles = [directory for directory, _ in system.variables.profiles]
        extras += [
            d / name
            for d in profiles
            for name in ("profile.bashrc", "package.bashrc", "bashrc", "bin")
        ]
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
            "files": [self._hash_of(path) for path in extras],
            "toolchain": self._toolchain(),
            "host": [(p.cpvstr, p.get("COUNTER")) for p in system.build_host or ()],
        }
        return hash_document("build-surroundings", document)

    @cached_property
    def _working_tree(self) -> str:
        """Of the snapshot, which is what gets built. Pins and make.conf count by their effect."""
        project = self._system.project
        apart = (*project.make_conf, project.directory / LOCK_FILE)
        assert self._system.config_dir
        skip = {str(path.relative_to(project.root)) for path in apart} | {".git"}
        return hash_tree(self._system.package_root, skip, empty_directories=False)

    def _recipe(self, package: Source) -> dict[str, Any]:
        scripts = [package.path, *(self._eclass(package, n) for n in sorted(package.inherited))]
        reads_tree = package is self._system.target or any(
            b"DOTGENTOO_PACKAGE_ROOT" in script.read_bytes() for script in scripts
        )
        tree = self._working_tree if reads_tree else None
        uses_git = (reads_tree and self._system.uses_git) or any(
            git_version.names_variables(script.read_bytes()) for script in scripts
        )
        checkout = self._system.checkout if uses_git else None
        return {
            "git": checkout and checkout.identity,
            "scripts": [self._hash_of(script) for script in scripts],
            "files": self._hash_of(package.path.with_name("files")),
            "elibs": [self._hash_of(top / "include/elib") for top in self._tops(package)],
            "downloads": self._downloads(package),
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

    def _tops(self, package: Source) -> list[Path]:
        """Where it could load elibs from. Which ones it loads, only the build can tell."""
        return self._homes(package) if "elib" in package.inherited else []

    @staticmethod
    def _downloads(package: Source) -> list[str]:
        manifest = package.path.with_name("Manifest")
        lines = manifest.read_text(errors="replace").splitlines() if manifest.exists() else []
        uris = package.get("SRC_URI")
        return [line for line in lines if line.startswith("DIST ") and line.split()[1] in uris]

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
            inputs = self._recipe(package) | {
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
