"""What ``add`` and ``remove`` have in common: the lock, the systems and the last check."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from ..config.host import gentoo_prefix, is_gentoo
from ..format import Project, read_project
from ..format.edits import editing
from ..plan import make_plan
from ..plan.report.own_ebuild import check_own_ebuild
from ..plan.universe import Universe
from ..system import System, open_system
from ..system.opening import workspace
from ..util.errors import InputError, Notify, ignore
from .current import Current
from .draft import Draft


@dataclass(frozen=True)
class Sources:
    """Where the configuration and the repositories come from."""

    config: str | None
    repos: Mapping[str, str]


class Operation:
    """One change to a project's directory, during which no other is made."""

    def __init__(self, held: ExitStack, project: Project, sources: Sources, notify: Notify) -> None:
        self.notify = notify
        self._sources = sources
        held.enter_context(editing(project.directory, notify))
        # Another run may have changed it while this one waited.
        self.project = read_project(project.directory, ebuild=project.ebuild.path)
        self.scratch: Path = held.enter_context(workspace())
        system = held.enter_context(self._open(self.project, notify, offline=False))
        check_own_ebuild(Universe(system))
        if system.target.broken:
            make_plan(system)  # This explains it.
        self.current = Current(system)

    @contextmanager
    def _open(self, project: Project, notify: Notify, *, offline: bool) -> Iterator[System]:
        """Off Gentoo, plan for an empty prefix: the result must not depend on what is installed."""
        with open_system(
            project,
            config=self._sources.config,
            repos=self._sources.repos,
            prefix=None if is_gentoo() or gentoo_prefix() else self.scratch / "prefix",
            offline=offline,
            notify=notify,
            usepkg=False,
        ) as system:
            yield system

    @contextmanager
    def trying(self, draft: Draft) -> Iterator[Current]:
        """Yield the project as it would be with a draft."""
        with draft.as_project() as project, self._open(project, ignore, offline=True) as system:
            try:
                check_own_ebuild(Universe(system))
            except InputError as error:
                raise self.by_hand(f"the edit would break it: {error.message}") from None
            if reason := system.target.broken:
                raise self.by_hand(f"the edit would break it: {reason}")
            yield Current(system)

    def by_hand(self, message: str) -> InputError:
        """Return the error for an ebuild that is written in a way that cannot be edited."""
        remedy = "make this change by hand; add understands plain assignments outside functions"
        return InputError(message, path=self.project.ebuild.path, remedy=remedy)
