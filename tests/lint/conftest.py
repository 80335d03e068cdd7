import pytest

from tests.support.site import write

ABOUT = 'DESCRIPTION="A sample project"\nHOMEPAGE="https://example.org/sample"\nLICENSE="MIT"\nSLOT="0"\n'
EBUILD = f"EAPI=8\ninherit dotgentoo\n{ABOUT}"


@pytest.fixture
def clean(site):
    """A site whose project has no findings."""
    write(site.dot, {"t/project/project-99999.ebuild": EBUILD})
    files = {
        "licenses/MIT": "",
        "profiles/categories": "t\nsci-libs\nvirtual\n",
        "profiles/updates/1Q-2020": "move t/former t/a\n",
        "profiles/profiles.desc": "amd64 default stable\n",
    }
    write(site.repo.path, files)
    for name in ("a-1", "a-2"):
        site.add(name, IUSE="x")
    for name in ("lapack", "openblas", "blis", "mkl", "flexiblas"):
        site.add(f"sci-libs/{name}-1")
    site.add("virtual/blas-3", RDEPEND="sci-libs/lapack")
    over = site.overlay("over")
    over.add("b-1")
    write(site.config, {"repos.conf/over": f"[over]\nlocation = {over.path}"})
    return site
