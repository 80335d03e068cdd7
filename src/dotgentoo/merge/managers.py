"""The commands with which each package manager builds exactly what a plan says."""

import os
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..config.packages import Package, Source
from ..format.entries import PackageSettings, make_entry
from ..plan.model import Plan, Step
from ..system import System
from ..system.config_dir import write_package_files
from ..system.package_files import write_package_env
from ..system.stock_tools import launcher, require_emerge, tool_environment

BACKENDS = ("pkgcore", "portage")
# Portage hands its whole environment to a build, and saves it in the package. A cached build gets
# only what its key covers, and what says where to fetch from or how fast to build.
_HARMLESS = re.compile(
    r"DISTDIR|FEATURES|GENTOO_MIRRORS|(FETCH|RESUME)COMMAND\w*|GNUMAKEFLAGS|MAKEOPTS|NINJAOPTS"
    r"|HOME|LANG|LC_\w+|LD_LIBRARY_PATH|LOGNAME|NO_?COLOR|PATH|TERM|TMPDIR|USER|SSH_AUTH_SOCK"
    r"|(?i:\w+_proxy)|SSL_CERT_\w+|GIT_SSL_\w+|PORTAGE_(NICENESS|TMPDIR)|(PYENV|RUSTUP)_\w+"
)
_ONE_PLAIN_PACKAGE = (
    "-binpkg-multi-instance -binpkg-request-signature -binpkg-signing -compress-index -getbinpkg"
    " -pkgdir-index-trusted"
)


class Job(NamedTuple):
    """One run of a package manager."""

    #: What it builds; none for a removal.
    steps: Sequence[Step]
    package: Package
    command: list[str]
    environment: dict[str, str]


def _atom(step: Step, system: System) -> str:
    # The world file must not name the ephemeral repository. Masks leave the project no rival.
    own = step.build.package is system.target
    return f"={step.cpv}" if own else f"={step.cpv}::{step.repo}"


def _oneshot(step: Step, system: System) -> list[str]:
    return [] if step.build.package is system.target and not step.temporary else ["--oneshot"]


def _pin_for_pkgcore(system: System, step: Step) -> None:
    # pkgcore would read the files of package.env in another order, and by other rules.
    write_package_env(system, system.config_dir, [step.build], only_these=True)


def _pin_for_portage(system: System, steps: Sequence[Step]) -> None:
    write_package_files(system, system.config_dir, _pins(system, steps))
    write_package_env(system, system.config_dir, [step.build for step in steps])


def pkgcore_jobs(system: System, plan: Plan, arguments: Sequence[str]) -> Iterator[Job]:
    pmerge = launcher(system, "pmerge")
    environment = tool_environment(system)
    for step in plan.steps:
        for package in step.removed:
            yield Job((), package, [*pmerge, "--unmerge", f"={package.cpvstr}"], environment)
        _pin_for_pkgcore(system, step)
        options = ["--nodeps", *_oneshot(step, system), *arguments]
        use = {"DOTGENTOO_STEP_USE": " ".join(step.build.use)}
        command = [*pmerge, *options, _atom(step, system)]
        yield Job([step], step.build.package, command, environment | use)


def _pkgcore_binary_job(
    system: System, step: Step, packages: Path, *, from_source: bool, test: bool
) -> Job:
    _pin_for_pkgcore(system, step)
    environment = tool_environment(system) | {
        "DOTGENTOO_STEP_USE": " ".join(step.build.use),
        "DOTGENTOO_STEP_PACKAGES": str(packages),
    }
    if from_source:
        environment["FEATURES"] = f"{environment.get('FEATURES', '')} pristine-buildpkg -buildpkg"
        environment["FEATURES"] += " test" * test
    options = (
        ["--source-only", _atom(step, system)] if from_source else ["--usepkgonly", f"={step.cpv}"]
    )
    command = [*launcher(system, "pmerge"), "--nodeps", "--oneshot", *options]
    return Job([step], step.build.package, command, environment)


def _portage_binary_job(
    system: System, step: Step, packages: Path, *, from_source: bool, test: bool
) -> Job:
    _pin_for_portage(system, [step])
    inherited = {name: value for name, value in os.environ.items() if _HARMLESS.fullmatch(name)}
    environment = tool_environment(system, inherited) | {
        "PKGDIR": str(packages),
        "BINPKG_FORMAT": "xpak",
        "BINPKG_COMPRESS": "bzip2",
        "CLEAN_DELAY": "0",
        "EMERGE_WARNING_DELAY": "0",
    }
    features = [environment.get("FEATURES", ""), _ONE_PLAIN_PACKAGE, "test" * test]
    environment["FEATURES"] = " ".join(features)
    if from_source:
        options = ["--buildpkg", _atom(step, system)]
    else:
        # The plan has accepted it, though perhaps from a repository of another name.
        environment |= {"ACCEPT_KEYWORDS": "**", "ACCEPT_LICENSE": "*"}
        options = ["--usepkgonly", "--binpkg-respect-use=n", f"={step.cpv}"]
    command = [str(require_emerge()), "--ignore-default-opts", "--package-moves=n"]
    command += ["--autounmask=n", "--nodeps", "--oneshot", *options]
    return Job([step], step.build.package, command, environment)


def binary_job(
    system: System, step: Step, packages: Path, backend: str, *, from_source: bool, test: bool
) -> Job:
    """Merge a step and save its binary package in a directory, or merge it from there."""
    make = _portage_binary_job if backend == "portage" else _pkgcore_binary_job
    return make(system, step, packages, from_source=from_source, test=test)


def _pins(system: System, steps: Sequence[Step]) -> PackageSettings:
    """Entries under which Portage sees these builds as the plan does."""
    entries: dict[str, list[tuple[str, ...]]] = {
        "keywords": [],
        "unmask": [],
        "use": [],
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
        if package.iuse:
            entries["use"].append(
                (atom, *(f if f in use else f"-{f}" for f in sorted(package.iuse)))
            )
    return PackageSettings(
        **{kind: tuple(make_entry(*words) for words in lines) for kind, lines in entries.items()}
    )


def portage_jobs(system: System, plan: Plan, arguments: Sequence[str]) -> Iterator[Job]:
    """Each job must have run before the next is asked for: they share a configuration."""
    key = system.target.key
    emerge = [str(require_emerge()), *arguments, "--ask=n", "--autounmask=n"]
    emerge += [f"--usepkg-exclude={key}", f"--buildpkg-exclude={key}"]
    # Moves would be applied to the configuration too, which has links to the user's files.
    no_moves = [] if system.place.is_hosts_own else ["--package-moves=n"]
    emerge[1:1] = no_moves
    # EMERGE_DEFAULT_OPTS are meant for builds, and may ask.
    plain = [emerge[0], "--ignore-default-opts", *no_moves]
    environment = tool_environment(system) | {"CLEAN_DELAY": "0", "EMERGE_WARNING_DELAY": "0"}
    # Into another root emerge would send build tools to /, so there it gets one step at a time.
    # Into /, it does better with all that follows the last temporary build at once: it can then
    # build in parallel, and hand files over between packages that block each other.
    singly = len(plan.steps)
    if system.place.is_hosts_own:
        singly = max((n for n, step in enumerate(plan.steps, 1) if step.temporary), default=0)
    for step in plan.steps[:singly]:
        for package in step.removed:
            unmerge = [*plain, "--unmerge", f"={package.cpvstr}"]
            yield Job((), package, unmerge, environment)
        _pin_for_portage(system, [step])
        command = [*emerge, "--nodeps", *_oneshot(step, system), _atom(step, system)]
        yield Job([step], step.build.package, command, environment)
    if rest := plan.steps[singly:]:
        _pin_for_portage(system, rest)
        atoms = [_atom(step, system) for step in rest]
        yield Job(rest, rest[-1].build.package, [*emerge, "--oneshot", *atoms], environment)
        own = [step for step in rest if not _oneshot(step, system)]
        if own and {"--oneshot", "-1"}.isdisjoint(arguments):
            select = [*plain, "--noreplace", "--nodeps", _atom(own[0], system)]
            yield Job((), system.target, select, environment)
