import os
import re
import shutil

import pytest

from tests.support.gpg import signing_key
from tests.support.site import cli, write

INCLUDE = {
    "include/eclass/tools/tool.eclass": "inherit elib\nelib text/outer\nIUSE=extra\n",
    "include/eclass/tools/ChangeLog": "",
    "include/elib/text/outer.elib": 'elib inner\r\nouter() { inner "outer $1"; }\r\n',
    "include/elib/text/inner.elib": 'elib outer\nLOADS+=x\ninner() { echo "$1 $LOADS" >> "${EROOT}/said"; }\n',
    "include/elib/text/ChangeLog": "",
    "include/elib/more/late.elib": "late() { outer late; }\n",
    "include/elib/more/ChangeLog": "",
}
BODY = """inherit tool
pkg_setup() { elib inner; outer setup; }
src_install() { use extra || elib late; }
pkg_postinst() { late; }
pkg_postrm() { outer postrm; }
"""


def said(site):
    lines = (site.root / "said").read_text().splitlines()
    (site.root / "said").unlink()
    return lines


def with_groups(repository, **files):
    cli("include", "manifest", write(repository, INCLUDE | files))


def test_a_package_outlives_its_elibs(site, backend):
    overlay = site.overlay("over")
    overlay.add("a-1", BODY)
    with_groups(overlay.path)
    assert "no findings" in cli("include", "check", overlay.path).stderr
    pkgdir = write(site.top / "packages", {".keep": ""})
    write(site.config, {"make.conf": f'PKGDIR="{pkgdir}"\nFEATURES="buildpkg"'})
    tool = "pmerge" if backend == "pkgcore" else "emerge"
    quickly = {"env": os.environ | {"CLEAN_DELAY": "0"}}

    site.run("exec", "--repo", f"over={overlay.path}", "--", tool, "t/a")
    assert said(site) == ["outer setup x", "outer late x"]
    shutil.rmtree(overlay.path)
    site.run("exec", "--", tool, "--unmerge", "t/a", **quickly)
    assert said(site) == ["outer postrm x"]
    site.run("exec", "--", tool, "--usepkgonly", "t/a")
    assert said(site)[-1] == "outer late x"


def test_metadata_never_reads_an_elib(site, backend):
    site.ebuild("inherit tool")
    with_groups(site.dot, **{"include/elib/text/outer.elib": f"touch {site.top}/read"})
    site.run("exec", "--", "pmerge" if backend == "pkgcore" else "emerge", "--pretend", "t/project")
    assert not (site.top / "read").exists()
    site.run("install", "--with", backend)
    assert (site.top / "read").exists()


@pytest.mark.parametrize(
    ("body", "files", "message"),
    [
        ("pkg_preinst() { elib late; }", {}, "cannot be called in pkg_preinst"),
        ("elib late", {"include/elib/more/late.elib": "inherit tool"}, "cannot inherit"),
        ("elib late", {"include/elib/text/late.elib": ""}, "ambiguous"),
    ],
)
def test_misuse_dies(site, backend, body, files, message):
    site.ebuild(f"inherit elib\n{body}")
    write(site.dot, INCLUDE | files)
    assert message in site.run("install", "--with", backend, status=1).stderr


def test_an_elib_changes_the_build_key_and_masters_lend_theirs(site):
    overlay = site.overlay("over")
    overlay.add("a-1", "inherit elib\nelib late")
    site.ebuild("inherit elib\nelib late", RDEPEND="t/a")
    write(site.dot, {"overlays/over": f"[over]\nlocation = {overlay.path}"})
    for text in ("one() { :; }", "two() { :; }"):
        with_groups(overlay.path, **{"include/elib/more/late.elib": text})
        assert cli("build", site.project, "--config", site.config).stderr.count(">>> Building") == 2


def test_an_export_builds_with_plain_emerge(site):
    write(site.dot, {"t/a/a-1.ebuild": f"EAPI=8\nSLOT=0\nKEYWORDS=amd64\nS=$WORKDIR\n{BODY}"})
    with_groups(site.dot)
    for _ in range(2):
        cli("include", "export", site.project, "--output", site.top / "out")
    assert sorted(os.listdir(site.top / "out/eclass")) == ["elib.eclass", "tool.eclass"]
    for part in ("include", "t/a"):
        shutil.rmtree(site.dot / part)
    # exec only sets Portage up for this host. It reads the export itself.
    repos = f"[DEFAULT]\nmain-repo = gentoo\n[gentoo]\nlocation = {site.repo.path}\n[project-dotgentoo]\nlocation = {site.top}/out"
    site.run("exec", "--", "env", f"PORTAGE_REPOSITORIES={repos}", "emerge", "t/a")
    assert said(site) == ["outer setup x", "outer late x"]
    assert (
        "not an export"
        in cli(
            "include", "export", write(site.dot, INCLUDE), "--output", site.config, status=2
        ).stderr
    )


@pytest.mark.parametrize(
    ("name", "how"), [("inner", "changed"), ("inner", "missing"), ("new", "extra")]
)
def test_tampering_is_refused_before_anything_is_sourced(site, name, how):
    site.ebuild(f"touch {site.top}/sourced")
    with_groups(site.dot)
    path = (
        write(site.dot, {f"include/elib/text/{name}.elib": "evil"})
        / f"include/elib/text/{name}.elib"
    )
    if how == "missing":
        path.unlink()
    assert f"{path}: the file is {how}" in site.run("plan", status=2).stderr
    assert "RefusedGroup" in site.run("lint", status=1).stdout
    assert not (site.top / "sourced").exists()


def test_signatures(site):
    site.ebuild("inherit tool\nelib late")
    with_groups(site.dot)
    with signing_key() as key, signing_key() as foreign:
        required = ["--require-signature", "--keyring", key.keyring]
        assert "not signed" in site.run("plan", *required, status=2).stderr
        cli("include", "manifest", site.dot, "--sign", env=foreign.environment)
        assert "bad signature" in site.run("plan", *required, status=2).stderr
        cli("include", "manifest", site.dot, "--sign", env=key.environment)
        cli("include", "manifest", site.dot, "--key", "nobody", env=key.environment, status=2)
        assert cli("include", "manifest", site.dot).stdout == ""
        site.run("plan", *required)
        manifest = site.dot / "include/elib/more/Manifest"
        manifest.write_text(
            manifest.read_text().replace("DATA late", "IGNORE late.elib\nDATA late")
        )
        assert "bad signature" in cli("include", "check", site.dot, *required, status=1).stdout
    assert "--keyring" in site.run("plan", "--require-signature", status=2).stderr


def test_one_name_in_two_groups(site):
    write(site.dot, INCLUDE | {"include/eclass/other/tool.eclass": ""})
    assert "has the same name" in site.run("plan", status=2).stderr


def test_groups_nest_hold_files_and_are_inherited_by_their_path(site, backend):
    patch = b"--- /dev/null\n+++ b/made\n@@ -0,0 +1 @@\n+patched\xff\r\n"
    eclass = "FIX=${BASH_SOURCE[0]%/*}/files/fix.patch\ninherit elib\nelib text/deep/note\n"
    files = {
        "include/eclass/lang/c/fix.eclass": eclass,
        "include/eclass/lang/c/files/fix.patch": patch,
        "include/elib/text/deep/note.elib": "NOTE=${BASH_SOURCE[0]%/*}/files/note\n",
        "include/elib/text/deep/files/note": "noted\n",
    }
    files |= {f"include/{group}/ChangeLog": "" for group in ("eclass/lang/c", "elib/text/deep")}
    with_groups(site.dot, **files)
    install = 'src_install() { eapply "${FIX}"; cat "${NOTE}" >> made; insinto /; doins made; }'
    site.ebuild(f"inherit tools/tool \\\n lang/c/fix\n{install}")
    assert ": error:" not in cli("include", "check", site.project).stdout
    site.run("install", "--with", backend)
    assert re.fullmatch(b"patched\xff\r?\nnoted\n", (site.root / "made").read_bytes())

    cli("include", "export", site.project, "--output", out := site.top / "out")
    assert (out / "eclass/files/fix.patch").read_bytes() == patch
    assert "lang/c" not in (out / "t/project/project-99999.ebuild").read_text()
    write(site.dot, {"include/elib/text/deep/files/note": "edited"})
    assert "deep/files/note: the file is changed" in site.run("plan", status=2).stderr
    with_groups(site.dot, **files, **{"include/eclass/tools/files/fix.patch": "another"})
    assert "a different file of this name" in site.run("plan", status=2).stderr
