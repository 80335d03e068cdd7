"""Runs the search and the scheduler until they agree on a plan."""

from dataclasses import replace

from ..config.packages import Package
from ..system import System
from ..util.errors import NoPlanError
from .assemble import assemble
from .bindings import fitting_binary
from .limits import DEFAULT_STEPS, Budget
from .model import Plan
from .order.cycles import bootstraps, way_out
from .order.scheduler import Schedule, Scheduler
from .report.chains import chain_to
from .report.explain import explain, explain_cycle
from .report.own_ebuild import check_own_ebuild
from .requirements import Requirement
from .solve.candidates import Candidates, Concession, Cost
from .solve.incompatibilities import Incompatibility
from .solve.inevitable import inevitable_flips
from .solve.policy import Knowledge, Policy, Rule, Solution
from .solve.requests import initial_requests, rebuilds_for_flags
from .solve.search import solve
from .solve.spares import spare_builds
from .universe import Build, Universe
from .updating import Updater
from .upgrades import Upgrades, with_upgrades
from .usability import InstalledGraph

_COSTS = (Cost.FREE, Cost.ORDINARY, Cost.AGAINST_PREFERENCE, Cost.RISKY)
#: How many times over a temporary build may bring in packages that the plan would not have.
_MAX_SEEDS = 2


def _policy_near(
    solution: Solution, concessions: set[Concession], rules: tuple[Rule, ...]
) -> Policy:
    """Other alternatives may be taken, but no other versions: a downgrade is no improvement."""
    holders = {build.package.slot_atom: build.package for build in solution.builds}

    def excludes(package: Package) -> bool:
        return holders.get(package.slot_atom, package) is not package

    return Policy(concessions.__contains__, excludes, rules)


class _Planner:
    def __init__(
        self, universe: Universe, graph: InstalledGraph, budget: Budget, *, deep: bool
    ) -> None:
        self._universe = universe
        self._knowledge = Knowledge(universe, graph, Candidates(universe), budget, deep)
        self._cycle_errors: dict[Rule, NoPlanError] = {}

    def plan(
        self, requests: list[Requirement], limit: Policy | None = None
    ) -> tuple[Solution, Schedule]:
        """With the cheapest concessions that will do, as far as ``limit`` allows them."""
        self._requests = requests
        self._limit = limit or Policy(lambda concession: True)
        for cost in _COSTS:
            outcome = self._plan_at(cost)
            if not isinstance(outcome, Incompatibility):
                return outcome
            lifted = (a for a in outcome.assumes if isinstance(a, Rule | Concession))
            if not any(isinstance(a, Rule) or self._limit.allows(a) for a in lifted):
                break
        assert isinstance(outcome, Incompatibility)
        for rule, error in self._cycle_errors.items():
            if rule in outcome.assumes:
                raise error
        raise explain(self._universe, outcome)

    def _solve(self, policy: Policy) -> Solution | Incompatibility:
        limit = self._limit
        limited = Policy(
            lambda concession: policy.allows(concession) and limit.allows(concession),
            lambda package: policy.excludes(package) or limit.excludes(package),
            policy.rules,
        )
        return solve(self._knowledge, self._requests, limited)

    def _schedule(self, solution: Solution) -> Schedule:
        return Scheduler(
            self._universe, self._knowledge.graph, solution, self._knowledge.budget
        ).schedule()

    def _plan_at(self, cost: Cost) -> tuple[Solution, Schedule] | Incompatibility:
        self._cycle_errors = {}
        while True:
            policy = Policy(
                lambda concession: concession.cost <= cost, rules=tuple(self._cycle_errors)
            )
            outcome = self._ordered(policy, _MAX_SEEDS)
            if isinstance(outcome, Incompatibility) or outcome[1].complete:
                return outcome
            solution, cycle = outcome[0], outcome[1].cycles[-1]
            lead = min((chain_to(w.owner, solution.reached_by) for w in cycle.waits), key=len)
            error = explain_cycle(self._universe, cycle, lead)
            if (rule := way_out(self._universe, cycle)) in self._cycle_errors:
                raise error
            self._cycle_errors[rule] = error

    def _ordered(self, policy: Policy, seeds: int) -> tuple[Solution, Schedule] | Incompatibility:
        """A solution with its schedule, which is incomplete if a cycle will not break."""
        solution = self._solve(policy)
        if isinstance(solution, Incompatibility):
            return solution
        solution = self._with_fewest_changes(solution, policy.rules)
        solution = self._without_spares(solution, policy.rules)
        solution, schedule = self._with_fewest_builds(solution, policy.rules)
        if seeds and not schedule.complete:
            budget = self._knowledge.budget
            for seed in bootstraps(self._universe, solution, schedule.cycles[-1], budget):
                if seed not in policy.rules:
                    seeded = self._ordered(replace(policy, rules=(*policy.rules, seed)), seeds - 1)
                    if not isinstance(seeded, Incompatibility) and seeded[1].complete:
                        return seeded
        return solution, schedule

    def _with_fewest_changes(self, solution: Solution, rules: tuple[Rule, ...]) -> Solution:
        """Try to do without each change, the costliest first."""
        if not solution.concessions:
            return solution
        inevitable = set() if rules else inevitable_flips(self._universe, solution, self._requests)
        for concession in sorted(solution.concessions, key=lambda concession: -concession.cost):
            if concession in solution.concessions and concession not in inevitable:
                fewer = self._solve(
                    _policy_near(solution, set(solution.concessions) - {concession}, rules)
                )
                if isinstance(fewer, Solution):
                    solution = fewer
        return solution

    def _without_spares(self, solution: Solution, rules: tuple[Rule, ...]) -> Solution:
        """Try to do without builds whose users would be served by others in the plan."""
        if not (spares := spare_builds(self._universe, solution, self._requests)):
            return solution
        near = _policy_near(solution, set(solution.concessions), rules)
        fewer = self._solve(replace(near, excludes=lambda p: p in spares or near.excludes(p)))
        better = isinstance(fewer, Solution) and len(fewer.builds) < len(solution.builds)
        return fewer if isinstance(fewer, Solution) and better else solution

    def _with_fewest_builds(
        self, solution: Solution, rules: tuple[Rule, ...]
    ) -> tuple[Solution, Schedule]:
        """Try to go around each cycle, through other alternatives."""

        def badness(schedule: Schedule) -> tuple[bool, int]:
            return not schedule.complete, schedule.extra_builds

        schedule = self._schedule(solution)
        best = solution, schedule
        policy = _policy_near(solution, set(solution.concessions), rules)
        tried = set(rules)
        while True:
            ways = (way_out(self._universe, cycle) for cycle in schedule.cycles)
            if (rule := next((way for way in ways if way not in tried), None)) is None:
                return best
            tried.add(rule)
            stricter = replace(policy, rules=(*policy.rules, rule))
            if isinstance(other := self._solve(stricter), Solution):
                policy, schedule = stricter, self._schedule(other)
                if badness(schedule) < badness(best[1]):
                    best = other, schedule


def _search(
    universe: Universe, graph: InstalledGraph, max_steps: int, update: bool
) -> tuple[Solution, Schedule, list[str]]:
    """The last part has warnings."""
    planner = _Planner(universe, graph, Budget(max_steps), deep=update)
    requests = initial_requests(universe)
    while True:
        solution, schedule = planner.plan(requests)
        if not (more := [r for r in rebuilds_for_flags(universe, solution) if r not in requests]):
            break
        requests = requests + more
    if not update:
        return solution, schedule, []

    def afresh(requests: list[Requirement], limit: Policy) -> tuple[Solution, Schedule]:
        # What was learnt from a request that is then dropped would not be true any more.
        return _Planner(universe, graph, Budget(max_steps), deep=update).plan(requests, limit)

    updater = Updater(universe, afresh, requests, (solution, schedule))
    updater.run()
    return *updater.outcome, list(updater.warnings)


def make_plan(
    system: System, *, onlydeps: bool = False, max_steps: int = DEFAULT_STEPS, update: bool = False
) -> Plan:
    """A checked plan, which may need changes to the configuration; else NoPlanError says why."""
    return _plan(system, onlydeps=onlydeps, max_steps=max_steps, update=update, world=False)


def plan_world_update(system: System) -> Plan:
    """As ``emerge --update --deep --newuse @world``."""
    return _plan(system, onlydeps=False, max_steps=10 * DEFAULT_STEPS, update=True, world=True)


def _plan(system: System, *, onlydeps: bool, max_steps: int, update: bool, world: bool) -> Plan:
    def plan_with(upgrades: Upgrades) -> Plan:
        return _plan_once(system, upgrades, onlydeps, max_steps, update=update, world=world)

    return with_upgrades(plan_with({}), plan_with) if system.binaries else plan_with({})


def _plan_once(
    system: System, upgrades: Upgrades, onlydeps: bool, max_steps: int, *, update: bool, world: bool
) -> Plan:
    compiled: set[Build] = set()
    while True:
        universe = Universe(
            system, dynamic=update, compiled=frozenset(compiled), world=world, further=upgrades
        )
        if not world:
            check_own_ebuild(universe)
        graph = InstalledGraph(universe)
        solution, schedule, warnings = _search(universe, graph, max_steps, update)
        # A build whose binary packages are bound to other versions needs its tools after all.
        hoped = (merge.build for merge in schedule.merges if universe.binaries_for(merge.build))
        if not (misfits := {b for b in hoped if not fitting_binary(b, solution.state)}):
            plan = assemble(universe, graph, solution, schedule, onlydeps=onlydeps)
            return replace(plan, warnings=(*plan.warnings, *warnings))
        compiled |= misfits
