"""Sets up as much of a system as can be had, and runs the checks that need one."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from hashlib import sha256
from pathlib import Path

from ..format import Project
from ..format.layout import read_layout
from ..repos.sync import GET_THE_TREE
from ..system import System
from ..util.errors import DotgentooError, Notify, SyncError
from ..util.files import locked, remove_tree
from ..util.locations import cache_home
from .findings import Finding, Result
from .inheritance import inheritance_findings
from .layout import RepoNameClash
from .pkgcheck import NEEDING_THE_TREE, running_pkgcheck
from .resolution import Resolution
from .stability import unstable_eclasses

#: Opens a project's system, staged in a given directory.
Opener = Callable[[Project, Path], AbstractContextManager[System]]


@contextmanager
def _stable_directory(project: Project, notify: Notify) -> Iterator[Path]:
    """pkgcheck keys its caches by a repository's path."""
    name = sha256(os.fsencode(project.directory)).hexdigest()[:20]
    directory = cache_home() / "lint-1" / name
    with locked(directory.with_suffix(".lock"), str(project.directory), notify):
        try:
            yield directory
        finally:
            remove_tree(directory)


def _without_broken(project: Project, findings: list[Finding]) -> Project:
    """Leave out the make.conf files and the overlays that have an error of their own."""
    broken = {(f.path, f.line) for f in findings if f.severity == "error"}
    return project._replace(
        make_conf=tuple(
            p for p in project.make_conf if all(p != path or not n for path, n in broken)
        ),
        overlays=tuple(o for o in project.overlays if not any(s[2:] in broken for s in o.settings)),
    )


def _name_clash(system: System) -> Iterator[Finding]:
    name = system.project.layout.name
    other = dict(system.host.repositories).get(name.value) if name else None
    if name and other and other.path.resolve() != system.project.ebuild.repository.resolve():
        yield RepoNameClash(name.path, name.line, f"{name.value} is the name of another repository")


def _inheritance(system: System) -> Iterator[Finding]:
    repositories, project = system.repositories, system.project
    layout = read_layout(repositories.main.path, [])
    lists = (layout.find(key) for key in ("eapis-banned", "eapis-deprecated"))
    return inheritance_findings(
        [ebuild.path for ebuild in project.ebuilds],
        [repository.path for repository in reversed(repositories.all)],
        [eapi for setting in lists if setting for eapi in setting.value.split()],
    )


def deep_results(
    whole: Project, static: list[Finding], open_system: Opener, notify: Notify
) -> list[Result]:
    project = _without_broken(whole, static)
    with ExitStack() as held:
        directory = held.enter_context(_stable_directory(project, notify))
        while True:
            remove_tree(directory)
            try:
                system = held.enter_context(open_system(project, directory))
                break
            except SyncError as error:
                notify(f"skipped an overlay: {error.message}")
                others = tuple(o for o in project.overlays if o.name != error.repository)
                if len(others) == len(project.overlays):
                    notify("skipped the checks that need the repositories")
                    return []
                project = project._replace(overlays=others)
            except DotgentooError as error:
                if error.path and error.path.is_relative_to(project.directory):
                    notify(f"skipped the checks that need the repositories: {error}")
                    return []
                raise

        wanted = {overlay.name for overlay in whole.overlays if overlay.get("sync-uri")}
        absent = sorted((wanted | set(whole.layout.masters)) - system.trees.keys())
        complete = not absent and not system.repositories.embedded
        wait_for_pkgcheck = held.enter_context(running_pkgcheck(system, complete=complete))
        resolution = Resolution(system, complete=complete)
        unstable = unstable_eclasses(project.ebuild.repository)
        found = (*_name_clash(system), *_inheritance(system), *resolution.findings(), *unstable)
        results = [finding.result() for finding in found]

        skipped = resolution.skipped
        if not complete:
            skipped += ["UnknownDependency", "UnmatchedAtom", *sorted(NEEDING_THE_TREE)]
        if skipped:
            lacking = ", ".join(absent) or f"the Gentoo repository ({GET_THE_TREE})"
            notify(f"skipped without {'a plan' if complete else lacking}: {', '.join(skipped)}")
        if system.target.broken:
            notify(f"skipped most of pkgcheck: {system.target} cannot be sourced")
        if isinstance(scanned := wait_for_pkgcheck(), str):
            notify(f"skipped pkgcheck: {scanned}")
            return results
        return results + scanned
