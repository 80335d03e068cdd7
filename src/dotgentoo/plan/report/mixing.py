"""Warns when a package would load two BLAS or LAPACK implementations."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations, product
from typing import TypeAlias

from ...config.linalg_table import KINDS, Implementation, go_together, implementations
from ...config.packages import Source
from ..graph import path_to
from ..requirements import leaves
from ..universe import Build, InstalledState, Universe

#: The implementation of each kind that one package uses.
Uses: TypeAlias = dict[str, Implementation]


#: What each of Gentoo's virtuals gives. LAPACK comes with the BLAS that it is linked to.
_VIRTUALS = {
    "virtual/blas": ("blas",),
    "virtual/cblas": ("blas",),
    "virtual/lapack": KINDS,
    "virtual/lapacke": KINDS,
}


def _behind_virtual(build: Build) -> Uses:
    """A package that has not been converted links to these."""
    rows = {row.name: row for row in implementations()}
    kinds = _VIRTUALS.get(build.package.key, ())
    return {kind: rows["flexiblas" if "flexiblas" in build.use else f"ref{kind}"] for kind in kinds}


def _uses(universe: Universe, build: Build) -> Uses:
    chosen = [
        (kind, row)
        for row in implementations()
        for kind in row.gives
        if f"{kind}_{row.name}" in build.use
    ]
    if not chosen:
        return _behind_virtual(build)
    # With its conditional flags off, a package has the flag but not the dependency.
    needed = {atom.key for r in universe.requirements(build) for atom in leaves(r.node)}
    return {kind: row for kind, row in chosen if row.package in needed}


def _is_mixed(users: Mapping[Build, Uses]) -> bool:
    if all(build.package.key in _VIRTUALS for build in users):
        return False
    rows = {row for uses in users.values() for row in uses.values()}
    return not all(go_together(*pair) for pair in combinations(rows, 2))


def _can_take(universe: Universe, build: Build, flag: str) -> bool:
    package = build.package
    masked = universe.system.flags.of(package).masked if isinstance(package, Source) else ()
    return flag in package.iuse and flag not in masked


def _unifying_lines(universe: Universe, users: Mapping[Build, Uses]) -> list[str] | None:
    """The fewest lines for package.use; on a tie, those that spare the first user."""
    answers = []
    for rows in product(*([r for r in implementations() if kind in r.gives] for kind in KINDS)):
        target = dict(zip(KINDS, rows, strict=True))
        flags = {
            build: [
                (f"{kind}_{row.name}", f"{kind}_{target[kind].name}")
                for kind, row in uses.items()
                if row != target[kind]
            ]
            for build, uses in users.items()
        }
        possible = all(_can_take(universe, b, new) for b in flags for _, new in flags[b])
        if possible and go_together(*rows):
            lines = [
                " ".join([build.package.key, *(f"-{old} {new}" for old, new in switches)])
                for build, switches in flags.items()
                if switches
            ]
            answers.append((len(lines), [bool(switches) for switches in flags.values()], lines))
    return min(answers)[2] if answers else None


def _warning(
    universe: Universe,
    build: Build,
    users: Mapping[Build, Uses],
    parents: Mapping[Build, Build | None],
) -> str:
    lines = [f"{build.package} would load more than one BLAS or LAPACK implementation:"]
    for user, uses in users.items():
        flags = " ".join(f"{kind}_{row.name}" for kind, row in uses.items())
        if user.package.key in _VIRTUALS:
            flags = " and ".join(dict.fromkeys(row.description for row in uses.values()))
        lines.append(f"  {flags}: {' -> '.join(str(b.package) for b in path_to(user, parents))}")
    if unifying := _unifying_lines(universe, users):
        lines += ["  These lines in package.use unify them:", *(f"    {u}" for u in unifying)]
    else:
        lines.append("  These packages have no implementation in common.")
    askers = (parents[user] for user in users if user.package.key in _VIRTUALS)
    if names := sorted({b.package.key for b in askers if b and b.package.key not in _VIRTUALS}):
        lines.append(
            f"  Or convert {', '.join(names)} from the virtuals to blas.eclass and lapack.eclass."
        )
    return "\n".join(lines)


def mixing_warnings(
    universe: Universe, state: InstalledState, builds: Sequence[Build]
) -> Iterator[str]:
    """One warning for each mix, for the first of ``builds`` that has it."""
    providers = {row.package for row in implementations()}
    if not any(state.builds(key) for key in providers):
        return
    everything = state.runtime_closure(list(builds))
    uses = {build: found for build in everything if (found := _uses(universe, build))}
    reported: list[set[Build]] = []
    for build in builds if _is_mixed(uses) else ():
        parents = state.runtime_closure([build])
        users = {user: uses[user] for user in parents if user in uses}
        if _is_mixed(users) and not any(users.keys() <= known for known in reported):
            reported.append(set(users))
            yield _warning(universe, build, users, parents)
