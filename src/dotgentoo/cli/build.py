from argparse import Namespace
from contextlib import ExitStack
from pathlib import Path

from ..build.memo import Memo
from ..config.host import HostConfig, read_host_config
from ..format import Project
from ..format.lock import read_lock
from ..repos.origins import locate
from ..repos.sync import Fetcher
from ..store.store import Store, checked_tags
from ..util.locations import absolute
from .common import accepted_kinds, caches_for, keyring_of, open_for, project_of, source_finder
from .console import notify, print_json

_IN_THE_REQUEST = ("use", "backend", "usepkg", "getbinpkg", "from_source")


def _build(
    project: Project, store: Store, memo: Memo, options: Namespace, stage: str, host: HostConfig
) -> str:
    from ..build.assembly import PrefixBuilder
    from ..build.layering import StageBuilder
    from ..build.places import empty_place
    from ..build.watching import watched_places
    from ..merge.prerequisites import require_tools
    from .building import accept_changes, manner_of, report_unmet
    from .plan import plan_of
    from .staging import open_in_stage

    # The overlays have just been fetched.
    fixed = {"root": None, "prefix": None, "offline": True, "onlydeps": False}
    settings = Namespace(**vars(options) | fixed, binhosts_offline=options.offline)
    with ExitStack() as held:
        if stage:
            system = held.enter_context(open_in_stage(store, project, settings, stage, host))
        else:
            place = held.enter_context(empty_place(store, prefix=True))
            setattr(settings, place.kind, place.path)
            system = held.enter_context(open_for(project, settings))
        accept_changes(plan := plan_of(system, settings), accepted_kinds(options))
        require_tools(system, plan, options.backend, "store")
        manner, caches = manner_of(system, options), caches_for(store, options)
        kind = StageBuilder if stage else PrefixBuilder
        builder = kind(system, plan, store, options.backend, manner, caches)
        artifact = builder.build_artifact(options.tag)
        memo.note(artifact, watched_places(system, builder.read))
        if not stage:
            report_unmet(system, store.artifact_path(artifact))
        return artifact


def built(store: Store, project: Project, options: Namespace) -> Path:
    """The project's artifact, which is built if need be."""
    checked_tags(options.tag)
    config = absolute(options.config) if options.config else None
    given = {name: absolute(path) for name, path in options.repo}
    from_cache, stage = source_finder(store, options), ""
    if options.in_stage:
        from ..system.needs import require_place
        from .staging import repositories_for_stage, stage_for

        require_place("stage")
        stage = stage_for(store, project, options, from_cache)
        host = repositories_for_stage(project, options)
    else:
        host = read_host_config(config)
    with Fetcher(notify, offline=options.offline, from_cache=from_cache) as fetcher:
        origins = locate(project, host, given, read_lock(project.directory), fetcher, notify)
        request = [str(config), repr(origins), str(store.root), sorted(accepted_kinds(options))]
        request += [stage, *(getattr(options, name) for name in _IN_THE_REQUEST)]
        memo = Memo(project, request, [store.root])
        # A signature is checked every time: a key may have expired.
        artifact = None if keyring_of(options) else memo.recall()
        if artifact is None or store.find_artifact(artifact) is None:
            artifact = _build(project, store, memo, options, stage, host)
    store.tag(artifact, options.tag)
    return store.artifact_path(artifact)


def run(options: Namespace) -> int:
    with Store(notify=notify) as store:
        path = built(store, project_of(options), options)
    if options.format == "json":
        print_json({"artifact": path.name, "path": path})
    else:
        print(path.name)
    return 0
