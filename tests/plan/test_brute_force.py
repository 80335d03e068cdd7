import random
import shutil
from collections import Counter

import pytest

from dotgentoo import NoPlanError
from tests.plan import brute_force as truth


def check_repository(site, seed):
    """Compare the planner with the truth, and say what kind of case this was."""
    ebuilds = truth.random_repository(random.Random(seed))
    shutil.rmtree(site.repo.path / "t", ignore_errors=True)
    for ebuild in ebuilds:
        site.add(f"{ebuild.name}-{ebuild.version}", **ebuild.keys())
    try:
        plan = site.plan()
    except NoPlanError as error:
        assert "fails its check" not in str(error) and len(str(error).splitlines()) < 20
        assert next(truth.solutions(ebuilds), None) is None, f"seed {seed}: {error}"
        return "refused"

    by_cpv = {f"t/{ebuild.name}-{ebuild.version}": ebuild for ebuild in ebuilds}
    state = {}
    for step in plan.steps[:-1]:
        build = truth.Build(by_cpv[step.cpv], frozenset(step.use))
        assert build in build.ebuild.builds() and build.holds(state, "DEPEND"), f"seed {seed}"
        state[build.ebuild.name] = build
    assert truth.is_consistent(state), f"seed {seed}"
    assert bool(plan.changes) == any(build.needs_change for build in state.values()), f"seed {seed}"
    extra = sum(step.temporary for step in plan.steps)
    assert not extra or truth.fewest_extra_builds(state, extra - 1) is None, f"seed {seed}"
    if plan.changes:
        free = (s for s in truth.solutions(ebuilds) if not any(b.needs_change for b in s.values()))
        assert next(free, None) is None, f"seed {seed}: a plan without changes exists"
    return "twice" if extra else "changes" if plan.changes else "plain"


@pytest.mark.parametrize("first_seed", [0, 250])
def test_plans_and_refusals_agree_with_brute_force(site, first_seed):
    site.ebuild(RDEPEND="t/a")
    kinds = Counter(check_repository(site, seed) for seed in range(first_seed, first_seed + 250))
    assert min(kinds[kind] for kind in ("refused", "twice", "changes", "plain")) >= 5
