"""The packages and flags that one attempt has decided on, and how it decides more."""

from collections.abc import Hashable, Iterable, Sequence
from itertools import islice
from typing import Any

from ...config.packages import Package, Source
from ..flips import blame, entangled, first_unmet, flip_sets
from ..requirements import Atom, Guard, Requirement
from ..universe import Build
from .candidates import Candidate, Concession, Cost
from .incompatibilities import Decision, Incompatibility, Rejection
from .policy import Conflict, Knowledge, Policy, slot_decision

#: How many equally small ways to meet REQUIRED_USE are compared.
_MAX_EQUALS = 16


class PartialSolution:
    """Each ``take_*`` method makes a decision, or adds to ``why`` what stands in the way."""

    def __init__(self, knowledge: Knowledge, policy: Policy) -> None:
        self._knowledge = knowledge
        self._policy = policy
        self._system = knowledge.universe.system
        self.decisions: dict[Hashable, Any] = {}
        self.state = knowledge.universe.start.copy()
        self.use: dict[Source, frozenset[str]] = {}
        self.demanded_by: dict[Concession, Requirement] = {}
        #: Set when new advice would have changed an earlier decision, so that going on is useless.
        self.must_restart = False
        self._mended: set[Source] = set()

    def ruled_out(self, new: Sequence[Decision], why: Incompatibility) -> bool:
        blocker = self._knowledge.incompatibilities.blocking(
            self.decisions, new, self._knowledge.budget.spend
        )
        if blocker:
            why.absorb(blocker, new)
        return blocker is not None

    def _denied(self, concessions: Iterable[Concession], why: Incompatibility) -> bool:
        denied = next(
            (concession for concession in concessions if not self._policy.allows(concession)), None
        )
        if denied:
            why.assumes.add(denied)
        return denied is not None

    def _settle(self, package: Source, flags: Iterable[Guard]) -> None:
        use = self.use.get(package, self._system.flags.of(package).use)
        self.decisions[package.slot_atom] = package
        for flag, on in flags:
            self.decisions[package, flag] = on
            if on != (flag in use):
                use ^= {flag}
        if self.use.get(package) is not use:
            self.use[package] = use
            self.state.put(Build(package, use))

    def _may_set(self, package: Source, flags: Sequence[Guard], why: Incompatibility) -> bool:
        configured = self._system.flags.of(package).use
        for flag, on in flags:
            if self.decisions.get((package, flag), on) != on:
                why.decisions.add(((package, flag), not on))
                why.rejections.append(Rejection("flag-conflict", package, flag))
                return False
            if on != (flag in configured):
                flip = self._knowledge.candidates.flip(package, flag)
                if isinstance(flip, Rejection):
                    why.rejections.append(flip)
                    return False
                if self._denied([flip], why):
                    return False
        new = [slot_decision(package), *(((package, flag), on) for flag, on in flags)]
        return not self.ruled_out(
            [decision for decision in new if decision[0] not in self.decisions], why
        )

    def take_flags(
        self,
        package: Source,
        flags: Sequence[Guard],
        demand: Requirement | None,
        why: Incompatibility,
    ) -> bool:
        if not self._may_set(package, flags, why):
            return False
        configured = self._system.flags.of(package).use
        for flag, on in flags:
            if demand and on != (flag in configured):
                flip = self._knowledge.candidates.flip(package, flag)
                assert isinstance(flip, Concession)
                self.demanded_by.setdefault(flip, demand)
        self._settle(package, flags)
        return True

    def _has_rival(self, package: Package, why: Incompatibility) -> bool:
        """Whether its slot is taken, or its version is there already in another slot."""
        system = self._system
        slot_atom, holder = package.slot_atom, self.decisions.get(package.slot_atom, package)
        if holder is package:
            versions = (
                *system.catalog.versions(package.key),
                *system.installed.versions(package.key),
            )
            twins = (p for p in versions if p.fullver == package.fullver and p is not package)
            decided = (p for p in twins if p in self.use or p.installed)
            if not (
                twin := next((p for p in decided if self.decisions.get(p.slot_atom) is p), None)
            ):
                return False
            slot_atom, holder = twin.slot_atom, twin
        why.decisions.add((slot_atom, holder))
        why.rejections.append(Rejection("slot-conflict", package, holder))
        return True

    def take_source(
        self, candidate: Candidate, atom: Atom, demand: Requirement, why: Incompatibility
    ) -> bool:
        package = candidate.package
        if candidate.rejection:
            why.rejections.append(candidate.rejection)
            return False
        if self._policy.excludes(package):
            why.assumes.add(package)
            return False
        if self._denied(candidate.concessions, why):
            return False
        if self._has_rival(package, why):
            return False
        flags = [(flag, on) for flag, on, _ in atom.flags if flag in package.iuse]
        is_new = package not in self.use
        if not is_new and self._flips_too_late(package, candidate, demand):
            self.must_restart = True
            return True
        if len({flag for flag, _ in flags}) != len(set(flags)):
            why.rejections.append(Rejection("flag-conflict", package, flags[0][0]))
            return False
        if not self.take_flags(package, flags, demand, why):
            return False
        if is_new:
            configured = self._system.flags.of(package).use
            for flag, wanter in self._knowledge.early_flips.get(package, {}).items():
                self.take_flags(
                    package, [(flag, flag not in configured)], wanter, Incompatibility()
                )
        return True

    def _flips_too_late(self, package: Source, candidate: Candidate, demand: Requirement) -> bool:
        """Whether the walk has built on a flag that must flip. The next attempt flips it first."""
        early = self._knowledge.early_flips.setdefault(package, {})
        new = [p.flag for p in candidate.concessions if p.kind == "use" and p.flag not in early]
        early.update(dict.fromkeys(new, demand))
        return any(package in self._mended or (package, flag) in self.decisions for flag in new)

    def demote_rival(self, why: Incompatibility) -> bool:
        """After a slot conflict, have the next attempt try the version that holds the slot last."""
        if why.rejections and why.rejections[-1].kind == "slot-conflict":
            _, wanted, holder = why.rejections[-1]
            demoted, candidates = self._knowledge.demoted, self._knowledge.candidates
            free = wanted.installed or (
                isinstance(wanted, Source) and candidates.alone(wanted).cost == Cost.FREE
            )
            if free and isinstance(holder, Source) and holder not in demoted:
                demoted.add(holder)
                self.must_restart = True
        return self.must_restart

    def take_installed(self, package: Package, why: Incompatibility) -> bool:
        """Decide that an installed package stays."""
        if self._has_rival(package, why):
            return False
        if self.ruled_out([slot_decision(package)], why):
            return False
        self.decisions[package.slot_atom] = package
        return True

    def take_removal(self, package: Package, demand: Requirement, why: Incompatibility) -> bool:
        concession = Concession(Cost.ORDINARY, "remove", package)
        if self._denied([concession], why) or self.ruled_out([(package.slot_atom, None)], why):
            return False
        self.decisions[package.slot_atom] = None
        self.demanded_by[concession] = demand
        self.state.remove(package)
        return True

    def fix_flags(self, package: Source, flags: Iterable[str], cause: Requirement | None) -> bool:
        """Decide flags as they are, so that they can be blamed. False if one had to flip."""
        for flag in flags:
            if flag in package.iuse and (package, flag) not in self.decisions:
                on = flag in self.use[package]
                why = Incompatibility(cause, decisions={slot_decision(package)})
                if not self.take_flags(package, [(flag, on)], None, why):
                    if self.take_flags(package, [(flag, not on)], cause, why):
                        return False
                    raise Conflict(why)
        return True

    def flag_decisions(self, package: Source, flags: Iterable[str]) -> set[Decision]:
        return {((package, f), self.decisions[package, f]) for f in flags if f in package.iuse}

    def meet_required_use(self, package: Source) -> None:
        spec = package.spec("REQUIRED_USE")
        while (unmet := first_unmet(spec, self.use[package])) is not None:
            self._mended.add(package)
            self._mend(package, entangled(spec, unmet), Rejection("required-use", package, unmet))

    def _mend(self, package: Source, spec: Any, rejection: Rejection) -> None:
        use = self.use[package]
        why = Incompatibility(decisions={slot_decision(package)}, rejections=[rejection])

        def flipped(flags: Iterable[str]) -> list[Guard]:
            return [(flag, flag not in use) for flag in sorted(flags)]

        def culprits(flips: frozenset[str]) -> list[str] | None:
            unmet = first_unmet(spec, use ^ flips)
            return None if unmet is None else blame(unmet, use ^ flips)

        def may_flip(flag: str, flips: frozenset[str]) -> bool:
            return self._may_set(package, flipped(flips | {flag}), why)

        budget = self._knowledge.budget
        fewest = list(islice(flip_sets(culprits, may_flip, budget, smallest=True), _MAX_EQUALS))
        if not fewest:
            raise Conflict(why)
        best = self._knowledge.candidates.best_flips(package, use, fewest, self.state)
        self._settle(package, flipped(best))

    def take_licenses(self, package: Source, why: Incompatibility) -> bool:
        return not self._denied([Concession(Cost.ORDINARY, "license", package)], why)

    def rewind(self, count: int) -> None:
        """Take back all but the first decisions."""
        while len(self.decisions) > count:
            variable, value = self.decisions.popitem()
            if isinstance(variable, str):
                was_there = value or self._system.installed.at(variable)
                assert was_there is not None
                self._restore(was_there)
            elif isinstance(variable, tuple) and isinstance(package := variable[0], Source):
                configured = self._system.flags.of(package).use & {variable[1]}
                self.use[package] = (self.use[package] - {variable[1]}) | configured
                self.state.put(Build(package, self.use[package]))

    def _restore(self, package: Package) -> None:
        if isinstance(package, Source):
            del self.use[package]
        # A version that has changed its slot has displaced its installed self from another.
        others = [b for b in self.state.builds(package.key) if b.package in self.use]
        self.state.reset(package.key)
        for installed, _ in self.state.builds(package.key):
            if self.decisions.get(installed.slot_atom, installed) is None:
                self.state.remove(installed)
        for build in others:
            self.state.put(build)

    def forget(self, packages: Iterable[Package]) -> None:
        """Take back builds and removals that nothing needs any more."""
        for package in packages:
            del self.decisions[package.slot_atom]
            for flag in package.iuse:
                self.decisions.pop((package, flag), None)
            self._restore(package)
