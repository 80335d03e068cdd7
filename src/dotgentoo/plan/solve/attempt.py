"""One attempt of the search: walks over the dependencies until all of them hold."""

from collections import deque
from collections.abc import Sequence
from contextlib import suppress

from ...config.depspec import conditions
from ...config.packages import Installed, Package, Source
from ..requirements import NEVER, WEAK, Atom, AtomGroup, Node, Requirement, leaves, plain_atom
from ..universe import Build
from .candidates import Concession, Cost
from .incompatibilities import Decision, Incompatibility, Rejection
from .partial_solution import PartialSolution
from .policy import Conflict, Knowledge, Policy, Rule, Solution, slot_decision

_MAX_PRUNINGS = 3


class Attempt:
    def __init__(self, knowledge: Knowledge, policy: Policy) -> None:
        self._knowledge = knowledge
        self._policy = policy
        self._universe = knowledge.universe
        self._system = knowledge.universe.system
        self._partial = PartialSolution(knowledge, policy)
        self._state = self._partial.state
        self._reached: dict[Package, Requirement] = {}
        self._queue: deque[Source] = deque()
        #: Each requirement that led to decisions, with the number of decisions before it.
        self._decision_points: list[tuple[int, Requirement]] = []
        # An alternative that avoids a cycle takes the place of the one that made it.
        self._ways_out: dict[Requirement, list[Node]] = {}
        for premises, node in policy.rules:
            if isinstance(node, AtomGroup) and node.any_of:
                for premise, way in zip(premises, node.members, strict=True):
                    self._ways_out.setdefault(premise, []).append(way)

    def run(self, requests: Sequence[Requirement]) -> Solution | None:
        """None if the next attempt can do better with new advice. Raises Conflict.

        A later decision can undo what an earlier one relied on, so it walks until none is added.
        """
        partial = self._partial
        prunings = 0
        while True:
            before = len(partial.decisions)
            self._walk(requests)
            if partial.must_restart:
                return None
            if len(partial.decisions) != before:
                continue
            idle = [p for p in (*partial.use, *self._removed()) if p not in self._reached]
            if not idle:
                return self._solution()
            if prunings < _MAX_PRUNINGS:
                prunings += 1
                partial.forget(idle)
                self._decision_points.clear()
            else:
                sources = [plain_atom(f"={p.cpvstr}") for p in idle if not p.installed]
                requests = [*requests, *(Requirement(None, "", atom) for atom in sources)]
                if not sources:
                    return self._solution()

    def backjump(self, incompatibility: Incompatibility) -> None:
        """Undo the latest decision that an incompatibility blames, and decide again.

        Decisions made since then are undone without being tried again: they are not to blame. If
        the requirement has no other candidate, Conflict carries what has been learnt from that.
        """
        decisions = self._partial.decisions
        blamed = {variable for variable, _ in incompatibility.decisions}
        later = next(
            (n for n, variable in enumerate(reversed(decisions)) if variable in blamed), None
        )
        while later is not None and self._decision_points:
            count, requirement = self._decision_points.pop()
            if count < len(decisions) - later:
                self._partial.rewind(count)
                return self._meet(requirement)
        return None

    def _removed(self) -> list[Package]:
        concessions = self._partial.demanded_by
        return [
            p.package for p in concessions if p.kind == "remove" and not self._state.at(p.package)
        ]

    def _walk(self, requests: Sequence[Requirement]) -> None:
        self._reached = {}
        # As in emerge, any-of groups wait until it is known what else is wanted. Blockers wait
        # until it is known what they would hit.
        choices: deque[Requirement] = deque()
        blockers: deque[Requirement] = deque()
        for request in requests:
            self._meet(request)
        checked = -1
        while not self._partial.must_restart:
            if self._queue:
                for requirement in self._configure(self._queue.popleft()):
                    node = requirement.node
                    if isinstance(node, AtomGroup):
                        choices.append(requirement)
                    elif node.blocks:
                        blockers.append(requirement)
                    elif self._ways_out or not self._leads_back(node):
                        self._meet(requirement)
            elif choices or blockers:
                self._meet((choices or blockers).popleft())
            elif checked != len(self._reached):
                checked = len(self._reached)
                for rule in self._policy.rules:
                    self._obey(rule)
                self._protect_installed()
                self._complete_tools()
            else:
                return

    def _leads_back(self, atom: Atom) -> bool:
        """Whether a package that the walk has passed meets it, as is true of most atoms."""
        found = self._state.find(atom)
        if found is None or found.package not in self._reached:
            return False
        self._knowledge.budget.spend()
        return not (found.package.installed and self._prefers_ebuild(found.package))

    def _configure(self, package: Source) -> tuple[Requirement, ...]:
        """Give a package valid flags, and return what it requires with them."""
        partial = self._partial
        try:
            partial.meet_required_use(package)
            while not self._is_licensed(package):
                partial.meet_required_use(package)
            return self._universe.read_ahead(Build(package, partial.use[package]))
        except ValueError as error:
            rejection = Rejection("broken", package, str(error))
            raise Conflict(
                Incompatibility(decisions={slot_decision(package)}, rejections=[rejection])
            ) from None

    def _is_licensed(self, package: Source) -> bool:
        """False if flags had to flip first."""
        partial, visibility = self._partial, self._system.visibility
        use = partial.use[package]
        if self._knowledge.candidates.is_accepted(package, use):
            return True
        why = Incompatibility(decisions={slot_decision(package)})
        if refusal := visibility.refusal(package, use):
            why.rejections.append(Rejection("refused", package, refusal))
            keys = ["PROPERTIES", "RESTRICT"]
        elif not visibility.missing_licenses(package, use) or partial.take_licenses(package, why):
            return True
        else:
            keys = ["LICENSE"]
        flags = [flag for key in keys for flag in conditions(package.spec(key))]
        if not partial.fix_flags(package, flags, None):
            return False
        why.decisions |= partial.flag_decisions(package, flags)
        raise Conflict(why)

    def _reach(self, package: Package, requirement: Requirement) -> None:
        if package not in self._reached:
            self._reached[package] = requirement
            if isinstance(package, Source):
                self._queue.append(package)

    def _applies(self, requirement: Requirement) -> bool:
        owner = requirement.owner
        if owner is None:
            return True
        build = self._state.at(owner)
        if build is None or build.package is not owner:
            return False
        guards = requirement.guards
        return not guards or all((flag in build.use) == on for flag, on in guards)

    def _is_met(self, node: Node, requirement: Requirement) -> bool:
        """If a node holds, reach what it holds by."""
        self._knowledge.budget.spend()
        state = self._state
        if isinstance(node, Atom) and not node.blocks:
            # Nearly all nodes are of this kind.
            if (found := state.find(node)) is None or self._prefers_ebuild(found.package):
                return False
            self._reach(found.package, requirement)
            return True
        if not state.holds(node):
            return False
        atoms = state.support(node)
        for atom in atoms:
            if not atom.blocks and self._prefers_ebuild(state.provider(atom).package):
                return False
        for atom in atoms:
            if not atom.blocks:
                self._reach(state.provider(atom).package, requirement)
                continue
            # A blocker may hold only because something makes way.
            for blocked, _ in self._universe.start.matching(atom):
                self._reach(b.package if (b := state.at(blocked)) else blocked, requirement)
        return True

    def _prefers_ebuild(self, provider: Package) -> bool:
        """An installed version that the user has masked serves only if no ebuild does."""
        return (
            provider.installed
            and self._knowledge.candidates.is_masked(provider)
            and provider.slot_atom not in self._partial.decisions
        )

    def _context(self, requirement: Requirement) -> set[Decision] | None:
        """The decisions under which a requirement applies. None if making them ended that."""
        owner = requirement.owner
        if owner is None:
            return set()
        if isinstance(owner, Source):
            flags = [flag for flag, _ in requirement.guards]
            if not self._partial.fix_flags(owner, flags, requirement):
                return None
            return {slot_decision(owner), *self._partial.flag_decisions(owner, flags)}
        return {slot_decision(owner)} if self._keep_or_replace(owner, requirement) else None

    def _meet(self, requirement: Requirement) -> None:
        if self._partial.must_restart or not self._applies(requirement):
            return
        for way in self._ways_out.get(requirement, ()) if self._ways_out else ():
            if self._is_met(way, requirement):
                return
        if not self._is_met(requirement.node, requirement):
            self._decision_points.append((len(self._partial.decisions), requirement))
            context = self._context(requirement)
            if context is not None:
                self._satisfy(requirement.node, requirement, context, set())

    def _obey(self, rule: Rule) -> None:
        premises = rule.premises
        in_force = all(p.owner in self._reached and self._applies(p) for p in premises)
        if self._partial.must_restart or not in_force:
            return
        if not self._is_met(rule.node, premises[0]):
            context: set[Decision] = set()
            for premise in premises:
                if (decisions := self._context(premise)) is None:
                    return
                context |= decisions
            self._satisfy(rule.node, premises[0], context, {rule})

    def _satisfy(
        self, node: Node, requirement: Requirement, context: set[Decision], rules: set[Rule]
    ) -> None:
        why = Incompatibility(requirement, node, set(context), set(rules))
        if isinstance(node, Atom):
            if not (self._unblock if node.blocks else self._provide)(node, requirement, why):
                raise Conflict(why)
            return
        members = node.members
        if node.any_of:
            index = self._choose(node, requirement, why)
            members, context, rules = (members[index],), {(node, index)}, set()
        for member in members:
            if not (self._partial.must_restart or self._is_met(member, requirement)):
                self._satisfy(member, requirement, context, rules)

    def _open_groups(self, requirement: Requirement) -> set[AtomGroup]:
        build = requirement.owner and self._state.at(requirement.owner)
        nodes = (r.node for r in self._universe.requirements(build)) if build else ()
        groups = {node for node in nodes if isinstance(node, AtomGroup)}
        return {group for group in groups if not self._state.holds(group)}

    def _choose(self, choice: AtomGroup, requirement: Requirement, why: Incompatibility) -> int:
        decisions = self._partial.decisions
        if choice not in decisions:
            preference = self._knowledge.candidates.preference
            members = enumerate(choice.members)
            others = self._open_groups(requirement)
            ranks = {
                # Among equals, the one that serves most of the owner's other groups too.
                n: (*preference(member, self._state), -sum(member in g.members for g in others))
                for n, member in members
                if member != NEVER
            }
            for index in sorted(ranks, key=ranks.__getitem__):
                if not self._partial.ruled_out([(choice, index)], why):
                    decisions[choice] = index
                    break
            else:
                raise Conflict(why)
        chosen: int = decisions[choice]
        return chosen

    def _provide(self, atom: Atom, requirement: Requirement, why: Incompatibility) -> bool:
        """Take the best candidate that is not ruled out. False if there is none."""
        partial, demoted = self._partial, self._knowledge.demoted
        installed = [build.package for build in self._universe.start.matching(atom)]
        for candidate in self._knowledge.candidates.ranked(atom, demoted):
            self._knowledge.budget.spend(5)
            if candidate.cost > Cost.FLAG and self._keep_one(
                installed, requirement, Incompatibility()
            ):
                return True
            if partial.take_source(candidate, atom, requirement, why):
                self._reach(candidate.package, requirement)
                return True
            if partial.demote_rival(why):
                return True
        return self._keep_one(installed, requirement, why) or partial.demote_rival(why)

    def _keep_one(
        self, installed: list[Package], requirement: Requirement, why: Incompatibility
    ) -> bool:
        for package in installed:
            if self._partial.take_installed(package, why):
                self._reach(package, requirement)
                return True
        return False

    def _unblock(self, blocker: Atom, requirement: Requirement, why: Incompatibility) -> bool:
        partial = self._partial
        for package, use in self._state.matching(blocker):
            if partial.must_restart:
                break
            why.rejections.append(Rejection("blocked", package))
            if isinstance(package, Source):
                flags = [flag for flag, _, _ in blocker.flags if flag in package.iuse]
                flips = ([(flag, flag not in use)] for flag in flags)
                if any(partial.take_flags(package, flip, requirement, why) for flip in flips):
                    continue
                why.decisions.add(slot_decision(package))
                return False
            if package.slot_atom in partial.decisions:
                why.decisions.add(slot_decision(package))
                return False
            if not self._replace(package, requirement, why, blocker):
                if blocker.blocks != WEAK or self._is_wanted(package):
                    return False
                if not partial.take_removal(package, requirement, why):
                    return False
                self._reach(package, requirement)
        return True

    def _is_wanted(self, package: Package) -> bool:
        for text in self._system.wanted:
            with suppress(ValueError):
                if plain_atom(text.partition("::")[0]).names(package):
                    return True
        return False

    def _replace(
        self,
        installed: Package,
        requirement: Requirement,
        why: Incompatibility,
        blocker: Atom | None = None,
    ) -> bool:
        """Put an ebuild in the slot of an installed package."""
        slot_atom = plain_atom(installed.slot_atom)
        for candidate in self._knowledge.candidates.ranked(slot_atom, self._knowledge.demoted):
            if blocker and not blocker.flags and self._universe.names(blocker, candidate.package):
                continue
            if self._partial.take_source(candidate, slot_atom, requirement, why):
                self._reach(candidate.package, requirement)
                return True
        return False

    def _keep_or_replace(self, package: Package, requirement: Requirement) -> bool:
        """Whether an installed package stays, now that one of its requirements is in danger."""
        why = Incompatibility(requirement)
        if self._partial.take_installed(package, why):
            return True
        if self._replace(package, requirement, why):
            return False
        blocked = any(atom.blocks == WEAK for atom in leaves(requirement.node))
        removable = blocked and not self._is_wanted(package)
        if removable and self._partial.take_removal(package, requirement, why):
            self._reach(package, requirement)
            return False
        raise Conflict(why)

    def _protect_installed(self) -> None:
        """What works now must still work in the end."""
        start, state = self._universe.start, self._state
        touched = [p for p in self._reached if not p.installed or state.at(p) is None]
        replaced = {package.key for package in touched if start.displaced_by(package)}
        added = {package.key for package in touched}
        for requirement in self._universe.disturbed(replaced, added):
            owner = requirement.owner
            assert isinstance(owner, Installed)
            if not state.holds(requirement.node):
                self._meet(requirement)
                if not self._applies(requirement):
                    # It has made way, and stays that way.
                    self._reach(b.package if (b := state.at(owner)) else owner, requirement)
            elif self._applies(requirement):
                self._is_met(requirement.node, requirement)

    def _complete_tools(self) -> None:
        """An installed virtual, or a package that a build will run, gets what it lacks."""
        if not (lacking := self._knowledge.graph.lacking):
            return
        state = self._state
        tools = [
            provider
            for package in self._reached
            if isinstance(package, Source)
            for requirement in self._universe.requirements(
                Build(package, self._partial.use[package])
            )
            for provider in state.providers(requirement.node)
            if requirement.at_build_time
            or self._knowledge.deep
            or provider.package.key.startswith("virtual/")
        ]
        for build in state.runtime_closure(tools):
            for requirement in lacking.get(build, ()):
                self._meet(requirement)
                if not self._applies(requirement) and (successor := state.at(build.package)):
                    self._reach(successor.package, requirement)

    def _solution(self) -> Solution:
        partial, candidates = self._partial, self._knowledge.candidates
        builds = [Build(p, partial.use[p]) for p in self._reached if isinstance(p, Source)]
        concessions = [Concession(Cost.ORDINARY, "remove", package) for package in self._removed()]
        for package, use in builds:
            assert isinstance(package, Source)
            concessions += candidates.alone(package).concessions
            for flag in sorted(use ^ self._system.flags.of(package).use):
                flip = candidates.flip(package, flag)
                assert isinstance(flip, Concession)
                concessions.append(flip)
            if self._system.visibility.missing_licenses(package, use):
                concessions.append(Concession(Cost.ORDINARY, "license", package))
        return Solution(builds, self._state, concessions, self._reached, partial.demanded_by)
