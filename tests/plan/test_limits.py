from itertools import combinations

import pytest

from dotgentoo import InputError


def chain(site, depth, last):
    site.ebuild(RDEPEND="t/p0")
    for number in range(depth):
        site.add(f"p{number}-1", DEPEND=f"t/p{number + 1}" if number + 1 < depth else last)


def test_a_chain_a_thousand_deep(site):
    chain(site, 1000, "")
    steps = site.plan_json("--tree")["steps"]
    assert [step["cpv"] for step in steps[:-1]] == [f"t/p{n}-1" for n in reversed(range(1000))]
    assert len(site.run("plan", "--tree").stdout.splitlines()) > 1000


def test_a_long_chain_is_explained_briefly(site):
    chain(site, 1000, "t/absent")
    said = site.run("plan", status=1).stderr
    assert "t/project-99999 needs t/p0" in said and "t/p999-1 needs t/absent" in said
    assert len(said.splitlines()) < 20


def test_a_change_at_the_end_of_a_long_chain(site):
    chain(site, 1000, "t/last[x]")
    site.add("last-1", IUSE="x")
    assert [change.line for change in site.plan().changes] == [">=t/last-1 x"]


def test_a_cycle_a_thousand_long(site):
    chain(site, 1000, "t/last")
    site.add("last-1", IUSE="+x", DEPEND="x? ( t/p0 )")
    assert [step.cpv for step in site.plan().steps if step.temporary] == ["t/last-1"]


def test_a_search_that_grows_too_large_stops(site):
    """Twelve packages that each want a version of their own, out of eleven."""
    pigeons, holes = range(12), range(1, 12)
    site.ebuild(RDEPEND=" ".join(f"t/p{pigeon}" for pigeon in pigeons))
    for pigeon in pigeons:
        for hole in holes:
            others = (f"!=t/p{b}-{hole}" for a, b in combinations(pigeons, 2) if a == pigeon)
            site.add(f"p{pigeon}-{hole}", RDEPEND=" ".join(others))
    said = site.run("plan", "--max-steps", "50000", status=1).stderr
    assert "grew too large" in said and "--max-steps" in said


def test_many_independent_required_use_groups(site):
    flags = [(f"a{n}", f"b{n}") for n in range(40)]
    required = " ".join(f"^^ ( {a} {b} )" for a, b in flags)
    site.ebuild(IUSE=" ".join(f"{a} {b}" for a, b in flags), REQUIRED_USE=required)
    assert set(site.plan().steps[0].use) == {a for a, _ in flags}


def test_nesting_is_limited(site):
    site.ebuild(DEPEND="( " * 5000 + "t/a" + " )" * 5000)
    with pytest.raises(InputError, match="limit of 100"):
        site.plan()
