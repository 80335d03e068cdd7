"""Says why there is no plan: the shortest chain to the cause, and what to do about it."""

import re
from difflib import get_close_matches

from ...config.packages import Package, Source
from ...repos.ebins import ranked
from ...repos.nearness import package_use_line
from ...repos.sync import GET_THE_TREE
from ...system import old_bash
from ...util.errors import NoPlanError
from ..order.scheduler import Cycle
from ..requirements import Atom, AtomGroup, Requirement, leaves
from ..solve.candidates import Concession
from ..solve.incompatibilities import Incompatibility, Rejection
from ..universe import Universe
from .chains import chain_to, describe, elide, shorten
from .remedies import (
    missing_inherit,
    newer_bash,
    newer_than_repository,
    similar_eclass,
    unsupported_pythons,
)

_CHAIN_LINES = 7
_CAUSE_LINES = 4
_CYCLE_LINES = 10
_NEEDS_TREE = (
    f"this needs the Gentoo repository, not the embedded base; get it with: {GET_THE_TREE}"
)


class MissingError(NoPlanError):
    """There is no plan for want of a package or an eclass, which another repository may have."""


def _derivation(incompatibility: Incompatibility) -> list[Incompatibility]:
    found, seen = [incompatibility], {incompatibility}
    for step in found:
        for parent in step.parents:
            if parent not in seen:
                seen.add(parent)
                found.append(parent)
    return found


def _shortest_links(universe: Universe, steps: list[Incompatibility]) -> dict[Package, Requirement]:
    """For each package in a derivation, the requirement nearest to the project that wants it."""
    by_owner: dict[Package | None, dict[Requirement, None]] = {}
    for step in steps:
        if step.requirement:
            by_owner.setdefault(step.requirement.owner, {})[step.requirement] = None
    reached_by: dict[Package, Requirement] = {}
    queue: list[Package | None] = [None]
    for owner in queue:
        for requirement in by_owner.get(owner, ()):
            for atom in leaves(requirement.node):
                for package in () if atom.blocks else universe.sources(atom):
                    if package not in reached_by:
                        reached_by[package] = requirement
                        queue.append(package)
    return reached_by


class _Explainer:
    def __init__(self, universe: Universe, incompatibility: Incompatibility) -> None:
        self._universe = universe
        self._system = universe.system
        self._steps = _derivation(incompatibility)
        self._kind: type[NoPlanError] = NoPlanError
        self._reached_by = _shortest_links(universe, self._steps)
        # The first parent is about the candidate that the search would have liked best.
        self._path = [incompatibility]
        while self._path[-1].parents:
            self._path.append(self._path[-1].parents[0])

    def error(self) -> NoPlanError:
        cause = self._path[-1]
        requirement = cause.requirement
        withheld_for = (a.package for a in cause.assumes if isinstance(a, Concession))
        blamed = [*(rejection.package for rejection in cause.rejections), *withheld_for]
        owner = requirement.owner if requirement else blamed[0]
        lines = elide(chain_to(owner, self._reached_by, requirement), _CHAIN_LINES)
        if cause.rejections:
            told = [self._rejection(rejection) for rejection in self._rejections(cause)]
            lines += elide(list(dict.fromkeys(text for text, _ in told)), _CAUSE_LINES)
            lines += self._other_side(cause)
            lines += self._fixed_flags()
            remedy = told[-1 if cause.rejections[0].kind == "required-use" else 0][1]
        elif cause.assumes and (withheld := self._withheld(cause)):
            lines.append(withheld)
            remedy = "change the configuration"
        elif isinstance(cause.node, Atom):
            text, remedy = self._missing(cause.node)
            lines += [text, *self._fixed_flags()]
            if cause.node.text == old_bash.NEEDED:
                remedy = f"EAPI 9 needs it; {remedy}, or put bash 5.3 first on the PATH"
            if owner is self._system.target and self._is_for_python(cause.node):
                remedy = f"dotgentoo add --missing takes it from PyPI; else {remedy}"
            if isinstance(owner, Source) and (newer := newer_than_repository(self._system, owner)):
                lines.append(f"and {newer[0]}")
                remedy = f"{newer[1]}; else {remedy}"
        else:
            lines.append("but its flags leave that any-of group empty")
            remedy = "turn on one of the flags"
        remedy = self._nearest_ebin() or remedy
        error = refusal(self._system.project.cpv, lines, remedy, self._kind)
        error.packages = self._involved()
        return error

    def _is_for_python(self, atom: Atom) -> bool:
        versions = self._system.catalog.versions(atom.key)
        is_distutils = any("distutils-r1" in source.inherited for source in versions[:1])
        return is_distutils or any(each.flag.startswith("python_targets_") for each in atom.flags)

    def _involved(self) -> tuple[str, ...]:
        """Return the names on both sides of the cause, and from there up to the project."""
        links = [step.requirement for step in reversed(self._path) if step.requirement]
        for link in links:
            if link.owner and self._reached_by.get(link.owner) not in (None, *links):
                links.append(self._reached_by[link.owner])
        return tuple(dict.fromkeys(atom.key for link in links for atom in leaves(link.node)))

    def _withheld(self, cause: Incompatibility) -> str | None:
        """An update may neither change the configuration nor downgrade."""
        for assumption in sorted(cause.assumes, key=str):
            if isinstance(assumption, Concession):
                what = f"the flag {assumption.flag}" if assumption.flag else assumption.kind
                return f"but that needs a change to {what} for {assumption.package}"
            if isinstance(assumption, Package):
                return f"but that would be a downgrade to {assumption}"
        return None

    def _nearest_ebin(self) -> str | None:
        for kind, package, _ in (r for step in self._path for r in step.rejections):
            if kind in ("required-use", "flag-explicit") and isinstance(package, Source):
                flags = self._system.flags.of(package)
                for match in ranked(package, flags.use, flags.forced | flags.masked)[:1]:
                    if match.changes and match.possible:
                        line = package_use_line(package, match)
                        return f"for the nearest build of this ebin, put in package.use: {line}"
        return None

    def _rejections(self, cause: Incompatibility) -> list[Rejection]:
        """Clashes first: they hit the candidates that were otherwise fine."""
        unique = list(dict.fromkeys(cause.rejections))
        return sorted(
            unique, key=lambda r: r.kind not in ("required-use", "slot-conflict", "blocked")
        )

    def _fixed_flags(self) -> list[str]:
        """Why the flags that lead to the cause could not be flipped."""
        fixed = [r for s in self._path[:-1] for r in s.rejections if r.kind == "flag-explicit"]
        told = [self._rejection(rejection)[0] for rejection in list(dict.fromkeys(fixed))[-2:]]
        return [text.replace("but", "and", 1) for text in told]

    def _other_side(self, cause: Incompatibility) -> list[str]:
        first = self._rejections(cause)[0]
        other = {"slot-conflict": first.detail, "blocked": first.package}.get(first.kind)
        if first.kind == "flag-conflict":
            rivals = [
                step.requirement
                for step in self._steps
                if step.requirement and step.requirement != cause.requirement
                if any(
                    atom.key == first.package.key
                    and any(f.flag == first.detail for f in atom.flags)
                    for atom in leaves(step.requirement.node)
                )
            ]
            return [f"while {describe(rival)}" for rival in rivals[:1]]
        if first.kind == "slot-conflict" and other is None:
            blockers = [
                step.requirement
                for step in self._steps
                if step.requirement
                if any(
                    n.blocks and n.key == first.package.key for n in leaves(step.requirement.node)
                )
            ]
            return [f"since {describe(blocker)}" for blocker in blockers[:1]]
        if other is None or other.installed:
            return []
        wanters = [
            step.requirement
            for step in reversed(self._path)
            if step.requirement and step.requirement != cause.requirement
            if any(not n.blocks and n.names(other) for n in leaves(step.requirement.node))
        ]
        if not wanters:
            return []
        chain = elide(chain_to(wanters[0].owner, self._reached_by, wanters[0]), 4)
        return [f"{'      ' if i else 'while '}{line}" for i, line in enumerate(chain)]

    def _missing(self, atom: Atom) -> tuple[str, str]:
        system = self._system
        self._kind = MissingError
        if versions := system.catalog.versions(atom.key):
            have = shorten(", ".join(dict.fromkeys(source.fullver for source in versions)), 100)
            text = f"but that version is missing: {atom.key} has {have}"
            return text, "relax the dependency, or declare an overlay that has such a version"
        names = ", ".join(repository.name for repository in system.repositories.all[1:])
        text = f"but {atom.key} is missing: it is in none of the repositories ({names})"
        for tree in system.trees.values():
            for command, *arguments in tree.config.updates.get(atom.key, ()):
                if command == "move":
                    return text, f"it has been renamed; write {arguments[1].key}"
        category, name = atom.key.split("/")
        known = {p for tree in system.trees.values() for p in tree.packages.get(category, ())}
        remedy = "declare the overlay that has it in .gentoo/overlays"
        if close := get_close_matches(name, sorted(known), n=1, cutoff=0.8):
            return text, f"did you mean {category}/{close[0]}? If not, {remedy}"
        return text, f"{remedy}; or {_NEEDS_TREE}" if system.repositories.embedded else remedy

    def _broken(self, package: Package, reason: str) -> tuple[str, str]:
        assert isinstance(package, Source)
        system, remedy = self._system, "mend the ebuild"
        if package.lacks_bash:
            return f"but {package} cannot be used: {reason}", newer_bash(system)
        if found := re.search(
            r"(?:unknown eclass|loading eclass):? '?([\w.+-]+?)(\.eclass)?\b'?(\s|$)", reason
        ):
            self._kind = MissingError
            reason = f"it inherits {found[1]}, and no repository has that eclass"
            remedy = "declare the overlay that has it in .gentoo/overlays"
            if system.repositories.embedded:
                remedy = _NEEDS_TREE
            elif close := similar_eclass(system, found[1]):
                remedy = f"did you mean {close}? If not, {remedy}"
        if known := missing_inherit(system, package, reason):
            reason, remedy = known
        elif known := newer_than_repository(system, package):
            reason, remedy = f"{known[0]}{f'; {reason}' if found else ''}", known[1]
        elif known := unsupported_pythons(system, package, reason):
            reason, remedy = known
        staged, own = self._system.repositories.own.path, self._system.project.ebuild.repository
        text = f"{package.path} cannot be read: {shorten(reason, 400)}"
        return text.replace(str(staged), str(own)), remedy

    def _rejection(self, rejection: Rejection) -> tuple[str, str]:
        kind, package, detail = rejection
        if kind == "broken":
            return self._broken(package, detail)
        if kind == "flag-explicit":
            assert isinstance(package, Source)
            flags = self._system.flags.of(package)
            if (entry := flags.explicit.get(detail)) is None:
                kind, _, name = detail.partition("_")
                text = f"but {name} is the {kind.upper()} that you have chosen for {package}"
                return text, f"choose another {kind.upper()}, or add a repository that has this one"
            where = f"{entry.path}:{entry.line}" if entry.path else "--use"
            where = where if entry.restriction else entry.atom
            if not entry.restriction and not entry.path:
                groups = (
                    g for g in self._system.flags.groups if detail.startswith(f"{g.lower()}_")
                )
                group = next((g for g in groups if g in self._system.variables.environment), "USE")
                where = where.replace("USE", group, 1)
            state = "on" if detail in flags.use else "off"
            return f"but {detail} is turned {state} for {package} by {where}", f"change {where}"
        if kind == "blocked" and package.installed:
            text = f"but {package} is installed and blocked, and no update helps"
            kept = "a plan never removes what is in @world, strongly blocked, or still needed"
            return f"{text}; {kept}", f"unmerge {package.key} first"
        if kind == "slot-conflict":
            text = f"but that is a slot conflict: {package.slot_atom} must hold {detail}"
            text = text if detail else f"but {package.slot_atom} is blocked"
            return text, "relax one of the two dependencies"
        profile = "choose another profile, or override it in /etc/portage/profile"
        text, remedy = {
            "blocked": (f"but the blocked {package} is needed too", "drop one of the two"),
            "arch": (
                f"but {package} is keyworded as not working on {self._system.visibility.arch}",
                f"to try it anyway, add '={package} **' to package.accept_keywords",
            ),
            "no-flag": (
                f"but {package} has no flag {detail}",
                "relax the dependency, or declare an overlay with a version that has the flag",
            ),
            "flag-masked": (f"but the profile masks {detail} for {package} (use.mask)", profile),
            "flag-forced": (f"but the profile forces {detail} for {package} (use.force)", profile),
            "cpu-flag": (
                f"but {detail} is off for {package}, and only you know what the processor can do",
                "if cpuid2cpuflags lists it, add it to CPU_FLAGS_* in make.conf, and see that no"
                " package.use line turns it off",
            ),
            "flag-conflict": (
                f"but {detail} of {package} would have to be both on and off",
                "relax one of the two dependencies",
            ),
            "required-use": (
                f"but {package} has REQUIRED_USE {shorten(detail)}, which cannot be met",
                "set flags that meet it in package.use",
            ),
            "refused": (f"but for {package}, {detail}", "change that setting"),
        }[kind]
        return text, remedy


def refusal(
    cpv: str, lines: list[str], remedy: str, kind: type[NoPlanError] = NoPlanError
) -> NoPlanError:
    return kind("\n  ".join([f"no plan for {cpv}:", *lines]), remedy=remedy)


def explain(universe: Universe, incompatibility: Incompatibility) -> NoPlanError:
    return _Explainer(universe, incompatibility).error()


def explain_cycle(universe: Universe, cycle: Cycle, lead: list[str]) -> NoPlanError:
    """``lead`` is the chain from the project to the cycle."""
    edges = [f"  {describe(wait)}" for wait in cycle.waits]
    lines = [
        *elide(lead, 5),
        f"{'but ' if lead else ''}these builds form a cycle that no flag breaks:",
    ]
    choice = any(isinstance(wait.node, AtomGroup) for wait in cycle.waits)
    remedy = "install one of them another way, such as from a binary package"
    remedy += ", or make one of the alternatives available" if choice else ""
    error = refusal(universe.system.project.cpv, lines + elide(edges, _CYCLE_LINES), remedy)
    error.packages = tuple(atom.key for wait in cycle.waits for atom in leaves(wait.node))
    return error
