"""What steps run as ``merge_world`` and ``merge_project``."""

import json
import os
import shlex
import sys
from argparse import Namespace
from pathlib import Path

from ..format import Project, read_project
from ..format.empty import write_empty_project
from ..plan.planner import make_plan, plan_world_update
from ..plan.report import render
from ..server.machines import STEM, Machine
from ..server.merging import merge_into_root, root_place
from ..store.store import Store
from ..system.opening import workspace
from ..util.errors import DotgentooError
from ..util.files import within
from .building import accept_changes, manner_of
from .common import accepted_kinds, caches_for, open_for
from .console import notify, paint, print_lines

#: Tells the step to use the root's own emerge.
_NOT_PLANNED = 99


def _options() -> Namespace:
    given = json.loads(os.environ["DOTGENTOO_OPTIONS"])
    words = shlex.split(os.environ.get("EMERGE_OPTIONS", ""))
    # They are known by name alone there. The store's builds are known by their keys.
    arguments = [word for word in words if word not in ("--usepkg", "--buildpkg")]
    given["autounmask"] |= "--autounmask-continue" in words
    fixed = {"config": None, "root": None, "prefix": None, "quiet": True}
    fixed |= {"require_signature": False, "offline": True}
    return Namespace(
        **given | fixed, repo=[], use=[], emerge_arguments=arguments, binhosts_offline=False
    )


def _merge(what: str, root: Path, project: Project | None) -> None:
    options = _options()
    with Store(notify=notify) as store, workspace() as directory:
        entered = root_place(root, directory, has_project=project is not None)
        if project is None:
            write_empty_project(directory / "dotgentoo/none")
            project = read_project(directory / "dotgentoo/none")
        with open_for(project, options, directory, entered=entered) as system:
            if what == "world":
                plan = plan_world_update(system)
            else:
                plan = make_plan(system, onlydeps=not os.environ["PROJECT_INSTALL"], update=True)
            for warning in plan.warnings:
                notify(f"warning: {warning}")
            print_lines(render.as_list(plan, system, paint))
            accept_changes(plan, accepted_kinds(options))
            options.offline = False
            merge_into_root(
                system, plan, store, manner_of(system, options), caches_for(store, options)
            )


def main() -> int:
    machine = Machine(Path(os.environ["DOTGENTOO_SERVER"]), os.environ["MACHINE"])
    root, project = Path(os.environ["ROOT"]).resolve(), machine.source()
    is_gentoo = all(
        within(root, p).exists() for p in ("etc/portage/make.profile", "usr/bin/python3")
    )
    if not is_gentoo or (project is None and (machine.id != STEM or sys.argv[2] != "world")):
        return _NOT_PLANNED
    try:
        _merge(sys.argv[2], root, project)
    except KeyboardInterrupt:
        return 130
    except (DotgentooError, OSError) as error:
        notify(f"error: {error}")
        return 1
    return 0
