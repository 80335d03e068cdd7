import json
import os
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pkgcore.ebuild.atom import atom
from portage.util import getconfig
from snakeoil.bash import read_bash_dict

import dotgentoo
from dotgentoo.config import makeconf
from tests.support.site import BIN, cli, commit, contents, git, write


def cpvs(plan):
    return [f"{step.cpv}::{step.repo}" for step in plan.steps]


def test_the_project_wins_over_its_namesakes(site):
    site.add("project-99999")
    site.add("project-999999")
    assert cpvs(site.plan()) == ["t/project-99999::project-dotgentoo"]
    with site.open() as system:
        (package,) = system.domain.all_ebuild_repos.match(atom("t/project"))
        assert package.repo.repo_id == system.repository_name


def test_the_project_is_layered_over_the_host(site):
    site.ebuild(RDEPEND="t/a", IUSE="own")
    site.add("a-1", IUSE="h p both g")
    site.add("a-2", IUSE="h p both g", KEYWORDS="~amd64", LICENSE="Shut")
    site.add("a-3")
    write(site.config, {"package.use": "t/a h both", "make.conf": 'USE="g"', "package.mask": "t/a"})
    files = {
        "package.use": "t/a -both",
        "portage/make.conf": 'USE="${USE} p"\nROOT="/"',
        "package.keywords": "t/a",
        "package.unmask": "<t/a-3 **",
        "package.license": "t/a Shut",
    }
    write(site.dot, files)
    result = site.run("plan", "--format", "json", "--use", "own")
    a, project = json.loads(result.stdout)["steps"]
    assert (a["cpv"], a["use"], project["use"]) == ("t/a-2", ["g", "h", "p"], ["own"])
    assert "ROOT in the project's make.conf is ignored" in result.stderr


@pytest.mark.parametrize(
    "files",
    [
        {"metadata/layout.conf": "repo-name = science\nmasters = gentoo\nthin-manifests = false"},
        {"metadata/layout.conf": "masters = absent", "profiles/repo_name": "gentoo"},
        {"t/project/Manifest": "EBUILD project-99999.ebuild 1 BLAKE2B 00 SHA512 00\n"},
        {
            "profiles/repo_name": "local\r\n",
            "overlays/own": "[local]\nlocation = /nowhere\n[gentoo]",
        },
    ],
)
def test_untidy_repositories_install(site, files, backend):
    science = site.overlay("science")
    write(science.path, {"eclass/sci.eclass": "src_install() { keepdir /from-sci; }\n"})
    text = '\ufeff# caf\xe9\nEAPI=7\ninherit sci\nSLOT="0"\nS=${WORKDIR}\n'.replace("\n", "\r\n")
    write(site.dot, files | {"t/project/project-99999.ebuild": text, "overlays/s": "[science]"})
    site.run("install", "--repo", f"science={science.path}", "--with", backend)
    assert (site.root / "from-sci").is_dir()


def test_entries_follow_a_renamed_repository(site):
    write(site.config, {"repos.conf/local": f"[local]\nlocation = {site.overlay('local').path}"})
    site.ebuild(IUSE="x")
    write(site.dot, {"profiles/repo_name": "local", "package.use": "t/project::local x"})
    (step,) = site.plan().steps
    assert (step.repo, step.use) == ("project-dotgentoo", ("x",))


def test_other_ebuilds_are_visible_in_new_categories(site):
    site.ebuild(RDEPEND="new-category/helper")
    write(site.dot, {"new-category/helper/helper-1.ebuild": 'EAPI=6\nSLOT="0"\n'})
    plan = site.plan()
    assert cpvs(plan)[0] == "new-category/helper-1::project-dotgentoo" and not plan.changes


def test_metadata_is_cached_by_content_outside_the_repositories(site, tmp_path):
    count = tmp_path / "sourced"
    body = f"inherit e\necho >> {count}"
    overlay = site.overlay("over")
    overlay.add("a-1", body=body)
    write(overlay.path, {"eclass/e.eclass": "IUSE=+old"})
    site.ebuild(body, RDEPEND="t/a")
    write(site.dot, {"overlays": "[over]"})
    before = contents(overlay.path)

    def flags():
        return [step["use"] for step in site.plan_json("--repo", f"over={overlay.path}")["steps"]]

    assert flags() == [["old"], ["old"]] and contents(overlay.path) == before
    os.utime(site.dot / "t/project/project-99999.ebuild")
    assert flags() == [["old"], ["old"]] and len(count.read_text()) == 2
    write(overlay.path, {"eclass/e.eclass": "IUSE=+new"})
    assert flags() == [["new"], ["new"]]


def test_staging_ends_with_the_block_and_leaves_no_root(site):
    with site.open() as system:
        directory = system.config_dir
        assert (directory / "make.conf").is_file() and not list(system.domain.all_installed_repos)
    assert not directory.exists() and not site.root.exists()


def test_the_snapshot(site, tmp_path):
    write(site.project, {".gitignore": "*.o", "a.c": "old", "gone": "", "sub/.gitignore": "x"})
    write(site.project / "sub", {"kept": "", "x": ""})
    commit(site.project / "sub")
    commit(site.project)
    write(site.project, {"a.c": "new", "a.o": "", "new file": "", "root/usr/bin/x": ""})
    (site.project / "gone").unlink()
    (site.project / "a.c").chmod(0o600)
    write(tmp_path, {"secret": ""})
    (site.project / "outside").symlink_to("../secret")
    (site.project / "inside").symlink_to(site.project / "a.c")
    site.root = site.project / "root"
    with site.open() as system:
        snapshot = contents(system.config_dir / "dotgentoo/source")
    names = {
        ".gitignore",
        "a.c",
        "inside",
        "new file",
        "outside",
        "sub",
        "sub/.gitignore",
        "sub/kept",
    }
    assert {name for name in snapshot if not name.startswith(".gentoo")} == names
    assert snapshot["a.c"] == (0o100644, b"new")
    assert (snapshot["inside"][1], snapshot["outside"][1]) == ("a.c", str(tmp_path / "secret"))


def test_a_project_that_an_outer_repository_ignores(site):
    git(site.top, "init", "--quiet")
    write(site.top, {".gitignore": "*", "project/file": ""})
    with site.open() as system:
        assert (system.config_dir / "dotgentoo/source/file").exists()


def test_make_conf_errors_name_the_line(site):
    write(site.dot, {"portage/make.conf": '# one\nA="b"\nif true; then\n'})
    assert f"{site.dot}/portage/make.conf:3" in site.run("plan", status=2).stderr


def test_make_conf_sources_and_expands(tmp_path):
    text = 'source more\nexport B="${A} ${C}" # why\nD=-march=native\nE=x,y\n'
    write(tmp_path, {"make.conf": text.replace("\n", "\r\n").encode("utf-16"), "more": "A=a"})
    found = makeconf.read_variables(tmp_path / "make.conf", {"C": "c"})
    assert found == {"A": "a", "B": "a c", "D": "-march=native", "E": "x,y"}


@given(value=st.text("a $\\\"'`{}#=é", max_size=10).filter(lambda text: "\\'" not in text))
def test_written_values_stay_text_for_both_package_managers(tmp_path, value):
    path = write(tmp_path, {"make.conf": makeconf.render({"A": value, "B": "b"})}) / "make.conf"
    for variables in (getconfig(str(path)), read_bash_dict(str(path))):
        assert (variables["A"], variables["B"]) == (value, "b")


def test_the_embedded_base(site):
    site.ebuild(BDEPEND=">=sys-devel/gcc-4:* virtual/pkgconfig", LICENSE="GPL-3")
    result = cli("plan", site.project)
    assert "embedded base" in result.stderr
    assert f"Total: 1 build, into {os.environ['XDG_DATA_HOME']}/dotgentoo/root" in result.stdout


def test_a_project_that_needs_the_tree_is_told_how_to_get_it(site):
    site.ebuild("inherit distutils-r1")
    said = cli("plan", site.project, status=1).stderr
    assert "inherits distutils-r1" in said and "dotgentoo sync --gentoo" in said
    assert str(site.dot / "t/project/project-99999.ebuild") in said

    files = {
        "eclass/distutils-r1.eclass": "",
        "profiles/profiles.desc": "amd64 default stable\narm64 default stable",
    }
    commit(write(site.repo.path, files))
    cli("sync", "--gentoo", "--from", site.repo.path)
    assert "using the profile default" in cli("plan", site.project, "--offline").stderr


@pytest.mark.parametrize(
    "command", [["install"], ["exec", "--", "true"], ["config", "--output", "o"]]
)
def test_never_into_the_slash_of_another_distribution(site, command):
    (site.top / "link").symlink_to("/")
    name, *rest = command
    result = cli(name, site.project, "--root", "link/", *rest, status=2, cwd=site.top)
    assert "refusing to merge into /" in result.stderr


def test_the_repository_class_in_pkgcore_conf(site):
    site.ebuild('src_install() { insinto /; doins "${DOTGENTOO_PACKAGE_ROOT}"/file; }')
    write(site.project, {"file": "from the tree"})
    (site.root / "var/db/pkg").mkdir(parents=True)
    text = f"""
        [gentoo]
        class = pkgcore.ebuild.repository.UnconfiguredTree
        location = {site.repo.path}
        [project]
        class = dotgentoo.ProjectRepository
        path = {site.project}
        masters = gentoo
        [vdb]
        class = pkgcore.vdb.ondisk.tree
        location = {site.root}/var/db/pkg
        [profile]
        class = pkgcore.ebuild.profiles.OnDiskProfile
        basepath = {site.profile.parent}
        profile = default
        [world]
        class = pkgcore.pkgsets.filelist.WorldFile
        location = {site.top}/world
        [domain]
        class = pkgcore.ebuild.domain.domain
        default = true
        repos = project gentoo
        vdb = vdb
        profile = profile
        root = {site.root}
        config_dir = {site.config}
    """.replace("    ", "")
    write(
        site.profile,
        {
            "make.defaults": (site.profile / "make.defaults").read_text()
            + 'FETCHCOMMAND="false \\$URI \\$FILE"\n'
            + f'DISTDIR="{site.top}"\nPORTAGE_TMPDIR="{site.top}"'
        },
    )
    conf = write(site.top, {"pkgcore.conf": text, "world": ""}) / "pkgcore.conf"
    query = subprocess.check_output([BIN / "pquery", "--config", conf, "t/project"], text=True)
    assert query.split() == ["t/project-99999"]
    subprocess.run([BIN / "pmerge", "--config", conf, "--oneshot", "t/project"], check=True)
    assert (site.root / "file").read_text() == "from the tree"


def test_the_public_names_exist():
    assert all(getattr(dotgentoo, name).__name__ == name for name in dotgentoo.__all__)


def test_a_profile_whose_parent_names_a_repository(site):
    (site.config / "make.profile").unlink()
    write(
        site.config,
        {"make.profile/parent": "gentoo:default", "make.profile/make.defaults": "USE=x"},
    )
    site.ebuild(IUSE="x", RDEPEND="t/a")
    site.add("a-1")
    assert [step.use for step in site.plan().steps] == [(), ("x",)]
    write(site.config, {"make.profile/parent": "\ngentoo:absent"})
    assert "parent:2: no profile" in site.run("plan", status=2).stderr
