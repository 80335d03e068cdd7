"""Asks pkgcore's resolver which packages to build, with every flag held as configured."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import product
from typing import Any

from pkgcore.ebuild.resolver import min_install_resolver
from pkgcore.restrictions import restriction

from ..system.packages import Package
from .flips import first_unmet
from .limits import Budget, SearchTooLargeError
from .needs import WEAK, Need, Node, Requirement, parsed_atom
from .options import Cost, Options
from .world import Build, Universe

# The resolver learns nothing from a dead end, and recurses. Past this, the search is quicker.
_LOOKUPS = 3000
_MAX_CLAUSES = 256


class _Atom(restriction.base):
    """A need, as the restriction that the resolver takes."""

    __slots__ = ("_universe", "blocks", "category", "key", "need", "weak_blocker")
    type = restriction.package_type
    negate = False

    def __init__(self, need: Need, universe: Universe) -> None:
        attributes = {
            "need": need,
            "key": need.key,
            "category": "",
            "blocks": bool(need.blocks),
            "weak_blocker": need.blocks == WEAK,
            "_universe": universe,
        }
        for name, value in attributes.items():
            object.__setattr__(self, name, value)

    def match(self, package: Any) -> bool:
        return bool(self._universe.accepts(self.need, package.build))

    def __hash__(self) -> int:
        return hash(self.need)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Atom) and other.need == self.need

    def __str__(self) -> str:
        return str(self.need)


class _Clauses:
    def __init__(self, clauses: list[list[_Atom]]) -> None:
        self._clauses = clauses

    def cnf_solutions(self) -> list[list[_Atom]]:
        return self._clauses


class _Candidate:
    """A build, as the package that the resolver takes."""

    package_is_real = True

    def __init__(self, build: Build, repo: "_Repository") -> None:
        self.build = build
        self.repo = repo
        self.built = build.package.installed

    def __getattr__(self, name: str) -> Any:
        if name.endswith("depend"):
            return _Clauses(self._clauses.get(name.upper(), []))
        if name == "slotted_atom":
            return _Atom(Need(self.build.package.place, self.key), self.repo.universe)
        return getattr(self.build.package, name)

    @cached_property
    def _clauses(self) -> dict[str, list[list[_Atom]]]:
        clauses: dict[str, list[list[_Atom]]] = {}
        for requirement in () if self.built else self.repo.universe.requirements(self.build):
            clauses.setdefault(requirement.kind, []).extend(self.repo.clauses(requirement.node))
        return clauses

    def __lt__(self, other: "_Candidate") -> bool:
        return bool(self.build.package.raw < other.build.package.raw)

    def __gt__(self, other: "_Candidate") -> bool:
        return other < self


class _Repository:
    """The installed packages, or the best ebuilds that are visible and valid as configured."""

    def __init__(self, universe: Universe, options: Options, budget: Budget, livefs: bool) -> None:
        self.universe = universe
        self.livefs = livefs
        self._options = options
        self._budget = budget
        self._candidates: dict[Build, _Candidate] = {}

    def _builds(self, need: Need) -> Iterator[Build]:
        system = self.universe.system
        if self.livefs:
            installed = self.universe.start.matching(need)
            yield from (build for build in installed if not system.visibility.mask(build.package))
            return
        # Offered more, the resolver would settle a clash by downgrading whatever it met last.
        option = next(self._options.ranked(need, set()), None)
        if option and option.cost == Cost.FREE:
            package = option.package
            use = system.flags.of(package).use
            valid = first_unmet(package.spec("REQUIRED_USE"), use) is None
            if valid and not system.visibility.missing_licenses(package, use):
                yield Build(package, use)

    def itermatch(self, wanted: _Atom, **ignored: Any) -> Iterator[_Candidate]:
        self._budget.spend()
        for build in self._builds(wanted.need):
            yield self._candidates.setdefault(build, _Candidate(build, self))

    def clauses(self, node: Node) -> list[list[_Atom]]:
        """Conjunctive normal form. Blockers are left to the search, which confirms the answer."""
        if isinstance(node, Need):
            parsed_atom(node.text)
            return [] if node.blocks else [[_Atom(node, self.universe)]]
        if not node.any_of:
            return [clause for member in node.members for clause in self.clauses(member)]
        start = self.universe.start
        if start.holds(node):
            return []
        members = sorted(node.members, key=lambda member: self._options.preference(member, start))
        result: list[list[_Atom]] = [[]]
        for member in members:
            result = [a + b for a, b in product(result, self.clauses(member))]
            if len(result) > _MAX_CLAUSES:
                return self.clauses(members[0])
        return result


def propose(
    universe: Universe, options: Options, requests: Iterable[Requirement]
) -> set[Package] | None:
    """The ebuilds that pkgcore would build, or None if it finds no way."""
    budget = Budget(_LOOKUPS)
    installed = _Repository(universe, options, budget, livefs=True)
    ebuilds = _Repository(universe, options, budget, livefs=False)

    def as_ranked(clauses: Any, mode: str) -> Any:
        budget.spend(len(clauses) // 4)
        return resolver.default_depset_reorder_strategy(clauses, mode)

    resolver = min_install_resolver([installed], [ebuilds], depset_reorder_strategy=as_ranked)
    wanted = [clause[0] for request in requests for clause in ebuilds.clauses(request.node)]
    # ValueError is an ebuild's invalid metadata, which the search reports.
    with suppress(SearchTooLargeError, RecursionError, ValueError):
        if not resolver.add_atoms(wanted, finalize=True):
            return {operation.pkg.build.package for operation in resolver.state.ops()}
    return None
