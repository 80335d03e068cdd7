"""A complete search for the packages, and their flags, to end up with.

1. An attempt walks the requirements from the project down, and for each decides on the best
   candidate that no incompatibility rules out.
2. When a requirement has no candidate left, the decisions to blame become an incompatibility.
3. If it blames no decision, there is no plan, and its derivation is the explanation.
4. Otherwise the search backjumps to the latest blamed decision and makes it again. If that fails
   too, it goes on at 2 with what it has learnt; if not, a new attempt starts at 1.

Every incompatibility is new and true, and advice is given only once, so the search ends.
"""

from collections.abc import Sequence

from ..requirements import Requirement
from .attempt import Attempt
from .incompatibilities import Incompatibility
from .policy import Conflict, Knowledge, Policy, Solution


def _resolve_conflict(
    knowledge: Knowledge, attempt: Attempt, incompatibility: Incompatibility
) -> Incompatibility | None:
    """None once some decision can be made another way; else the proof that none can."""
    while incompatibility.decisions:
        knowledge.incompatibilities.add(incompatibility)
        try:
            attempt.backjump(incompatibility)
        except Conflict as conflict:
            incompatibility = conflict.incompatibility
        else:
            return None
    return incompatibility


def solve(
    knowledge: Knowledge, requests: Sequence[Requirement], policy: Policy
) -> Solution | Incompatibility:
    knowledge.incompatibilities.keep_valid(policy.in_force)
    knowledge.early_flips = {}
    knowledge.demoted = set()
    while True:
        attempt = Attempt(knowledge, policy)
        try:
            if solution := attempt.run(requests):
                return solution
        except Conflict as conflict:
            if proof := _resolve_conflict(knowledge, attempt, conflict.incompatibility):
                return proof
