from argparse import Namespace
from pathlib import Path

from ..build.memo import Memo
from ..files import remove_tree
from ..format import Project
from ..format.lock import read_lock
from ..locations import absolute
from ..store.store import Store, checked_tags, short_hash
from ..system.host import read_host_config
from ..system.origins import locate
from ..system.sync import Fetcher
from .common import accepted_kinds, keyring_of, open_for, project_of
from .console import echo, notify, paint, print_json


def _build(project: Project, store: Store, memo: Memo, options: Namespace) -> str:
    from ..build.assembly import build_plan, watched_places
    from ..plan import render
    from .plan import plan_of

    # One path for each project, since builds may note where their dependencies were.
    root = store.root / "tmp" / f"root-{short_hash(project.directory)[:12]}"
    # The overlays have just been fetched.
    settings = Namespace(
        **vars(options) | {"root": root, "prefix": None, "offline": True, "onlydeps": False}
    )
    with store.lock(str(root), f"the build of {project.root}"):
        remove_tree(root)
        try:
            with open_for(project, settings) as system:
                plan, accept = plan_of(system, settings), accepted_kinds(options)
                if plan.unaccepted(accept):
                    notify(
                        "\n".join(
                            ["the plan needs changes:", *render.as_changes(plan, accept, paint)]
                        )
                    )
                output = None if options.quiet else echo
                artifact = build_plan(system, plan, store, accept, options.tag, output)
                memo.note(artifact, watched_places(system))
                return artifact
        finally:
            remove_tree(root)


def built(store: Store, options: Namespace) -> Path:
    """The project's artifact, which is built if need be."""
    project = project_of(options)
    checked_tags(options.tag)
    config = absolute(options.config) if options.config else None
    given = {name: absolute(path) for name, path in options.repo}
    with Fetcher(notify, offline=options.offline) as fetcher:
        lock = read_lock(project.directory)
        origins = locate(project, read_host_config(config), given, lock, fetcher, notify)
        request = [str(config), repr(origins), options.use, sorted(accepted_kinds(options))]
        memo = Memo(project, request, [store.root])
        # A signature is checked every time: a key may have expired.
        artifact = None if keyring_of(options) else memo.recall()
        if artifact is None or store.find_artifact(artifact) is None:
            artifact = _build(project, store, memo, options)
    store.tag(artifact, options.tag)
    return store.artifact_path(artifact)


def run(options: Namespace) -> int:
    with Store(notify=notify) as store:
        path = built(store, options)
    if options.format == "json":
        print_json({"artifact": path.name, "path": path})
    else:
        print(path.name)
    return 0
