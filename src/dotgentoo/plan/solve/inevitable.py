"""Which changes of flags a solution cannot do without, as far as that shows without a search."""

from collections.abc import Iterator, Sequence

from ...config.packages import Package
from ..requirements import Atom, Requirement
from ..universe import Build, Universe
from .candidates import Concession
from .policy import Solution


def _only_provider(universe: Universe, solution: Solution, atom: Atom) -> Build | None:
    """The build that meets an atom, if neither an installed package nor another slot could."""
    build = solution.state.find(atom)
    if build is None or universe.start.find(atom):
        return None
    slots = {source.slot for source in universe.sources(atom)}
    return build if slots == {build.package.slot} else None


def inevitable_flips(
    universe: Universe, solution: Solution, requests: Sequence[Requirement]
) -> set[Concession]:
    """With these versions, and with no changes but the solution's.

    Such a flip is demanded along a chain of plain atoms that no other flip has brought about.
    """
    doubtful = {(c.package, c.flag): c for c in solution.concessions if c.kind == "use"}
    inevitable: set[Concession] = set()

    def demands() -> Iterator[tuple[Package, str]]:
        queue, seen = list(requests), set()
        for owner, _, atom, guards in queue:
            if not isinstance(atom, Atom) or atom.blocks:
                continue
            if any((owner, flag) in doubtful for flag, _ in guards):
                continue
            if build := _only_provider(universe, solution, atom):
                yield from ((build.package, flag) for flag, _, _ in atom.flags)
                if build not in seen:
                    seen.add(build)
                    queue += universe.requirements(build)

    while proven := {doubtful.pop(flip) for flip in demands() if flip in doubtful}:
        inevitable |= proven
    return inevitable
