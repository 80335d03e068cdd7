"""A complete search for the set of packages, and their flags, to end up with.

An attempt walks the dependencies and takes the best option for each. When one has no option
left, the facts to blame become a nogood, and a new attempt starts that avoids it. Every nogood is
new and true, so the search ends: with a solution, or with a nogood that blames nothing.
"""

from collections.abc import Sequence

from ..requirements import Requirement
from .attempt import Attempt
from .incompatibilities import Nogood
from .policy import Failed, Memory, Solution, Terms


def solve(memory: Memory, requests: Sequence[Requirement], terms: Terms) -> Solution | Nogood:
    memory.nogoods.keep_valid(terms.in_force)
    memory.early_flips = {}
    memory.shunned = set()
    while True:
        attempt = Attempt(memory, terms)
        try:
            return attempt.run(requests)
        except Failed as failure:
            nogood = failure.nogood
        while nogood is not None:
            if not nogood.facts:
                return nogood
            memory.nogoods.add(nogood)
            try:
                attempt.retry_blamed(nogood)
                nogood = None
            except Failed as failure:
                nogood = failure.nogood
