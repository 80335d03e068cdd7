"""The empty place that a cached build starts from."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from ..config.host import HostConfig
from ..store.relocation import build_prefix
from ..store.store import Store
from ..system.place import Place, unfit_for_prefix
from ..system.tree_config import config_of
from ..util.files import remove_tree


@contextmanager
def empty_place(store: Store, *, prefix: bool) -> Iterator[Place]:
    """A place to build in, which is ours until the block ends."""
    if prefix and (reason := unfit_for_prefix(build_prefix(store))):
        store.notify(
            f"warning: packages are built for /usr and may not find their data, because {reason};"
            " set DOTGENTOO_STORE to another directory"
        )
        prefix = False
    with ExitStack() as held:
        if prefix:
            place = Place(build_prefix(store), True)
            held.enter_context(store.lock(str(place.path), "the store's build prefix"))
            remove_tree(place.path)
            held.callback(remove_tree, place.path)
        else:
            place = Place(held.enter_context(store.scratch()) / "root")
        yield place


def stage_place(
    store: Store, stage: str, host: HostConfig, directory: Path
) -> tuple[Place, HostConfig]:
    """With the stage's own configuration, unless ``host`` is one that the user has given."""
    root = store.artifact_path(stage) / "root"
    if not host.given:
        host = config_of(root, directory / "dotgentoo/stage")._replace(
            repositories=host.repositories
        )
    return Place(root, is_entered=True, is_stage=True, has_one_user=True), host
