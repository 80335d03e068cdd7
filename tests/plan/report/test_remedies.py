import pytest

from tests.support.eclasses import ABSENT, HOSTS, python_package
from tests.support.site import cli, write


def test_the_supported_pythons_are_named(site, guest):
    site.ebuild(python_package("", "python3_{6,7}"))
    said = guest("plan", status=1).stderr
    assert f"has python3_6, python3_7, but gentoo supports {HOSTS}, {ABSENT}" in said
    assert "add one of those to PYTHON_COMPAT" in said


@pytest.mark.parametrize(
    "ebuild",
    [
        "EAPI=8\nSLOT=0\n" + python_package("", f"{HOSTS} python3_51"),
        "# Copyright 1999-2031 Someone\nEAPI=8\ninherit later\nSLOT=0",
        "# Copyright 2031 Someone\nEAPI=8\nSLOT=0\nKEYWORDS=amd64\nDEPEND=t/later",
    ],
)
def test_an_overlay_that_is_newer_than_the_repository(site, guest, ebuild):
    overlay = write(site.overlay("over").path, {"t/a/a-1.ebuild": ebuild})
    site.ebuild(RDEPEND="t/a")
    said = guest("plan", "--repo", f"over={overlay}", status=1).stderr
    assert "the overlay over is newer than the repository gentoo" in said
    assert "sync --gentoo" in said and "mend the ebuild" not in said


def test_an_overlay_of_the_same_age_is_just_broken(site, guest):
    ebuild = "# Copyright 2020 Someone\nEAPI=8\ndie no\nSLOT=0"
    overlay = write(site.overlay("over").path, {"t/a/a-1.ebuild": ebuild})
    site.ebuild(RDEPEND="t/a")
    assert "mend the ebuild" in guest("plan", "--repo", f"over={overlay}", status=1).stderr


@pytest.mark.parametrize("own", [True, False])
@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        ('RDEPEND="t/b[${PYTHON_USEDEP}]"', "set PYTHON_COMPAT and inherit distutils-r1"),
        ('RDEPEND="t/b[x,${PYTHON_USEDEP}]"', "set PYTHON_COMPAT and inherit distutils-r1"),
        ('RDEPEND="$(snake_install)"', "inherit snake"),
    ],
)
def test_a_missing_inherit(site, guest, own, line, remedy):
    site.add("a-1", line)
    site.ebuild(line if own else "RDEPEND=t/a")
    result = guest("plan", status=None)
    assert result.returncode and "an inherit is missing" in result.stderr
    assert f"remedy: {remedy}" in result.stderr


@pytest.mark.parametrize(("file", "needs_tree"), [("CMakeLists.txt", True), ("Makefile", False)])
def test_init_names_the_next_step(site, file, needs_tree):
    first, second = (write(site.top / name, {file: ""}) for name in ("first", "second"))
    assert ("dotgentoo sync --gentoo" in cli("init", first).stderr) == needs_tree
    assert "sync" not in cli("init", second, "--repo", f"gentoo={site.repo.path}").stderr


def test_a_profile_without_arch_is_named_as_the_cause(site):
    write(site.profile, {"make.defaults": 'ACCEPT_LICENSE="*"\n'})
    site.add("a-1")
    site.ebuild(RDEPEND="t/a")
    said = site.run("plan", status=1)
    assert "has no keyword for a profile that sets no ARCH" in said.stdout + said.stderr
