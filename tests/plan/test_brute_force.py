import random
import shutil
from collections import Counter

import pytest

from dotgentoo import NoPlanError
from tests.plan import brute_force as truth
from tests.plan import pms

#: Doing without a change takes a temporary build of a package that is in no cycle.
BEYOND_THE_LIMITS = {(truth.system_with_flags, 112)}


def replay(plan, ebuilds, installed):
    """The final state, once each step has been found to be allowed."""
    by_cpv = {ebuild.cpv: ebuild for ebuild in ebuilds}
    state = installed
    for step in plan.steps[:-1]:
        build = pms.Build(by_cpv[step.cpv], frozenset(step.use))
        assert build in build.ebuild.builds()
        state = pms.merged(build, state)
        assert state, f"{step.cpv} cannot be merged yet"
        state -= {pms.Build(by_cpv[package.cpvstr]) for package in step.removed}
    return state - {pms.Build(by_cpv[p.cpvstr]) for p in plan.steps[-1].removed}


def check_system(site, ebuilds, installed):
    """Compare the planner with the truth, and say what kind of case this was."""
    for directory in (site.repo.path / "t", site.repo.path / "virtual", site.root):
        shutil.rmtree(directory, ignore_errors=True)
    for ebuild in ebuilds:
        site.add(ebuild.cpv, **ebuild.keys())
    for build in installed:
        site.pretend_installed(build.ebuild.cpv, **build.ebuild.keys())
    solutions = truth.solutions(ebuilds, installed)
    try:
        plan = site.plan()
    except NoPlanError as error:
        assert "fails its check" not in str(error) and len(str(error).splitlines()) < 20
        assert next(solutions, None) is None, str(error)
        return "refused"

    state = replay(plan, ebuilds, installed)
    assert pms.is_sound(state) and any(build.ebuild.name == "t/a" for build in state)
    removes = any(change.kind == "remove" for change in plan.changes)
    assert bool(plan.changes) == (removes or any(build.needs_change for build in state))
    extra = sum(step.temporary for step in plan.steps)
    assert not extra or truth.fewest_extra_builds(state, installed, extra - 1) is None
    if plan.changes:
        free = (s for s in solutions if not any(build.needs_change for build in s))
        assert next(free, None) is None, "a plan without changes exists"
        return "twice" if extra else "changes"
    return "twice" if extra else "replaces" if installed - state else "plain"


@pytest.mark.parametrize("first_seed", [0, 250])
@pytest.mark.parametrize(
    ("generate", "kinds"),
    [
        (truth.system_with_flags, {"refused", "twice", "changes", "plain"}),
        (truth.system_in_use, {"refused", "replaces", "changes", "plain"}),
    ],
)
def test_plans_and_refusals_agree_with_brute_force(site, generate, kinds, first_seed):
    site.ebuild(RDEPEND="t/a")
    seen = Counter()
    for seed in range(first_seed, first_seed + 250):
        if (generate, seed) in BEYOND_THE_LIMITS:
            continue
        print("seed", seed)
        seen[check_system(site, *generate(random.Random(seed)))] += 1
    assert min(seen[kind] for kind in kinds) >= 3
