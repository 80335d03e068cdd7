"""The packages and flags that one attempt has settled on, and how it settles more."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

from ...config.packages import Package, Source
from ..flips import blame, entangled, first_unmet, flip_sets
from ..requirements import Guard, Need, Requirement
from ..universe import Build
from .candidates import Cost, Option, Permit
from .incompatibilities import Fact, Nogood, Rejection
from .policy import Failed, Memory, Terms, fact_of


class Selection:
    """Each ``take_*`` method settles something, or adds to ``why`` what stands in the way."""

    def __init__(self, memory: Memory, terms: Terms) -> None:
        self._memory = memory
        self._terms = terms
        self._system = memory.universe.system
        self.facts: dict[Hashable, Any] = {}
        self.world = memory.universe.start.copy()
        self.use: dict[Source, frozenset[str]] = {}
        self.demanded_by: dict[Permit, Requirement] = {}
        self._mended: set[Source] = set()

    def ruled_out(self, new: Sequence[Fact], why: Nogood) -> bool:
        blocker = self._memory.nogoods.blocking(self.facts, new, self._memory.budget.spend)
        if blocker:
            why.absorb(blocker, new)
        return blocker is not None

    def _denied(self, permits: Iterable[Permit], why: Nogood) -> bool:
        denied = next((permit for permit in permits if not self._terms.allows(permit)), None)
        if denied:
            why.assumes.add(denied)
        return denied is not None

    def _settle(self, package: Source, flags: Iterable[Guard]) -> None:
        use = self.use.get(package, self._system.flags.of(package).use)
        self.facts[package.place] = package
        for flag, on in flags:
            self.facts[package, flag] = on
            if on != (flag in use):
                use ^= {flag}
        if self.use.get(package) is not use:
            self.use[package] = use
            self.world.put(Build(package, use))

    def _may_set(self, package: Source, flags: Sequence[Guard], why: Nogood) -> bool:
        configured = self._system.flags.of(package).use
        for flag, on in flags:
            if self.facts.get((package, flag), on) != on:
                why.facts.add(((package, flag), not on))
                why.rejections.append(Rejection("flag-conflict", package, flag))
                return False
            if on != (flag in configured):
                flip = self._memory.options.flip(package, flag)
                if isinstance(flip, Rejection):
                    why.rejections.append(flip)
                    return False
                if self._denied([flip], why):
                    return False
        new = [fact_of(package), *(((package, flag), on) for flag, on in flags)]
        return not self.ruled_out([fact for fact in new if fact[0] not in self.facts], why)

    def take_flags(
        self, package: Source, flags: Sequence[Guard], demand: Requirement | None, why: Nogood
    ) -> bool:
        if not self._may_set(package, flags, why):
            return False
        configured = self._system.flags.of(package).use
        for flag, on in flags:
            if demand and on != (flag in configured):
                flip = self._memory.options.flip(package, flag)
                assert isinstance(flip, Permit)
                self.demanded_by.setdefault(flip, demand)
        self._settle(package, flags)
        return True

    def take_source(self, option: Option, need: Need, demand: Requirement, why: Nogood) -> bool:
        package = option.package
        if option.rejection:
            why.rejections.append(option.rejection)
            return False
        if self._terms.excludes(package):
            why.assumes.add(package)
            return False
        if self._denied(option.permits, why):
            return False
        if (holder := self.facts.get(package.place, package)) is not package:
            why.facts.add((package.place, holder))
            why.rejections.append(Rejection("slot-conflict", package, holder))
            return False
        flags = [(flag, on) for flag, on, _ in need.flags if flag in package.iuse]
        is_new = package not in self.use
        if not is_new:
            self._flip_early(package, option, demand)
        if len({flag for flag, _ in flags}) != len(set(flags)):
            why.rejections.append(Rejection("flag-conflict", package, flags[0][0]))
            return False
        if not self.take_flags(package, flags, demand, why):
            return False
        if is_new:
            configured = self._system.flags.of(package).use
            for flag, wanter in self._memory.early_flips.get(package, {}).items():
                self.take_flags(package, [(flag, flag not in configured)], wanter, Nogood())
        return True

    def _flip_early(self, package: Source, option: Option, demand: Requirement) -> None:
        """Start again if the walk has built on a flag that now turns out to be wanted flipped."""
        early = self._memory.early_flips.setdefault(package, {})
        new = [p.flag for p in option.permits if p.kind == "use" and p.flag not in early]
        early.update(dict.fromkeys(new, demand))
        if any(package in self._mended or (package, flag) in self.facts for flag in new):
            raise Failed(None)

    def take_installed(self, package: Package, why: Nogood) -> bool:
        """Settle that an installed package stays."""
        if (holder := self.facts.get(package.place, package)) is not package:
            why.facts.add((package.place, holder))
            why.rejections.append(Rejection("slot-conflict", package, holder))
            return False
        if self.ruled_out([fact_of(package)], why):
            return False
        self.facts[package.place] = package
        return True

    def take_removal(self, package: Package, demand: Requirement, why: Nogood) -> bool:
        permit = Permit(Cost.ORDINARY, "remove", package)
        if self._denied([permit], why) or self.ruled_out([(package.place, None)], why):
            return False
        self.facts[package.place] = None
        self.demanded_by[permit] = demand
        self.world.remove(package)
        return True

    def fix_flags(self, package: Source, flags: Iterable[str], cause: Requirement | None) -> bool:
        """Settle flags as they are, so that a nogood may blame them. False if one had to flip."""
        for flag in flags:
            if flag in package.iuse and (package, flag) not in self.facts:
                on = flag in self.use[package]
                why = Nogood(cause, facts={fact_of(package)})
                if not self.take_flags(package, [(flag, on)], None, why):
                    if self.take_flags(package, [(flag, not on)], cause, why):
                        return False
                    raise Failed(why)
        return True

    def flag_facts(self, package: Source, flags: Iterable[str]) -> set[Fact]:
        return {((package, f), self.facts[package, f]) for f in flags if f in package.iuse}

    def meet_required_use(self, package: Source) -> None:
        spec = package.spec("REQUIRED_USE")
        while (unmet := first_unmet(spec, self.use[package])) is not None:
            self._mended.add(package)
            self._mend(package, entangled(spec, unmet), Rejection("required-use", package, unmet))

    def _mend(self, package: Source, spec: Any, rejection: Rejection) -> None:
        use = self.use[package]
        why = Nogood(facts={fact_of(package)}, rejections=[rejection])

        def flipped(flags: Iterable[str]) -> list[Guard]:
            return [(flag, flag not in use) for flag in sorted(flags)]

        def culprits(flips: frozenset[str]) -> list[str] | None:
            unmet = first_unmet(spec, use ^ flips)
            return None if unmet is None else blame(unmet, use ^ flips)

        def may_flip(flag: str, flips: frozenset[str]) -> bool:
            return self._may_set(package, flipped(flips | {flag}), why)

        for flips in flip_sets(culprits, may_flip, self._memory.budget):
            return self._settle(package, flipped(flips))
        raise Failed(why)

    def take_licenses(self, package: Source, why: Nogood) -> bool:
        return not self._denied([Permit(Cost.ORDINARY, "license", package)], why)

    def rewind(self, count: int) -> None:
        """Take back all but the first facts."""
        while len(self.facts) > count:
            variable, value = self.facts.popitem()
            if isinstance(variable, str):
                was_there = value or self._system.installed.at(variable)
                assert was_there is not None
                self._restore(was_there)
            elif isinstance(variable, tuple) and isinstance(package := variable[0], Source):
                configured = self._system.flags.of(package).use & {variable[1]}
                self.use[package] = (self.use[package] - {variable[1]}) | configured
                self.world.put(Build(package, self.use[package]))

    def _restore(self, package: Package) -> None:
        if isinstance(package, Source):
            del self.use[package]
        self.world.remove(package)
        if before := self._memory.universe.start.at(package):
            self.world.put(before)

    def forget(self, packages: Iterable[Package]) -> None:
        """Take back builds and removals that nothing needs any more."""
        for package in packages:
            del self.facts[package.place]
            for flag in package.iuse:
                self.facts.pop((package, flag), None)
            self._restore(package)
