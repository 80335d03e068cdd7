"""Old and new Portages, and the plain emerge for those that our patches do not fit."""

import json
from pathlib import Path

import pytest

from dotgentoo.merge.plain import PLAIN_EMERGE, without_options
from tests.support.portages import MIDDLE, NEWEST, OLDEST, with_release, with_renamed
from tests.support.site import run_bare, write

FALLS_BACK = "each package gets a plain emerge"
SHIP = "src_install() { insinto /opt; newins - file <<< ${P}; }"


def use_programs(monkeypatch, directory):
    monkeypatch.setattr("tests.support.site.BIN", directory)


@pytest.mark.parametrize("release", [OLDEST, MIDDLE, NEWEST, "plain"])
def test_a_package_is_built_and_then_merged_as_a_binary(site, guest, monkeypatch, release):
    if release == "plain":
        monkeypatch.setenv(PLAIN_EMERGE, "1")
    else:
        use_programs(monkeypatch, programs := with_release(release))
        code = "import portage; print(portage.VERSION)"
        assert run_bare(programs / "python", "-c", code) == f"{release}\n"
    body = """src_install() { debug-print x; insinto /usr/share; newins - a <<< $(usex x); }
        pkg_postinst() { elog Read this.; }"""
    site.add("a-1", body, IUSE="x")
    site.ebuild(RDEPEND="t/a")
    write(site.dot, {"package.use": "t/a x"})
    first = guest("build").stderr
    assert "Building t/a-1" in first and "Messages from t/a-1:\n * Read this." in first
    site.add("b-1")
    site.ebuild(RDEPEND="t/a t/b")
    second = guest("build", "--format", "json")
    assert Path(json.loads(second.stdout)["path"], "usr/share/a").read_text() == "yes\n"
    assert "Reusing t/a-1" in second.stderr
    assert FALLS_BACK not in first + second.stderr


@pytest.mark.parametrize("release", [OLDEST, MIDDLE])
def test_the_short_cuts_for_a_generated_ebuild_do_no_harm(study, monkeypatch, release):
    study.index.wheel("zones", "1")
    study.init()
    study.run("add", "zones")
    use_programs(monkeypatch, with_release(release))
    assert "warning" not in study.install().stderr
    assert study.python("import zones; print(zones.version)") == "1"


@pytest.mark.parametrize("name", ["_find_blockers_impl", "target_config", "build_opts"])
def test_a_portage_that_does_not_fit_gets_plain_emerges(site, monkeypatch, name):
    """The names are missed as Portage loads, as a step starts, and in the middle of one."""
    use_programs(monkeypatch, with_renamed(site.top / "future", name))
    site.add("a-1", SHIP)
    site.ebuild(RDEPEND="t/a")
    said = site.run("install", "--quiet").stderr
    assert said.count(FALLS_BACK) == 1 and name in said and "Done: 2 of 2" in said
    assert (site.root / "opt/file").read_text() == "a-1\n"
    assert (site.root / "var/lib/portage/world").read_text() == "t/project\n"


def test_python_3_14s_way_of_starting_processes_does_no_harm(site, monkeypatch):
    monkeypatch.setenv("PORTAGE_MULTIPROCESSING_START_METHOD", "forkserver")
    site.ebuild(SHIP)
    assert FALLS_BACK not in site.run("install").stderr
    assert (site.root / "opt/file").read_text() == "project-99999\n"


def test_a_plain_emerge_follows_the_plan(site, monkeypatch):
    monkeypatch.setenv(PLAIN_EMERGE, "1")
    write(site.config, {"make.conf": 'EMERGE_DEFAULT_OPTS="-pnvj 2 --exclude t/part --onlydeps"'})
    site.add("whole-1", SHIP)
    site.ebuild(DEPEND="t/whole")
    site.run("install", "--onlydeps")
    site.add("part-2", SHIP, RDEPEND="!t/whole")
    site.ebuild("src_compile() { die; }", DEPEND="t/part")
    said = site.run("install", "--remove-blockers", status=1).stderr
    assert "t/project-99999 failed in the compile phase" in said
    assert (site.root / "opt/file").read_text() == "part-2\n"
    assert not (site.root / "var/db/pkg/t/whole-1").exists()
    assert "Done: 0 of 1" in site.run("install", "--with", "portage", "--", "--pretend").stderr


def test_options_are_left_out_with_their_values():
    words = "-1uvj4 --exclude a/b --color n -k y --jobs=2 -D 3 -q".split()
    names = ["--update", "--jobs", "--exclude", "--usepkg", "--deep"]
    assert " ".join(without_options(words, names)) == "-1 -v --color n -q"
