"""One attempt of the search: walks over the dependencies until all of them hold."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from ...config.depspec import conditions
from ...config.packages import Installed, Package, Source
from ..requirements import NEVER, WEAK, Choice, Need, Node, Requirement, leaves, plain_need
from ..universe import Build
from .candidates import Cost, Permit
from .incompatibilities import Fact, Nogood, Rejection
from .partial_solution import Selection
from .policy import Failed, Memory, Rule, Solution, Terms, fact_of

_MAX_PRUNINGS = 3


class Attempt:
    def __init__(self, memory: Memory, terms: Terms) -> None:
        self._memory = memory
        self._terms = terms
        self._universe = memory.universe
        self._system = memory.universe.system
        self._selection = Selection(memory, terms)
        self._world = self._selection.world
        self._reached: dict[Package, Requirement] = {}
        self._queue: deque[Source] = deque()
        #: Each requirement that took a choice, with the number of facts before it.
        self._marks: list[tuple[int, Requirement]] = []
        # An alternative that avoids a cycle takes the place of the one that made it.
        self._ways_out: dict[Requirement, list[Node]] = {}
        for premises, node in terms.rules:
            if isinstance(node, Choice) and node.any_of:
                for premise, way in zip(premises, node.members, strict=True):
                    self._ways_out.setdefault(premise, []).append(way)

    def run(self, requests: Sequence[Requirement]) -> Solution:
        """Raises Failed. A later choice can undo what an earlier one relied on, so walk again."""
        selection = self._selection
        prunings = 0
        while True:
            before = len(selection.facts)
            self._walk(requests)
            if len(selection.facts) != before:
                continue
            idle = [p for p in (*selection.use, *self._removed()) if p not in self._reached]
            if not idle:
                return self._solution()
            if prunings < _MAX_PRUNINGS:
                prunings += 1
                selection.forget(idle)
                self._marks.clear()
            else:
                sources = [plain_need(f"={p.cpvstr}") for p in idle if not p.installed]
                requests = [*requests, *(Requirement(None, "", need) for need in sources)]
                if not sources:
                    return self._solution()

    def retry_blamed(self, nogood: Nogood) -> None:
        """Take back the latest choice that a new nogood blames, and make it again.

        If that raises Failed too, the search has learnt more without walking from the top.
        """
        facts = self._selection.facts
        blamed = {variable for variable, _ in nogood.facts}
        later = next((n for n, variable in enumerate(reversed(facts)) if variable in blamed), None)
        while later is not None and self._marks:
            count, requirement = self._marks.pop()
            if count < len(facts) - later:
                self._selection.rewind(count)
                return self._meet(requirement)
        return None

    def _removed(self) -> list[Package]:
        permits = self._selection.demanded_by
        return [p.package for p in permits if p.kind == "remove" and not self._world.at(p.package)]

    def _walk(self, requests: Sequence[Requirement]) -> None:
        self._reached = {}
        # As in emerge, any-of groups wait until it is known what else is wanted. Blockers wait
        # until it is known what they would hit.
        choices: deque[Requirement] = deque()
        blockers: deque[Requirement] = deque()
        for request in requests:
            self._meet(request)
        checked = -1
        while True:
            if self._queue:
                for requirement in self._configure(self._queue.popleft()):
                    if isinstance(requirement.node, Choice):
                        choices.append(requirement)
                    elif requirement.node.blocks:
                        blockers.append(requirement)
                    else:
                        self._meet(requirement)
            elif choices or blockers:
                self._meet((choices or blockers).popleft())
            elif checked != len(self._reached):
                checked = len(self._reached)
                for rule in self._terms.rules:
                    self._obey(rule)
                self._protect_installed()
            else:
                return

    def _configure(self, package: Source) -> tuple[Requirement, ...]:
        """Give a package valid flags, and return what it requires with them."""
        selection = self._selection
        try:
            selection.meet_required_use(package)
            while not self._is_licensed(package):
                selection.meet_required_use(package)
            return self._universe.requirements(Build(package, selection.use[package]))
        except ValueError as error:
            rejection = Rejection("broken", package, str(error))
            raise Failed(Nogood(facts={fact_of(package)}, rejections=[rejection])) from None

    def _is_licensed(self, package: Source) -> bool:
        """False if flags had to flip first."""
        selection, visibility = self._selection, self._system.visibility
        use = selection.use[package]
        why = Nogood(facts={fact_of(package)})
        if refusal := visibility.refusal(package, use):
            why.rejections.append(Rejection("refused", package, refusal))
            keys = ["PROPERTIES", "RESTRICT"]
        elif not visibility.missing_licenses(package, use) or selection.take_licenses(package, why):
            return True
        else:
            keys = ["LICENSE"]
        flags = [flag for key in keys for flag in conditions(package.spec(key))]
        if not selection.fix_flags(package, flags, None):
            return False
        why.facts |= selection.flag_facts(package, flags)
        raise Failed(why)

    def _reach(self, package: Package, requirement: Requirement) -> None:
        if package not in self._reached:
            self._reached[package] = requirement
            if isinstance(package, Source):
                self._queue.append(package)

    def _applies(self, requirement: Requirement) -> bool:
        owner = requirement.owner
        if owner is None:
            return True
        build = self._world.at(owner)
        return (
            build is not None
            and build.package is owner
            and all((flag in build.use) == on for flag, on in requirement.guards)
        )

    def _is_met(self, node: Node, requirement: Requirement) -> bool:
        """If a node holds, reach what it holds by."""
        self._memory.budget.spend()
        world = self._world
        if not world.holds(node):
            return False
        needs = world.support(node)
        for need in needs:
            if not need.blocks and self._prefers_ebuild(need, world.provider(need).package):
                return False
        for need in needs:
            if not need.blocks:
                self._reach(world.provider(need).package, requirement)
                continue
            # A blocker may hold only because something makes way.
            for blocked, _ in self._universe.start.matching(need):
                self._reach(b.package if (b := world.at(blocked)) else blocked, requirement)
        return True

    def _prefers_ebuild(self, need: Need, provider: Package) -> bool:
        """An installed version that the user has masked serves only if no ebuild does."""
        return (
            provider.installed
            and provider.place not in self._selection.facts
            and self._system.visibility.mask(provider) is not None
        )

    def _context(self, requirement: Requirement) -> set[Fact] | None:
        """The facts under which a requirement applies. None if settling them ended that."""
        owner = requirement.owner
        if owner is None:
            return set()
        if isinstance(owner, Source):
            flags = [flag for flag, _ in requirement.guards]
            if not self._selection.fix_flags(owner, flags, requirement):
                return None
            return {fact_of(owner), *self._selection.flag_facts(owner, flags)}
        return {fact_of(owner)} if self._keep_or_replace(owner, requirement) else None

    def _meet(self, requirement: Requirement) -> None:
        if not self._applies(requirement):
            return
        ways = (*self._ways_out.get(requirement, ()), requirement.node)
        if not any(self._is_met(way, requirement) for way in ways):
            self._marks.append((len(self._selection.facts), requirement))
            context = self._context(requirement)
            if context is not None:
                self._satisfy(requirement.node, requirement, context, set())

    def _obey(self, rule: Rule) -> None:
        premises = rule.premises
        if not all(p.owner in self._reached and self._applies(p) for p in premises):
            return
        if not self._is_met(rule.node, premises[0]):
            context: set[Fact] = set()
            for premise in premises:
                if (facts := self._context(premise)) is None:
                    return
                context |= facts
            self._satisfy(rule.node, premises[0], context, {rule})

    def _satisfy(
        self, node: Node, requirement: Requirement, context: set[Fact], rules: set[Rule]
    ) -> None:
        why = Nogood(requirement, node, set(context), set(rules))
        if isinstance(node, Need):
            if not (self._unblock if node.blocks else self._provide)(node, requirement, why):
                raise Failed(why)
            return
        members = node.members
        if node.any_of:
            index = self._choose(node, why)
            members, context, rules = (members[index],), {(node, index)}, set()
        for member in members:
            if not self._is_met(member, requirement):
                self._satisfy(member, requirement, context, rules)

    def _choose(self, choice: Choice, why: Nogood) -> int:
        facts = self._selection.facts
        if choice not in facts:
            preference = self._memory.options.preference
            members = enumerate(choice.members)
            ranks = {n: preference(member, self._world) for n, member in members if member != NEVER}
            for index in sorted(ranks, key=ranks.__getitem__):
                if not self._selection.ruled_out([(choice, index)], why):
                    facts[choice] = index
                    break
            else:
                raise Failed(why)
        chosen: int = facts[choice]
        return chosen

    def _provide(self, need: Need, requirement: Requirement, why: Nogood) -> bool:
        selection, shunned = self._selection, self._memory.shunned
        installed = [build.package for build in self._universe.start.matching(need)]
        for option in self._memory.options.ranked(need, shunned):
            self._memory.budget.spend(5)
            if option.cost > Cost.FLAG and self._keep_one(installed, requirement, Nogood()):
                return True
            if selection.take_source(option, need, requirement, why):
                self._reach(option.package, requirement)
                return True
            self._shun_holder(why)
        if self._keep_one(installed, requirement, why):
            return True
        self._shun_holder(why)
        return False

    def _keep_one(self, installed: list[Package], requirement: Requirement, why: Nogood) -> bool:
        for package in installed:
            if self._selection.take_installed(package, why):
                self._reach(package, requirement)
                return True
        return False

    def _shun_holder(self, why: Nogood) -> None:
        """On a clash over a place, first see whether its holder could be another version."""
        if why.rejections and why.rejections[-1].kind == "slot-conflict":
            _, wanted, holder = why.rejections[-1]
            shunned = self._memory.shunned
            cheap = wanted.installed or (
                isinstance(wanted, Source) and self._memory.options.alone(wanted).cost == Cost.FREE
            )
            if cheap and isinstance(holder, Source) and holder not in shunned:
                shunned.add(holder)
                raise Failed(None)

    def _unblock(self, blocker: Need, requirement: Requirement, why: Nogood) -> bool:
        selection = self._selection
        for package, use in self._world.matching(blocker):
            why.rejections.append(Rejection("blocked", package))
            if isinstance(package, Source):
                flags = [flag for flag, _, _ in blocker.flags if flag in package.iuse]
                flips = ([(flag, flag not in use)] for flag in flags)
                if any(selection.take_flags(package, flip, requirement, why) for flip in flips):
                    continue
                why.facts.add(fact_of(package))
                return False
            if package.place in selection.facts:
                why.facts.add(fact_of(package))
                return False
            if not self._replace(package, requirement, why, blocker):
                if blocker.blocks != WEAK or self._is_wanted(package):
                    return False
                if not selection.take_removal(package, requirement, why):
                    return False
                self._reach(package, requirement)
        return True

    def _is_wanted(self, package: Package) -> bool:
        for text in self._system.wanted:
            with suppress(ValueError):
                if plain_need(text.partition("::")[0]).names(package):
                    return True
        return False

    def _replace(
        self, installed: Package, requirement: Requirement, why: Nogood, blocker: Need | None = None
    ) -> bool:
        """Put an ebuild in the place of an installed package."""
        place = plain_need(installed.place)
        for option in self._memory.options.ranked(place, self._memory.shunned):
            if blocker and not blocker.flags and self._universe.names(blocker, option.package):
                continue
            if self._selection.take_source(option, place, requirement, why):
                self._reach(option.package, requirement)
                return True
        return False

    def _keep_or_replace(self, package: Package, requirement: Requirement) -> bool:
        """Whether an installed package stays, now that one of its needs is in danger."""
        why = Nogood(requirement)
        if self._selection.take_installed(package, why):
            return True
        if self._replace(package, requirement, why):
            return False
        blocked = any(need.blocks == WEAK for need in leaves(requirement.node))
        removable = blocked and not self._is_wanted(package)
        if removable and self._selection.take_removal(package, requirement, why):
            self._reach(package, requirement)
            return False
        raise Failed(why)

    def _protect_installed(self) -> None:
        """What works now must still work in the end."""
        start, world = self._universe.start, self._world
        touched = [p for p in self._reached if not p.installed or world.at(p) is None]
        replaced = {package.key for package in touched if start.at(package)}
        added = {package.key for package in touched}
        for requirement in self._universe.disturbed(replaced, added):
            owner = requirement.owner
            assert isinstance(owner, Installed)
            if not world.holds(requirement.node):
                self._meet(requirement)
                if not self._applies(requirement):
                    # It has made way, and stays that way.
                    self._reach(b.package if (b := world.at(owner)) else owner, requirement)
            elif self._applies(requirement):
                self._is_met(requirement.node, requirement)

    def _solution(self) -> Solution:
        selection, options = self._selection, self._memory.options
        builds = [Build(p, selection.use[p]) for p in self._reached if isinstance(p, Source)]
        permits = [Permit(Cost.ORDINARY, "remove", package) for package in self._removed()]
        for package, use in builds:
            assert isinstance(package, Source)
            permits += options.alone(package).permits
            for flag in sorted(use ^ self._system.flags.of(package).use):
                flip = options.flip(package, flag)
                assert isinstance(flip, Permit)
                permits.append(flip)
            if self._system.visibility.missing_licenses(package, use):
                permits.append(Permit(Cost.ORDINARY, "license", package))
        return Solution(builds, self._world, permits, self._reached, selection.demanded_by)
