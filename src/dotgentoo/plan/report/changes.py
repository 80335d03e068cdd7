"""Words a solution's concessions as lines to paste, each with the chain that needs it."""

from ...config.linalg_table import KINDS, implementations, is_choice
from ...config.packages import Package, Source
from ...config.visibility import mask_comment
from ...system import System
from ...util.errors import InputError
from ..flips import first_unmet
from ..model import Change
from ..solve.candidates import Concession
from ..solve.policy import Solution
from .chains import chain_to, elide, shorten

_CHAIN_LINES = 7
_COMMENT_LINES = 5


def _lasting_atom(system: System, package: Package) -> str:
    """``>=`` outlives updates, but must not reach versions that the plan did not consider."""
    higher = [s for s in system.catalog.versions(package.key) if s.raw > package.raw]
    visible = [s for s in higher if not s.broken and not system.visibility.missing_keyword(s)]
    installed = [p for p in system.installed.versions(package.key) if p.slot != package.slot]
    if any(other.slot == package.slot for other in visible):
        return f"={package.cpvstr}"
    other_slots = installed or any(not s.broken and s.slot != package.slot for s in higher)
    return f">={package.cpvstr}:{package.slot}" if other_slots else f">={package.cpvstr}"


def _refuse_unknown_choice(system: System, package: Source, kind: str) -> None:
    """A misspelled choice would otherwise give way to the reference library."""
    known = [row.name for row in implementations() if kind in row.gives]
    for name in sorted(system.variables.enabled(kind.upper()).difference(known)):
        if f"{kind}_{name}" not in package.iuse:
            message = f"{kind.upper()} in make.conf has {name!r}, which is no implementation"
            raise InputError(message, remedy=f"write one of {', '.join(known)}")


def _flag_reasons(system: System, solution: Solution, flips: list[Concession]) -> list[str]:
    package = flips[0].package
    assert isinstance(package, Source)
    for kind in {flip.flag.partition("_")[0] for flip in flips if is_choice(flip.flag)}:
        _refuse_unknown_choice(system, package, kind)
    demands = [solution.demanded_by.get(flip) for flip in flips]
    first = next((demand for demand in demands if demand), None)
    chain = chain_to(first.owner if first else package, solution.reached_by, first)
    reasons = elide(chain, _CHAIN_LINES)
    for demand in dict.fromkeys(demands):
        if demand and demand is not first:
            reasons += chain_to(None, {}, demand)
        if demand and demand.owner is package:
            reasons.append("which cannot be had")
    if None in demands:
        final = solution.state.at(package)
        assert final is not None
        undone = final.use ^ {f.flag for f, d in zip(flips, demands, strict=True) if d is None}
        unmet = first_unmet(package.spec("REQUIRED_USE"), undone)
        rule = f"REQUIRED_USE {unmet}" if unmet else f"LICENSE {package.get('LICENSE')}"
        reasons.append(shorten(f"{package} has {rule}"))
        kinds = (flip.flag.partition("_") for flip in flips if flip.flag in final.use)
        if chosen := [f'{kind.upper()}="{name}"' for kind, _, name in kinds if kind in KINDS]:
            reasons.append(f"to choose for all packages, set {' '.join(chosen)} in make.conf")
    if "ebin" in package.inherited:
        reasons.append(f"this is a build that it has; see dotgentoo ebin match {package.key}")
    return reasons


def _change(system: System, solution: Solution, concessions: list[Concession]) -> Change:
    _, kind, package, _ = concessions[0]
    if kind == "remove":
        demand = solution.demanded_by[concessions[0]]
        chain = chain_to(demand.owner, solution.reached_by, demand)
        return Change(kind, package.cpvstr, tuple(elide(chain, _CHAIN_LINES)))
    assert isinstance(package, Source)
    final = solution.state.at(package)
    assert final is not None
    visibility = system.visibility
    reasons = elide(chain_to(package, solution.reached_by), _CHAIN_LINES)
    if kind == "use":
        flags = [p.flag if p.flag in final.use else f"-{p.flag}" for p in concessions]
        words = [_lasting_atom(system, package), *flags]
        reasons = _flag_reasons(system, solution, concessions)
    elif kind == "license":
        words = [_lasting_atom(system, package), *visibility.missing_licenses(package, final.use)]
        reasons.append(f"{package} has a licence that is not accepted")
    elif kind == "keywords":
        words = [f"={package.cpvstr}", str(visibility.missing_keyword(package))]
        state = (
            "has no keyword for"
            if words[1] == "**"
            else f"is keyworded {words[1]}, not accepted on"
        )
        reasons.append(f"{package} {state} {visibility.arch or 'a profile that sets no ARCH'}")
    else:
        words = [f"={package.cpvstr}"]
        mask = visibility.mask(package)
        assert mask is not None
        where = f"{mask.path}:{mask.line}" if mask.path else "the project, which has its name"
        reasons.append(f"{package} is masked by {where}")
        reasons += [f"  {shorten(line)}" for line in elide(mask_comment(mask), _COMMENT_LINES)]
    return Change(kind, " ".join(words), tuple(reasons))


def describe_changes(system: System, solution: Solution) -> tuple[Change, ...]:
    grouped: dict[tuple[str, Package], list[Concession]] = {}
    for concession in solution.concessions:
        grouped.setdefault((concession.kind, concession.package), []).append(concession)
    return tuple(_change(system, solution, concessions) for concessions in grouped.values())
