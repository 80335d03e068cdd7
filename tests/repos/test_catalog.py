import os
import shutil
import subprocess
import sys

from dotgentoo.util.progress import reporting_to
from tests.support.site import write


def test_ebuilds_without_a_cache_are_read_side_by_side(site):
    cores = min(2, len(os.sched_getaffinity(0)))
    for name, other in ("ab", "ba"):
        # Each notes whether it has met the other.
        wait = f"while [[ ! -e {site.top}/{other} ]] && ((SECONDS < since + {10 * (cores - 1)})); do :; done"
        site.add(
            f"{name}-1",
            f"since=$SECONDS; : > {site.top}/{name}; {wait}\n[[ ! -e {site.top}/{other} ]] || IUSE=+met",
        )
    shutil.rmtree(site.repo.path / "metadata/md5-cache", ignore_errors=True)
    site.ebuild(RDEPEND="t/a t/b")
    heard = []
    with reporting_to(heard.append):
        steps = site.plan().steps
    assert sum(step.use == ("met",) for step in steps) == cores
    assert "2 packages" in "".join(heard)


def test_a_warm_plan_loads_none_of_pkgcores_repositories(site):
    site.add("a-1")
    site.ebuild(RDEPEND="t/a")
    site.plan()
    command = [sys.executable, "-X", "importtime", "-m", "dotgentoo", *site.arguments("plan")]
    said = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "t/a-1" in said.stdout
    assert "pkgcore.ebuild.atom" in said.stderr
    assert "pkgcore.ebuild.repository" not in said.stderr


def test_a_cache_entry_counts_only_for_the_same_ebuild_and_eclasses(site):
    def flags():
        return site.plan().steps[0].use

    write(site.repo.path, {"eclass/e.eclass": "IUSE=+one\n"})
    site.add("a-1", "inherit e")
    site.ebuild(RDEPEND="t/a")
    assert flags() == flags() == ("one",)
    write(site.repo.path, {"eclass/e.eclass": "IUSE=+two\n"})
    assert flags() == ("two",)
    site.add("a-1", "inherit e", IUSE="+three")
    assert flags() == ("three", "two")


def test_a_newer_ebuild_that_cannot_be_read_is_named(site):
    site.add("a-1")
    site.add("a-2", "die oops")
    site.ebuild(RDEPEND="t/a")
    plan = site.plan()
    assert plan.steps[0].cpv == "t/a-1"
    assert [warning.partition(": ")[0] for warning in plan.warnings] == [
        f"{site.repo.path}/t/a/a-2.ebuild is passed over"
    ]
