"""Carries our plans out in a server's root, with the store's keyed builds."""

import os
import re
from collections.abc import Callable
from pathlib import Path

from ..build.keyed import KeyedBuilds
from ..config.host import HostConfig
from ..merge.enclosure import Tree
from ..merge.installer import Installation
from ..merge.precedence import Task
from ..merge.session import Manner
from ..plan.model import CHANGE_FILES, Plan
from ..store.sharing import Caches
from ..store.store import Store
from ..system import System
from ..system.moving import apply_moves
from ..system.place import Place
from ..system.tree_config import config_of
from ..util.files import within
from .configure import OUR_FILES, put_setting, settings_files
from .isolation import has_other_users

_ACCEPTED = "zz-dotgentoo-accepted"
#: Of the caller's environment, these reach the builds. USE and its like are read from there anyway.
_FOR_PORTAGE = re.compile(r"\w*FLAGS|CONFIG_\w+|PORTAGE_(?!CONFIGROOT)\w+")
#: The server's own variables, and those that do not belong into a make.conf.
_NOT_FOR_PORTAGE = re.compile(
    r"ROOT|MACHINE\w*|STAGE\w*|GEBUILDER_ROOT|CACHE|NUM_CPU|LOG_DIR|DELETE_ON_FAIL|RUNTIME_ONLY|SHELL\w*"
    r"|(PROJECT|DOTGENTOO|DOCKER|OPENSTACK|OS|GENTOO|EMERGE|ACCEPT|BASH|XDG|LC)_.*|USE|FEATURES"
    r"|\w*PATH|\w*PWD|SHLVL|_|HOME|TMPDIR|DISTDIR|PKGDIR|(?i:\w+_proxy)"
)


def _step_variables() -> dict[str, str]:
    """What the server's configuration exports. As a layer of make.conf it gets into the keys."""
    inherited = set(os.environ.get("DOTGENTOO_INHERITED", "").split())
    return {
        name: value
        for name, value in os.environ.items()
        if _FOR_PORTAGE.fullmatch(name)
        or not (name in inherited or _NOT_FOR_PORTAGE.fullmatch(name))
    }


def root_place(root: Path, directory: Path, *, has_project: bool) -> tuple[Place, HostConfig]:
    """The project's settings are left out, because the system lays the project over it again."""
    view = directory / "dotgentoo/root"
    host = config_of(
        root, view, OUR_FILES if has_project else (), _step_variables(), settings_files(root)
    )
    return Place(root, is_entered=True, has_one_user=not has_other_users()), host


class _Merger(Installation):
    def __init__(self, system: System, plan: Plan, store: Store, manner: Manner, caches: Caches):
        super().__init__(system, plan, "portage", manner, (), cached=True)
        self._builds = KeyedBuilds(self, store, "portage", caches)

    def fetch(self, task: Task) -> None:
        if not self._builds.look_up(task):
            super().fetch(task)

    def merge_step(self, task: Task, wait_for_turn: Callable[[], None]) -> bool:
        self._builds.merge(task, wait_for_turn)
        return True


def _save_changes(root: Path, plan: Plan) -> None:
    """So that the next update, and the root's own emerge, agree with what is installed."""
    for kind, name in CHANGE_FILES.items():
        if lines := [change.line for change in plan.changes if change.kind == kind]:
            path = within(root, f"etc/portage/{name}/{_ACCEPTED}")
            before = path.read_text() if path.is_file() else ""
            put_setting(root, name, before + "".join(f"{line}\n" for line in lines), _ACCEPTED)


def merge_into_root(
    system: System, plan: Plan, store: Store, manner: Manner, caches: Caches
) -> None:
    _save_changes(system.root, plan)
    apply_moves(system.read_installed(), system.notify)
    if plan.steps:
        merger = _Merger(system, plan, store, manner, caches)
        with merger.running(Tree(system.root, shared=(store.root / "tmp",))):
            merger.run(merger.tasks)
    system.notify(f">>> Done: {len(plan.steps)} merged into {system.root}")
