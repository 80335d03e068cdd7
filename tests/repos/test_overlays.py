import json
import os
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest

from dotgentoo import InputError, make_plan
from tests.support.site import cli, commit, free_port, git, serving, write
from tests.support.store import store, store_path


@pytest.fixture
def overlay(site):
    site.ebuild(RDEPEND="t/a")
    overlay = site.overlay("over")
    overlay.add("a-1")
    commit(overlay.path)
    return overlay


def declare(site, **settings):
    lines = "".join(f"{key.replace('_', '-')} = {value}\n" for key, value in settings.items())
    write(site.dot, {"overlays/over": f"[over]\nlocation = {site.top}/never\n{lines}"})


def planned(site, *arguments):
    return site.plan_json(*arguments)["steps"][0]["cpv"]


@pytest.mark.parametrize("kind", ["git", "rsync"])
def test_sync_from_a_server_then_from_the_cache(site, overlay, kind):
    port = free_port()
    module = (
        f"use chroot = no\nuid = {os.getuid()}\ngid = {os.getgid()}\n[over]\npath = {overlay.path}"
    )
    write(site.top, {"rsyncd.conf": module})
    server = {
        "git": [
            f"{git(site.top, '--exec-path')}/git-daemon",
            "--listen=127.0.0.1",
            "--export-all",
            f"--base-path={site.top}",
        ],
        "rsync": [
            "rsync",
            "--daemon",
            "--no-detach",
            "--address=127.0.0.1",
            f"--config={site.top}/rsyncd.conf",
        ],
    }[kind]
    declare(site, sync_type=kind, sync_uri=f"{kind}://127.0.0.1:{port}/over")
    assert "not in the cache" in site.run("plan", "--offline", status=2).stderr
    assert "--repo over=PATH" in site.run("plan", status=2).stderr
    with serving([*server, f"--port={port}"], port):
        assert "syncing over" in site.run("plan").stderr
        overlay.add("a-2")
        commit(overlay.path)
        assert planned(site, "--offline") == "t/a-1"
        assert planned(site) == "t/a-2"
        shutil.rmtree(overlay.path / "t")
        overlay.add("a-0")
        commit(overlay.path)
        assert planned(site) == "t/a-0"
    assert "using the cached over" in site.run("plan").stderr
    assert "cannot sync" in cli("sync", site.project, status=2).stderr
    assert not (site.top / "never").exists()


def test_the_option_beats_the_host_which_beats_syncing(site, overlay):
    declare(site, sync_uri=overlay.path)
    assert planned(site) == "t/a-1"
    for version in (2, 3):
        shutil.copytree(overlay.path, site.top / f"copy{version}")
        write(site.top, {f"copy{version}/t/a/a-{version}.ebuild": "EAPI=8\nSLOT=0\nKEYWORDS=amd64"})
    write(site.config, {"repos.conf/over": f"[over]\nlocation = {site.top}/copy2"})
    assert planned(site) == "t/a-2"
    assert planned(site, "--repo", f"over={site.top}/copy3") == "t/a-3"


def test_a_branch(site, overlay):
    git(overlay.path, "branch", "stable")
    overlay.add("a-2")
    commit(overlay.path)
    declare(
        site, sync_uri=overlay.path, sync_git_clone_extra_opts="--branch=stable --upload-pack=x"
    )
    assert planned(site) == "t/a-1"


def test_priority_decides_between_equal_versions(site, overlay):
    site.add("a-1")
    for priority, winner in (("5", "over"), ("-2000", "gentoo")):
        declare(site, sync_uri=overlay.path, priority=priority)
        assert site.plan().steps[0].repo == winner


def test_a_missing_master_is_named(site, overlay):
    write(overlay.path, {"metadata/layout.conf": "masters = gentoo absent"})
    said = site.run("plan", "--repo", f"over={overlay.path}", status=2).stderr
    assert "master 'absent'" in said and "--repo absent=PATH" in said


@pytest.mark.parametrize(
    ("kind", "uri"),
    [
        ("git", "--upload-pack=touch marker"),
        ("git", "ext::touch marker"),
        ("git", "ssh://-oProxyCommand=touch/x"),
        ("git", "ssh://%2doProxyCommand=touch/x"),
        ("git", "helper://127.0.0.1/x"),
        ("git", "127.0.0.1:-x"),
        ("rsync", "-e touch marker"),
        ("rsync", "127.0.0.1:x;touch marker"),
        ("rsync", "ssh://127.0.0.1/$(touch marker)"),
        ("svn", "svn://127.0.0.1/x"),
    ],
)
def test_a_sync_uri_is_only_ever_an_address(site, kind, uri):
    declare(site, sync_type=kind, sync_uri=uri)
    with pytest.raises(InputError, match="refusing sync-uri") as caught:
        site.plan()
    assert (caught.value.path, caught.value.line) == (site.dot / "overlays/over", 4)


def test_locks_that_a_killed_git_left_do_not_matter(site, overlay):
    declare(site, sync_uri=overlay.path)
    cli("sync", site.project)
    write(store_path(), {"git/shallow.lock": "", "git/packed-refs.lock": ""})
    overlay.add("a-2")
    commit(overlay.path)
    assert planned(site) == "t/a-2"


def test_several_runs_at_once(site, overlay):
    declare(site, sync_uri=overlay.path)
    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(lambda _: json.dumps(site.plan_json()), range(4))) == {
            json.dumps(site.plan_json("--offline"))
        }


def test_a_copy_does_not_change_under_its_reader(site, overlay):
    declare(site, sync_uri=overlay.path)
    with site.open() as system:
        overlay.add("a-2")
        commit(overlay.path)
        assert planned(site) == "t/a-2"
        store("gc", "--keep", "default=0")
        assert make_plan(system).steps[0].cpv == "t/a-1"
