import os
import sys
from argparse import Namespace
from pathlib import Path

from ..store.hashing import ARTIFACT_ID
from ..store.sources import Sources
from ..store.spec import Spec, parse_spec
from ..store.store import Store, checked_tags
from ..util.documents import load_json_object, parse_json_object
from ..util.errors import InputError
from ..util.locations import absolute
from ..util.text import MAX_FILE_BYTES
from .console import notify, print_lines


def _spec(name: str | None) -> Spec:
    if name is None or name == "-":
        origin = Path("<stdin>")
        return parse_spec(
            parse_json_object(sys.stdin.buffer.read(MAX_FILE_BYTES + 1), origin), origin
        )
    return parse_spec(load_json_object(Path(name)), Path(name))


def _fetch(store: Store, options: Namespace) -> int:
    print(Sources(store).fetch(options.address, options.revision, checked_tags(options.tag)))
    return 0


def _unpack(store: Store, options: Namespace) -> int:
    Sources(store).unpack(options.key, absolute(options.directory))
    return 0


def _build(store: Store, options: Namespace) -> int:
    from ..store.builder import build

    print(build(store, _spec(options.spec), checked_tags(options.tag)).name)
    return 0


def _resolve(store: Store, options: Namespace) -> int:
    named = options.spec and ARTIFACT_ID.fullmatch(options.spec)
    artifact = options.spec if named else _spec(options.spec).artifact
    if (path := store.find_artifact(artifact)) is None:
        notify(f"{artifact} is not in the store")
        return 1
    store.tag(artifact)
    print(path)
    return 0


def _host(store: Store, options: Namespace) -> int:
    from ..store.artifacts import register_host_program

    print(register_host_program(store, options.program, checked_tags(options.tag)))
    return 0


def _prefix(store: Store, options: Namespace) -> int:
    from ..store.prefix import fill
    from ..store.searchpaths import shell_lines

    if "BUILD" not in os.environ:
        raise InputError(
            "store prefix works only in a build", remedy="outside one, use profile make"
        )
    directory = absolute(options.directory)
    directory.mkdir(parents=True, exist_ok=True)
    fill(
        store,
        directory,
        _spec(f"{os.environ['BUILD']}/build.json").dependencies.values(),
        directory,
    )
    print_lines(shell_lines(directory, {}))
    return 0


def _push(store: Store, options: Namespace) -> int:
    from ..build.sharing import entries_of
    from ..store.sharing import push

    with store.scratch() as scratch:
        entries = list(entries_of(store, options.artifacts, scratch))
        push(store, entries, options.destination, options.key)
    inputs = sum(not entry.about for entry in entries)
    builds, more = len(entries) - inputs, f", and {inputs} of their sources" * bool(inputs)
    notify(f"pushed {builds} build{'' if builds == 1 else 's'}{more}")
    return 0


def _gc(store: Store, options: Namespace) -> int:
    from ..store.collector import collect

    removed = collect(store, {**store.config.keep, **dict(options.keep)}, dry_run=options.dry_run)
    print_lines(removed)
    notify(
        f"{'would remove' if options.dry_run else 'removed'} {len(removed)} of the store's items"
    )
    return 0


_ACTIONS = {
    "fetch": _fetch,
    "unpack": _unpack,
    "build": _build,
    "resolve": _resolve,
    "host": _host,
    "prefix": _prefix,
    "push": _push,
    "gc": _gc,
}


def run(options: Namespace) -> int:
    with Store(notify=notify) as store:
        return _ACTIONS[options.action](store, options)
