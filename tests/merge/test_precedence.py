import random
import shutil
from dataclasses import replace

import pytest

from dotgentoo import NoPlanError
from dotgentoo.merge.limits import limits_for, suitable_jobs
from dotgentoo.merge.precedence import tasks_of
from tests.plan import brute_force
from tests.plan.test_brute_force import replay
from tests.support.site import write


def waits(site, kind="after"):
    tasks = tasks_of(site.plan())
    names = [task.step.build.package.package for task in tasks]
    return {names[t.number]: {names[n] for n in getattr(t, kind)} for t in tasks[:-1]}


def test_a_step_waits_for_what_its_tools_need_to_run(site):
    site.ebuild(RDEPEND="t/a t/other")
    site.add("a-1", BDEPEND="t/tool")
    site.add("tool-1", RDEPEND="t/library", DEPEND="t/header")
    for name in ("library-1", "header-1", "other-1"):
        site.add(name)
    found = waits(site)
    assert found["a"] == {"tool", "library"}
    assert found["library"] == found["header"] == found["other"] == set()


def test_system_packages_come_first_but_their_failure_stops_nothing(site):
    write(site.profile, {"packages": "*virtual/libc\n"})
    site.add("virtual/libc-1", RDEPEND="t/libc")
    site.pretend_installed("virtual/libc-1", RDEPEND="t/libc")
    site.pretend_installed("libc-1")
    site.add("libc-2")
    site.add("a-1")
    site.ebuild(RDEPEND=">=t/libc-2 t/a")
    assert (waits(site)["a"], waits(site, "needs")["a"]) == ({"libc"}, set())
    assert [task.merges_alone for task in tasks_of(site.plan())] == [True, False, False]


def in_any_order(tasks, generator):
    done = []
    while len(done) < len(tasks):
        ready = [t for t in tasks if t.number not in done and t.after <= set(done)]
        done.append(generator.choice(ready).number)
    return done


@pytest.mark.parametrize("generate", [brute_force.system_with_flags, brute_force.system_in_use])
def test_every_order_that_the_tasks_allow_is_allowed_by_pms(site, generate):
    reordered = 0
    for seed in range(250):
        ebuilds, installed = generate(generator := random.Random(seed))
        for directory in (site.repo.path / "t", site.repo.path / "virtual", site.root):
            shutil.rmtree(directory, ignore_errors=True)
        for ebuild in ebuilds:
            site.add(ebuild.cpv, **ebuild.keys())
        for build in installed:
            site.pretend_installed(build.ebuild.cpv, **build.ebuild.keys())
        site.ebuild(RDEPEND="t/a t/b t/c")
        try:
            plan = site.plan()
        except NoPlanError:
            continue
        expected = replay(plan, ebuilds, installed)
        for _ in range(4):
            order = in_any_order(tasks_of(plan)[:-1], generator)
            steps = (*(plan.steps[number] for number in order), plan.steps[-1])
            assert replay(replace(plan, steps=steps), ebuilds, installed) == expected, seed
            reordered += order != sorted(order)
    assert reordered >= 20


@pytest.mark.parametrize(
    ("makeopts", "cores", "gibibytes", "jobs"),
    [("", 2, 16, 2), ("", 16, 32, 2), ("-l4 -j2", 8, 8, 4), ("--jobs=64", 64, 8, 1)],
)
def test_the_default_suits_the_cores_and_the_memory(makeopts, cores, gibibytes, jobs):
    assert suitable_jobs(makeopts, cores, gibibytes * 2**30) == jobs


def test_emerges_default_options_count(site):
    write(site.config, {"make.conf": 'EMERGE_DEFAULT_OPTS="-av --jobs 7 -l3.5 --keep-going=y"'})
    with site.open() as system:
        assert limits_for(system) == (7, 3.5, True)
        assert limits_for(system, 2).jobs == 2
