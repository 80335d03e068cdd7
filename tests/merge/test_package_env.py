import dotgentoo
from dotgentoo.build.keys import Keys
from tests.support.site import contents, write

RECORD = """
src_test() { TESTED=tested; }
src_install() {
    echo "${CFLAGS}|${TESTED}|${HOOK}|$(echo *.txt)|${PYTHON_TARGETS}" > "${D}/${PN}"
}
"""


def patch(name):
    return f"--- /dev/null\n+++ b/{name}.txt\n@@ -0,0 +1 @@\n+text\n"


def test_the_settings_of_the_host_and_the_project_reach_the_build(site, backend):
    site.ebuild(RECORD, IUSE="test x python_targets_a python_targets_b")
    hosts = {
        "make.conf": 'CFLAGS="-O1"\nMAKEOPTS="-j$(nproc)"',
        "package.env": "t/project same\nt/* wide\n*/* all",
        "env/all": 'CFLAGS="${CFLAGS} -all"',
        "env/wide": 'CFLAGS="${CFLAGS} -wide"\nPYTHON_TARGETS=a',
        "env/same": 'CFLAGS="${CFLAGS} "-Wl,-O1\nFEATURES=test\nUSE=x',
        "patches/t/project/host.patch": patch("host"),
    }
    projects = {
        "package.env": "=t/project-99999 same",
        "env/same": 'CFLAGS="${CFLAGS} -own"',
        "env/t/project": "HOOK=hook",
        "patches/t/project/own.patch": patch("own"),
    }
    before = contents(write(site.config, hosts))
    identity = dotgentoo.read_project(site.project).id
    write(site.dot, projects)
    site.run("install", "--with", backend, "--use", "python_targets_b")
    recorded = (site.root / "project").read_text()
    assert recorded == "-O1 -all -wide -Wl,-O1 -own|tested|hook|host.txt own.txt|a b\n"
    flags = {"test", "x", "python_targets_a", "python_targets_b"}
    assert site.installed_use("project-99999") == flags
    assert contents(site.config) == before
    assert dotgentoo.read_project(site.project).id == identity
    said = site.run("lint", status=None).stdout
    assert "env" not in said and "patches" not in said


def test_the_projects_settings_are_in_the_key_of_a_dependency(site):
    site.add("a-1")
    site.ebuild(RDEPEND="t/a")

    def inputs(files):
        write(site.dot, files)
        with site.open() as system:
            return repr(
                next(iter(Keys(system, "portage").of_steps(dotgentoo.make_plan(system))))[1]
            )

    first = inputs({})
    assert inputs({"package.env": "t/a a", "env/a": "MAKEOPTS=-j9"}) == first
    edits = [{"env/a": "CFLAGS=-O3"}, {"patches/t/a-1/p.patch": "x"}, {"env/t/a": "A=b"}]
    assert len({first, *map(inputs, edits)}) == 4


def test_pkgcore_refuses_a_feature_of_one_package(site):
    write(site.config, {"package.env": "t/project debug", "env/debug": "FEATURES=splitdebug"})
    assert "FEATURES=splitdebug" in site.run("install", "--with", "pkgcore", status=2).stderr


def test_default_options_that_ask_do_not_stop_an_unmerge(site):
    site.pretend_installed("rival-1", CONTENTS="", COUNTER="1")
    site.ebuild(RDEPEND="!t/rival")
    write(site.config, {"make.conf": 'EMERGE_DEFAULT_OPTS="--ask --verbose"'})
    site.run("install", "--remove-blockers")
    assert not (site.root / "var/db/pkg/t/rival-1").exists()
