"""How each package manager is told to build exactly what a step says."""

import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from ..config.emerge_options import EmergeOptions
from ..config.packages import Package, Source
from ..format.entries import PackageSettings, make_entry
from ..format.generated import mark_of
from ..format.reader import settings_directories
from ..plan.model import Plan, Step
from ..system import System
from ..system.config_dir import ECLASS_LOG, write_package_files
from ..system.package_files import own_build_files, write_package_env
from ..system.stock_tools import (
    entered_environment,
    launcher,
    portage_python,
    require_emerge,
    tool_environment,
)
from .workers import Worker, entered_worker_command, worker_command

BACKENDS = ("pkgcore", "portage")
# Portage hands its whole environment to a build, and saves it in the package. A cached build gets
# only what its key covers, and what says where to fetch from or how fast to build.
_HARMLESS = re.compile(
    r"DISTDIR|FEATURES|GENTOO_MIRRORS|(FETCH|RESUME)COMMAND\w*|GNUMAKEFLAGS|MAKEOPTS|NINJAOPTS"
    r"|HOME|LD_LIBRARY_PATH|LOGNAME|NO_?COLOR|PATH|TERM|TMPDIR|USER|SSH_AUTH_SOCK"
    r"|(?i:\w+_proxy)|SSL_CERT_\w+|GIT_SSL_\w+|PORTAGE_(NICENESS|TMPDIR)|(PYENV|RUSTUP)_\w+"
    r"|CCACHE_DIR"
)
_ONE_PLAIN_PACKAGE = """
    buildpkg buildpkg-live -binpkg-multi-instance -binpkg-signing -compress-index
    -pkgdir-index-trusted
""".split()
NO_BINARIES = ("usepkg", "usepkgonly", "getbinpkg", "getbinpkgonly")
#: They count as arguments, but not in EMERGE_DEFAULT_OPTS.
_NOT_MERGING = ("buildpkgonly", "fetch-all-uri", "fetchonly", "pretend")
#: With these emerge would pass over a step, or do by itself what the session does.
_DECIDED_BY_THE_PLAN = """
    --changed-deps --changed-slot --changed-use --deep --emptytree --exclude --jobs --keep-going
    --load-average --newrepo --newuse --noreplace --onlydeps --quiet-build --rebuilt-binaries
    --reinstall --selective --update --update-if-installed
""".split()

Request = dict[str, Any]


class Job(NamedTuple):
    """How to carry out one step."""

    #: Where to save a binary package of it, or where the one that is to be merged lies.
    packages: Path | None = None
    from_binary: bool = False
    test: bool = False
    #: For Portage, which checks the signature of a binary package.
    features: Sequence[str] = ()
    variables: dict[str, str] | None = None


class Manager:
    """``cached`` is for builds that go into the store, and so must depend on nothing else."""

    def __init__(self, system: System, arguments: Sequence[str], cached: bool) -> None:
        self._system = system
        self._arguments = arguments
        self._cached = cached

    def _atom(self, step: Step) -> str:
        # The world file must not name the ephemeral repository. Masks leave the project no rival.
        own = step.build.package is self._system.target
        return f"={step.cpv}" if own else f"={step.cpv}::{step.repo}"

    def _is_oneshot(self, step: Step) -> bool:
        is_kept = self._cached and not self._system.place.is_entered
        return is_kept or step.temporary or step.build.package is not self._system.target

    def worker(self, entry: Sequence[str]) -> Worker:
        """``entry`` makes a command run inside a place that is entered."""
        raise NotImplementedError

    def to_merge(self, step: Step, job: Job) -> Request:
        raise NotImplementedError

    def to_fetch(self, step: Step) -> Request:
        raise NotImplementedError

    def to_unmerge(self, package: Package) -> Request:
        raise NotImplementedError


class Pkgcore(Manager):
    def worker(self, entry: Sequence[str]) -> Worker:
        command = [*worker_command("pmerge_worker"), str(self._system.config_dir)]
        return Worker(command, tool_environment(self._system))

    def _request(self, step: Step, arguments: list[str], variables: dict[str, str]) -> Request:
        return {
            "arguments": ["--nodeps", *["--oneshot"] * self._is_oneshot(step), *arguments],
            "variables": variables | {"DOTGENTOO_STEP_USE": " ".join(step.build.use)},
            "classes": self._system.variables.get("PORTAGE_ELOG_CLASSES").upper().split(),
            "database": str(self._system.root / "var/db/pkg"),
        }

    def to_merge(self, step: Step, job: Job) -> Request:
        if job.packages is None:
            return self._request(step, [*self._arguments, self._atom(step)], {})
        variables = {"DOTGENTOO_STEP_PACKAGES": str(job.packages)}
        if job.from_binary:
            return self._request(step, ["--usepkgonly", f"={step.cpv}"], variables)
        features = os.environ.get("FEATURES", ""), "pristine-buildpkg -buildpkg", "test" * job.test
        variables["FEATURES"] = " ".join(features)
        return self._request(step, ["--source-only", self._atom(step)], variables)

    def to_fetch(self, step: Step) -> Request:
        return self._request(step, ["--fetchonly", *self._arguments, self._atom(step)], {})

    def to_unmerge(self, package: Package) -> Request:
        return {"command": [*launcher(self._system, "pmerge"), "--unmerge", f"={package.cpvstr}"]}


class Portage(Manager):
    def _plain_options(self) -> list[str]:
        # Moves would be applied to the configuration too, which has links to the user's files.
        return [] if self._system.place.is_hosts_own else ["--package-moves=n"]

    def _options(self) -> list[str]:
        """List the options that all steps share."""
        options = [
            *self._plain_options(),
            *self._arguments,
            "--ask=n",
            "--autounmask=n",
            "--nodeps",
        ]
        if self._cached:
            options.append("--ignore-default-opts")
        else:
            own = self._system.target.key
            options += [f"--{kind}-exclude={own}" for kind in ("usepkg", "buildpkg")]
        if not self._leaves_binaries_to_emerge():
            options += [f"--{name}=n" for name in NO_BINARIES]
        return options

    def _worker(self, entry: Sequence[str], module: str, arguments: Sequence[str]) -> Worker:
        system = self._system
        variables = {"CLEAN_DELAY": "0", "EMERGE_WARNING_DELAY": "0"}
        inherited = dict(os.environ)
        if self._cached:
            inherited = {name: os.environ[name] for name in filter(_HARMLESS.fullmatch, inherited)}
            variables |= {"BINPKG_FORMAT": "xpak", "BINPKG_COMPRESS": "bzip2", "LANG": "C.UTF-8"}
        if entry:
            own = system.directory / "dotgentoo/worker"
            command = [*entry, *entered_worker_command(module, system.root, own)]
            environment = entered_environment(system) | variables
        else:
            command = worker_command(module, portage_python(require_emerge()))
            environment = tool_environment(system, inherited) | variables
        return Worker([*command, *arguments], environment)

    def worker(self, entry: Sequence[str]) -> Worker:
        arguments = [*self._options(), f"={self._system.project.cpv}"]
        return self._worker(entry, "emerge_server", arguments)

    def _program(self) -> str:
        return "emerge" if self._system.place.is_entered else str(require_emerge())

    @property
    def stops_short(self) -> bool:
        """Tell whether arguments such as --pretend keep emerge from merging."""
        return any(map(EmergeOptions("", self._arguments).switch, _NOT_MERGING))

    def _leaves_binaries_to_emerge(self) -> bool:
        """As for a caller of the library who has planned without them, and then passes --usepkg."""
        given = EmergeOptions("", self._arguments)
        return self._system.binaries is None and any(map(given.switch, NO_BINARIES))

    def _only_installs(self, package: Package) -> bool:
        """Tell whether no phase but src_install does anything, as in a generated ebuild."""
        host = self._system.host.directory
        tops = [*settings_directories(self._system.project.directory), *filter(None, [host])]
        has_hooks = own_build_files(package, tops) or (host and (host / "bashrc").exists())
        return isinstance(package, Source) and bool(mark_of(package.path)) and not has_hooks

    def _request(self, step: Step, options: dict[str, Any], job: Job) -> Request:
        package, use = step.build
        not_merging = [] if self.stops_short else [f"--{name}" for name in _NOT_MERGING]
        flags = (flag if flag in use else f"-{flag}" for flag in sorted(package.iuse))
        variables = {"USE": " ".join(flags), **(job.variables or {})}
        return {
            "atom": f"={step.cpv}" if job.from_binary else self._atom(step),
            "options": options | ({"--oneshot": True} if self._is_oneshot(step) else {}),
            "variables": variables | ({"PKGDIR": str(job.packages)} if job.packages else {}),
            "without": [*_DECIDED_BY_THE_PLAN, *not_merging],
            "must_merge": not (self.stops_short or "--fetchonly" in options),
            "features": [*job.features, *["test"] * job.test],
            "only_installs": self._only_installs(package),
            "bashrc": str(self._system.config_dir / ECLASS_LOG),
        }

    def to_merge(self, step: Step, job: Job) -> Request:
        options: dict[str, Any] = {}
        if job.from_binary:
            options = {"--usepkg": True, "--usepkgonly": True, "--binpkg-respect-use": "n"}
            options |= {"--usepkg-exclude": [], "--usepkg-include": []}
            # The directory has no index.
            job = job._replace(features=[*job.features, "-pkgdir-index-trusted"])
        elif job.packages:
            job = job._replace(features=_ONE_PLAIN_PACKAGE)
        return self._request(step, options, job)

    def to_fetch(self, step: Step) -> Request:
        return self._request(step, {"--fetchonly": True}, Job())

    def to_unmerge(self, package: Package) -> Request:
        # EMERGE_DEFAULT_OPTS are meant for builds, and may ask.
        emerge = [self._program(), "--ignore-default-opts", *self._plain_options()]
        return {"command": [*emerge, "--unmerge", f"={package.cpvstr}"]}


def pin_plan(system: System, plan: Plan, backend: str) -> None:
    """Write the configuration under which the managers see the builds as the plan does."""
    write_package_files(system, system.config_dir, _pins(system, plan.steps))
    builds = [step.build for step in plan.steps if not step.temporary]
    # pkgcore would read the files of package.env in another order, and by other rules.
    write_package_env(system, system.config_dir, builds, only_these=backend == "pkgcore")


def _pins(system: System, steps: Sequence[Step]) -> PackageSettings:
    entries: dict[str, list[tuple[str, ...]]] = {
        "keywords": [],
        "unmask": [],
        "license": [],
    }
    visibility = system.visibility
    for step in steps:
        package, use = step.build
        assert isinstance(package, Source)
        atom = f"={step.cpv}::{step.repo}"
        if keyword := visibility.missing_keyword(package):
            entries["keywords"].append((atom, keyword))
        if visibility.mask(package):
            entries["unmask"].append((atom,))
        if licenses := visibility.missing_licenses(package, use):
            entries["license"].append((atom, *licenses))
    return PackageSettings(
        **{kind: tuple(make_entry(*words) for words in lines) for kind, lines in entries.items()}
    )
