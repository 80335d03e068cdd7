"""Adds updates to a plan for as long as they need no further change to the configuration."""

from collections.abc import Callable

from ..config.packages import Package
from ..util.errors import NoPlanError
from .order.scheduler import Schedule
from .requirements import Requirement
from .solve.candidates import Candidates, Concession
from .solve.policy import Policy, Solution
from .solve.updates import Outdated, Update
from .universe import Universe

Outcome = tuple[Solution, Schedule]
#: Plans some requests within a policy, or raises NoPlanError.
Planning = Callable[[list[Requirement], Policy], Outcome]


class Updater:
    def __init__(
        self, universe: Universe, planning: Planning, requests: list[Requirement], base: Outcome
    ) -> None:
        self._universe = universe
        self._planning = planning
        self._requests = requests
        self._granted = set(base[0].concessions)
        self._base = base[0]
        self._settled: set[Package] = set()
        self.outcome = base
        self.warnings: list[str] = []

    def _allows(self, concession: Concession) -> bool:
        return concession in self._granted or concession.kind == "remove"

    def _policy(self, wanted: set[Package]) -> Policy:
        """One package's update must not be another's downgrade."""

        def excludes(package: Package) -> bool:
            before = self._base.state.at(package)
            return bool(before and package.raw < before.package.raw and package not in wanted)

        return Policy(self._allows, excludes)

    def _add(self, updates: list[Update]) -> None:
        """All at once if they go together; else half by half, to find those that do not."""
        requests = [*self._requests, *(update.request() for update in updates)]
        wanted = {*(u.versions[0] for u in updates), *(b.package for b in self.outcome[0].builds)}
        try:
            self.outcome = self._planning(requests, self._policy(wanted))
        except NoPlanError as error:
            if updates[1:]:
                self._add(updates[: len(updates) // 2])
                self._add(updates[len(updates) // 2 :])
            else:
                self._skip(updates[0], error)
        else:
            self._requests = requests
            self._settled.update(update.versions[0] for update in updates)

    def _skip(self, update: Update, error: NoPlanError) -> None:
        self._settled.add(best := update.versions[0])
        reason = error.message.partition("\n")[2] or f"  {error.message}"
        same = best.fullver == update.installed.fullver
        skipped = "rebuilt as it is now configured" if same else f"updated to {best}"
        self.warnings.append(f"{update.installed} is not {skipped}:\n{reason}")

    def run(self) -> None:
        candidates = Candidates(self._universe)
        while updates := list(
            Outdated(self._universe, candidates, self.outcome[0]).find(self._settled)
        ):
            self._add(updates)
