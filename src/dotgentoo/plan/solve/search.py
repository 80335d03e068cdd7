"""A complete search for the set of packages, and their flags, to end up with.

An attempt walks the dependencies and takes the best option for each. When one has no option
left, the facts to blame become a nogood, and a new attempt starts that avoids it. Every nogood is
new and true, so the search ends: with a solution, or with a nogood that blames nothing.
"""

from collections.abc import Sequence

from ..requirements import Requirement
from .attempt import Attempt
from .incompatibilities import Incompatibility
from .policy import Conflict, Knowledge, Policy, Solution


def solve(
    knowledge: Knowledge, requests: Sequence[Requirement], policy: Policy
) -> Solution | Incompatibility:
    knowledge.incompatibilities.keep_valid(policy.in_force)
    knowledge.early_flips = {}
    knowledge.demoted = set()
    while True:
        attempt = Attempt(knowledge, policy)
        try:
            return attempt.run(requests)
        except Conflict as conflict:
            incompatibility = conflict.incompatibility
        while incompatibility is not None:
            if not incompatibility.decisions:
                return incompatibility
            knowledge.incompatibilities.add(incompatibility)
            try:
                attempt.backjump(incompatibility)
                incompatibility = None
            except Conflict as conflict:
                incompatibility = conflict.incompatibility
