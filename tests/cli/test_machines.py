"""Machines that lack something give a result, or the cause and a remedy."""

import json
import shutil
import subprocess
from importlib.metadata import version

from tests.support.machine import as_only_user, without_locks, without_namespaces, without_programs
from tests.support.site import BIN, cli


def test_a_file_system_without_locks_is_named(site):
    environment, place = without_locks(site.top), site.top / "lockless"
    shutil.copytree(site.project, place / "project")
    store = {"DOTGENTOO_STORE": str(place / "store")}
    for arguments, more in (
        (["install", site.project, "--prefix", place / "prefix"], {}),
        (["lock", place / "project"], {}),
        (["build", site.project], store),
    ):
        said = cli(*arguments, "--config", site.config, env=environment | more, status=2).stderr
        assert f"error: {place}/" in said and "refuses the locks" in said and "remedy" in said
    output = ["--output", place / "config"]
    site.run("config", *output, env=environment)
    assert (place / "config/make.conf").exists()


def test_an_error_of_the_system_has_a_place_and_a_remedy(site):
    with open("/dev/full", "w") as full:
        command = [BIN / "dotgentoo", "id", site.project]
        said = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True).stderr
    assert "No space left on device, in " in said and "remedy: free some space" in said


def test_the_only_user_of_a_namespace_can_install(site, backend):
    site.ebuild("src_install() { insinto /; newins - file <<< made; }")
    result = as_only_user(*site.arguments("install"), "--with", backend)
    assert result.returncode == 0, result.stderr
    assert (site.root / "file").read_text() == "made\n"


def test_no_thread_starts_as_python_exits(site):
    """Python 3.12.1 refuses one. The hook comes first among those that run at exit."""
    script = """if True:
        import atexit, sys, threading, pkgcore.ebuild.processor, dotgentoo.cli
        def watch():
            print("exiting")
            threading.settrace(lambda *_: print("a thread"))
        atexit.register(watch)
        dotgentoo.cli.run()
    """
    said = subprocess.check_output(
        [BIN / "python", "-c", script, *site.arguments("plan")], text=True
    )
    assert "t/project" in said and said.endswith("exiting\n")


def test_refused_namespaces_are_named_before_the_stage_is_read(site, monkeypatch):
    monkeypatch.chdir(site.top)
    stage = ["--stage", site.top / "absent.tar"]
    for command in (["shell", site.project], ["server", "stemgentoo", "initialize"]):
        result = without_namespaces(*command, *stage)
        assert result.returncode == 2 and "refuses the user namespace" in result.stderr
        assert "user.max_user_namespaces=15000" in result.stderr
    places = json.loads(without_namespaces("doctor", "--format", "json").stdout)
    assert [name for name, place in places.items() if not place["ready"]] == ["stage", "server"]


def test_missing_programs_are_named_before_anything_is_built(site):
    environment = without_programs(site.top, "bzip2", "unzip", "make")
    for command in (["build", site.project, "--config", site.config], site.arguments("install")):
        said = cli(*command, env=environment, status=2).stderr
        assert "needs bzip2" in said and "install the package bzip2" in said and ">>>" not in said
    if version("snakeoil").startswith("0.10."):
        said = site.run("install", "--with", "pkgcore", env=environment, status=2).stderr
        assert "pkgcore needs bzip2" in said and ">>>" not in said
        (site.top / "programs/bzip2").symlink_to(shutil.which("bzip2"))
    said = site.run("install", "--with", "pkgcore", env=environment).stderr
    assert "make is missing" in said and "install the package make" in said
    site.ebuild(SRC_URI="http://127.0.0.1:1/a.zip")
    said = site.run("install", "--with", "pkgcore", env=environment, status=2).stderr
    assert "a.zip of t/project-99999 needs unzip" in said and ">>>" not in said
    (site.top / "programs/bzip2").unlink(missing_ok=True)
    said = cli("doctor", env=environment, status=1).stdout
    assert "prefix: not ready" in said and "stage: ready" in said
    assert "lacks unzip, only for unpacking sources\n    remedy: install the package unzip" in said
    assert cli("doctor", "--place", "stage", env=environment).stdout.startswith("stage: ready")
