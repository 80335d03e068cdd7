from argparse import Namespace
from pathlib import Path

from ..build.memo import Memo
from ..config.host import read_host_config
from ..format import Project
from ..format.lock import read_lock
from ..repos.origins import locate
from ..repos.sync import Fetcher
from ..store.store import Store, checked_tags
from ..util.locations import absolute
from .common import accepted_kinds, keyring_of, open_for, project_of
from .console import notify, paint, print_json


def _build(project: Project, store: Store, memo: Memo, options: Namespace) -> str:
    from ..build.assembly import Builder
    from ..build.places import empty_place
    from ..build.watching import watched_places
    from ..merge.installer import require_accepted
    from ..plan.report import render
    from ..store.sharing import Caches, caches_of
    from .building import manner_of, rescuing
    from .plan import plan_of

    with empty_place(store, prefix=True) as place:
        # The overlays have just been fetched.
        fixed = {"root": None, "prefix": None, "offline": True, "onlydeps": False}
        fixed["binhosts_offline"] = options.offline
        settings = Namespace(**vars(options) | fixed | {place.kind: place.path})
        with open_for(project, settings) as system:
            plan, accept = plan_of(system, settings), accepted_kinds(options)
            if plan.unaccepted(accept):
                changes = render.as_changes(plan, accept, paint)
                notify("\n".join(["the plan needs changes:", *changes]))
            require_accepted(plan, accept)
            caches = caches_of(
                store, options.cache, keyring_of(options), notify, offline=options.offline
            )
            caches = Caches((), None, notify) if options.from_source else caches
            builder = Builder(
                system, plan, store, options.backend, manner_of(system, options), caches
            )
            with rescuing(options):
                artifact = builder.build_artifact(options.tag)
            memo.note(artifact, watched_places(system))
            return artifact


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
        request += [
            options.backend,
            str(store.root),
            options.usepkg,
            options.getbinpkg,
            options.from_source,
        ]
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
