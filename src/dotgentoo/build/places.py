"""The empty place that a cached build starts from."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from ..store.relocation import build_prefix
from ..store.store import Store
from ..system.place import Place, unfit_for_prefix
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
