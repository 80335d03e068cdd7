"""Real Portage in a Debian root, which stands in for a stage3."""

import hashlib
import json
import os
import re
import shutil
import signal
import subprocess
from pathlib import Path

import pytest

from tests.support.gpg import signing_key, signing_settings
from tests.support.site import BIN, cli, commit, contents, git, wait_until, write
from tests.support.stage import NEW_LIBC, debian_stage
from tests.support.staged import INSTALL, in_stage
from tests.support.web import web_server


def compiled(result):
    return re.findall(r">>> Building t/([a-z]+)", result.stderr)


def megabytes(path):
    return int(subprocess.check_output(["du", "-sm", path]).split()[0])


def manifest(file):
    content = file.read_bytes()
    sums = (
        f"{name.upper()} {hashlib.new(name, content).hexdigest()}" for name in ("blake2b", "sha512")
    )
    return f"DIST {file.name} {len(content)} {' '.join(sums)}\n"


def test_a_shell_has_the_project_the_checkout_and_nothing_else(site):
    run, store = in_stage(site), site.top / "home/data/dotgentoo/store"
    owned = "src_install() { keepdir /opt/a; fowners 250:250 /opt/a; newenvd - 50a <<< A=set; }"
    site.add("a-1", f"{owned}\npkg_postinst() {{ rm /usr/bin/diff3; }}")
    site.ebuild(INSTALL, RDEPEND="t/a")
    write(site.top, {"elsewhere/file": "bound\n", "private": ""})
    commit(site.project)
    steps = json.loads(run("plan", "--format", "json").stdout)["steps"]
    assert [step["cpv"] for step in steps] == ["t/a-1", "t/project-99999"]

    script = f"""
        cat /usr/share/project/data /data/file; id -u; pwd; echo written > out
        ! test -e /usr/bin/diff3 && ! test -e {site.top}/private && ! touch /usr/new && ! touch /data/new && exit 7
    """
    bind = f"--bind={site.top}/elsewhere:/data:ro"
    said = run("shell", bind, "--", "sh", "-c", script, status=7).stdout
    assert said == f"shared data\nbound\n{os.getuid()}\n{site.project}\n"
    assert (site.project / "out").read_text() == "written\n"
    assert not git(site.project, "status", "--porcelain") and not Path("/opt/a").exists()
    (stage,) = store.glob("artifacts/stage-0-*/root")
    assert (stage / "usr/bin/diff3").exists() and not (stage / "opt/a").exists()
    for place, message in ((site.project / "new", "make "), ("/etc/passwd", "only one of")):
        assert message in run("shell", f"--bind={site.top}/elsewhere:{place}", status=2).stderr
    again = run("shell", input="grep -c A= /etc/profile.env")
    assert (again.stdout, again.stderr) == ("1\n", "")

    command = [BIN / "dotgentoo", "shell", *run.options, "--", "sh", "-c"]
    command += ["trap 'exit 9' TERM; touch out-ready; while sleep 0.05; do :; done"]
    with subprocess.Popen(command, cwd=site.project) as shell:
        wait_until((site.project / "out-ready").exists)
        shell.send_signal(signal.SIGTERM)
        assert shell.wait() == 9

    before = megabytes(store)
    other = shutil.copytree(site.project, site.top / "other")
    write(other, {"data": "other data\n"})
    result = run("shell", "--", "cat", "/usr/share/project/data", cwd=other)
    assert (result.stdout, compiled(result)) == ("other data\n", ["project"])
    assert megabytes(store) - before < 3

    run("build", "--tag", "kept")
    cli("store", "gc", "--keep", "default=0", "--keep", "transient=0")
    assert compiled(run("shell", "--", "test", "-d", "/opt/a")) == []


def test_copies_serve_without_overlayfs(site, monkeypatch):
    run, store = in_stage(site), site.top / "home/data/dotgentoo/store"
    monkeypatch.setenv("DOTGENTOO_NO_OVERLAYFS", "1")
    site.ebuild(f"{INSTALL}\npkg_postinst() {{ echo changed >> /etc/inittab; }}")
    run("plan")
    before = megabytes(store)
    said = run("shell", "--", "cat", "/usr/share/project/data", "/etc/inittab").stdout
    assert said.startswith("shared data\n") and said.endswith("changed\n")
    assert "changed" not in next(store.glob("artifacts/stage-0-*/root/etc/inittab")).read_text()
    assert megabytes(store) - before < 20


def test_a_stage_uses_its_binhost_and_serves_the_matrix(site):
    run = in_stage(site)
    install = "src_install() { insinto /opt; newins - a <<< compiled; }"
    site.add("a-1", install, RDEPEND=f">={NEW_LIBC}")
    site.ebuild(INSTALL, RDEPEND="t/a", IUSE="x")
    with signing_key() as key, web_server(site.top / "binhost") as server:
        home = key.environment["GNUPGHOME"]
        write(site.config, {"make.conf": signing_settings(key, server.top)})
        site.run("exec", "--", "emerge", "t/a")
        # A helper that fails shows whether it has run.
        settings = {"make.conf": "PORTAGE_TRUST_HELPER=/usr/bin/false"}
        write(site.config, settings | {"binrepos.conf": f"[h]\nsync-uri = {server.url}\n"})
        shell = ["shell", "--config", site.config, "--", "cat", "/opt/a"]
        keys = site.top / "home/config/dotgentoo/gnupg"
        assert f"into {keys} and trust it" in run(*shell, status=1).stderr
        shutil.copytree(home, keys, ignore=shutil.ignore_patterns("S.*"))
        result = run(*shell)
        assert (result.stdout, compiled(result)) == ("compiled\n", ["project"])
        assert f"Installing the binary {NEW_LIBC}" in result.stderr
        assert result.stderr.count("false has failed") == 1
        write(site.project, {"data": "edited\n"})
        result = run(*shell[:4], "sh", "-c", "cd /var/db/pkg; echo sys-libs/*")
        assert compiled(result) == ["project"] and "false has failed" not in result.stderr
        assert result.stdout == f"{NEW_LIBC}\n"
        site.add("b-1")
        site.ebuild(INSTALL, RDEPEND="t/a t/b", IUSE="x")
        said = run(shell[0], "--offline", *shell[1:]).stderr
        assert "Installing the binary t/a-1" in said and "false has failed" not in said
    run("matrix", "--flags", "x", "--output", site.top / "packages")
    assert len(list(site.top.glob("packages/t/project/*.xpak"))) == 2


def test_a_lock_file_and_a_cache_repeat_a_build(site, monkeypatch):
    in_stage(site)
    stage = shutil.copy(debian_stage() / "stage.tar.xz", site.top)
    overlay = site.overlay("lab")
    write(site.top, {"downloads/a.txt": "downloaded\n"})
    with signing_key() as key, web_server(site.top) as server:
        monkeypatch.setenv("GNUPGHOME", key.environment["GNUPGHOME"])
        install = 'src_install() { insinto /opt; doins "${DISTDIR}"/a.txt; }'
        overlay.add("a-1", install, SRC_URI=f"{server.url}/downloads/a.txt", IUSE="x")
        write(overlay.path, {"t/a/Manifest": manifest(site.top / "downloads/a.txt")})
        commit(overlay.path)
        write(site.dot, {"overlays/lab": f"[lab]\nsync-uri = {overlay.path}\nsync-type = git\n"})
        site.ebuild(INSTALL, RDEPEND="t/a")
        write(site.repo.path, {"profiles/profiles.desc": "amd64 default stable\n"})
        commit(site.repo.path)
        cli("sync", "--gentoo", "--from", site.repo.path)
        said = cli("lock", site.project, "--stage", f"{server.url}/stage.tar.xz").stderr
        assert "mirrors drop a stage" in said
        cli("store", "gc")
        monkeypatch.setenv("DISTDIR", str(distdir := site.top / "distfiles"))
        distdir.mkdir()
        shutil.copy(site.top / "downloads/a.txt", distdir)
        artifact = cli("build", site.project, "--in-stage").stdout.strip()
        cli("store", "push", site.top / "cache", artifact)

        os.remove(stage)
        for gone in (overlay.path, site.repo.path, site.top / "downloads", distdir):
            shutil.rmtree(gone)
        monkeypatch.delenv("DISTDIR")
        for name in ("DATA", "CACHE"):
            monkeypatch.setenv(f"XDG_{name}_HOME", str(site.top / "another" / name))
        shell = ["shell", site.project, "--in-stage"]
        assert "--cache that it was pushed to" in cli(*shell, "--", "true", status=2).stderr
        shell += ["--cache", f"{server.url}/cache", "--keyring", key.keyring]
        result = cli(*shell, "--", "cat", "/opt/a.txt")
        assert (result.stdout, compiled(result)) == ("downloaded\n", [])
        write(site.dot, {"package.use": "t/a x"})
        result = cli(*shell, "--", "cat", "/opt/a.txt")
        assert (result.stdout, compiled(result)) == ("downloaded\n", ["a", "project"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["shell", "--bind", "/tmp"], "--bind goes with --in-stage"),
        (["plan", "--in-stage", "--root", "r"], "neither --root nor --prefix"),
        (["build", "--in-stage", "--with", "pkgcore"], "a stage builds with its own Portage"),
        (["shell", "--in-stage", "--bind", "missing"], "no such file or directory"),
        (["shell", "--in-stage", "--bind", "/tmp:/"], "other than /"),
        (["plan", "--in-stage", "--offline"], "the stage is not in the store"),
        (["plan", "--stage", ".gentoo/t/project/project-99999.ebuild"], "not a tar archive"),
    ],
)
def test_wrong_options_are_refused(site, arguments, message):
    before = contents(site.project)
    assert message in cli(*arguments, cwd=site.project, status=2).stderr
    assert contents(site.project) == before
