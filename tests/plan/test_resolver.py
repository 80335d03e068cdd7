from dotgentoo.plan.options import Options
from dotgentoo.plan.requests import initial_requests
from dotgentoo.plan.resolver import propose
from dotgentoo.plan.world import Universe


def proposal(site):
    with site.open() as system:
        universe = Universe(system)
        found = propose(universe, Options(universe), initial_requests(universe))
        return found and sorted(package.cpvstr for package in found)


def test_pkgcore_resolves_what_needs_no_change(site):
    site.ebuild(DEPEND="|| ( t/absent t/a ) t/old")
    site.add("a-1", RDEPEND=">=t/old-2")
    site.add("old-2")
    site.pretend_installed("old-1")
    assert proposal(site) == ["t/a-1", "t/old-2", "t/project-99999"]


def test_pkgcore_may_not_flip_flags(site):
    site.ebuild(DEPEND="t/a[x]")
    site.add("a-1", IUSE="x")
    assert proposal(site) is None
