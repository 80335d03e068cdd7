import os
import shutil

from dotgentoo.util.progress import reporting_to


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
