import shutil

import dotgentoo
from dotgentoo.system.stock_tools import prepare_root
from tests.support.site import PROFILE, write


def test_untidy_overlays_of_the_host_are_warned_of_and_used(site, backend):
    site.overlay("orphan", masters="gentoo absent").add("a-1")
    site.overlay("bare").add("b-1")
    shutil.rmtree(site.top / "bare/profiles")
    names = ("orphan", "bare", "gone")
    write(site.config, {f"repos.conf/{n}": f"[{n}]\nlocation = {site.top / n}" for n in names})
    site.ebuild(RDEPEND="t/a t/b")
    said = site.run("install", "--with", backend).stderr
    assert "its master 'absent' is not" in said and "bare has no profiles" in said
    assert "gone:2: the repository gone is left out" in said
    assert (site.root / "var/db/pkg/t/b-1/repository").read_text().strip() == "bare"


def test_portdir_and_portdir_overlay(site):
    shutil.rmtree(site.config / "repos.conf")
    for name in ("second", "first"):
        site.overlay(name).add("a-1")
    site.add("b-1")
    text = f'T={site.top}\nPORTDIR=$T/gentoo\nPORTDIR_OVERLAY="$T/second $T/first"'
    write(site.config, {"make.conf": text})
    site.ebuild(RDEPEND="t/a t/b")
    assert {step.repo for step in site.plan().steps[:2]} == {"first", "gentoo"}


def test_only_a_filled_root_keeps_a_deprecated_profile(site):
    (site.config / "make.profile").unlink()
    listing = "".join(f"{a} {p} stable\n" for a in ("amd64", "arm64") for p in ("default", "new"))
    files = {"profiles.desc": listing, "default/deprecated": "new", "new/make.defaults": PROFILE}
    write(site.profile.parent, files)

    def profile(root):
        with dotgentoo.open_system(site.project, config=site.config, root=root) as system:
            prepare_root(system)
            write(root, {"var/db/pkg/t/a-1/SLOT": "0"})
            return system.variables.profiles[0][0].name

    assert [profile(site.top / "fresh") for _ in range(2)] == ["new", "new"]
    site.pretend_installed("a-1")
    assert profile(site.root) == "default"
