import json
import os
import signal
import subprocess
import tarfile
from pathlib import Path

import pytest

from dotgentoo.format.lock import read_lock
from tests.support.gpg import signing_key
from tests.support.server import Server
from tests.support.site import BIN, cli, wait_until, write
from tests.support.stage import STAGE_PATH, publish, tiny_stage
from tests.support.web import web_server

INITIALIZE = "scripts/initialize/stemgentoo"


@pytest.fixture(scope="module")
def stage(tmp_path_factory):
    return tiny_stage(tmp_path_factory.mktemp("stage"))


@pytest.fixture
def server(tmp_path):
    return Server(tmp_path / "a server's place")


def note(word):
    return f'echo "{word}" >> trail\n'


def status(server):
    return json.loads(server.run("list", "--format", "json").stdout)[0]["status"]


def mounts_anywhere(top):
    found = []
    for table in Path("/proc").glob("[0-9]*/mountinfo"):
        try:
            found += [line for line in table.read_text().splitlines() if str(top) in line]
        except OSError:
            continue
    return found


def test_order_hooks_chains_and_configuration(server):
    steps, hooks = "scripts/mine/stemgentoo", "roots/stemgentoo/hooks"
    server.scripts(
        {
            f"{steps}/10-a.sh": "declare kept=set; on_exit 'echo last >> trail'\r\n" + note("$WHO"),
            f"{steps}/2-dir/b.sh": "on_exit 'echo first >> trail'\n" + note("$kept"),
            "elsewhere/c.py": f"#!{BIN}/python\nprint('python', file=open('trail', 'a'))",
            f"{hooks}/mine/pre/z.sh": note("pre:$STAGE:$MACHINE:$MACHINETYPE:${ROOT#$PWD}"),
            f"{hooks}/mine/post/a.sh": note("post") + "echo to the log",
            f"{hooks}/next/post/a.nolog.sh": note("next:$ONLY${kept-}") + "echo to the terminal",
        }
    )
    (server.top / steps / "3-link").symlink_to(server.top / "elsewhere")
    files = {
        f"{steps}/4-not-executable.sh": note("never"),
        f"{hooks}/mine/chain": "# Müller\r\nnext\r\n".encode("utf-16"),
        "config/a.conf": "WHO=server ONLY=server$DELETE_ON_FAIL",
        "roots/stemgentoo/config/a.conf": "WHO=root:$WHO LOG_DIR=$PWD/logs",
    }
    write(server.top, files)
    assert server.run("stemgentoo", "mine").stdout == "to the terminal\n"
    assert server.trail() == [
        "pre:mine:stemgentoo:stemgentoo:/roots/stemgentoo/root",
        *("root:server", "set", "python", "post", "first", "last", "next:server1"),
    ]
    assert (server.top / "logs/a.sh.log").read_text() == "to the log\n"
    assert not any(server.top.glob("logs/*nolog*"))

    (server.top / "trail").unlink()
    write(server.top, {f"{hooks}/next/chain": "\nmine"})
    said = server.run("stemgentoo", "mine", status=2).stderr
    assert "chain:2" in said and "mine -> next -> mine" in said and not server.trail()
    assert "the commands are" in server.run("stemgentoo", "absent", status=2).stderr


def test_inside_the_root(server, stage):
    inside = '[[ -c /dev/null && -k /dev/shm && -d /proc/1 ]]; debug "$SHOWN ${HIDDEN-}${ROOT-}$(< /etc/release)"'
    server.scripts({f"{INITIALIZE}/31-update.sh.chroot": inside})
    write(server.top, {"config/a.conf": "export SHOWN=shown; HIDDEN=hidden"})
    server.run("stemgentoo", "initialize", "--stage", stage)
    assert (server.stem / "logs/initialize/31-update.sh.chroot.log").read_text() == "shown tiny\n"
    assert server.run("stemgentoo", "shell", input="echo $((6 * 7))").stdout == "42\n"
    server.run("stemgentoo", "shell", "--", "exit", "7", status=7)
    assert "exists already" in server.run("stemgentoo", "initialize", status=2).stderr
    assert status(server) == "ready"


@pytest.mark.parametrize("delete", ["1", ""])
def test_a_failing_step(server, stage, delete):
    failing = "echo ' * ERROR: cat/pkg-1::gentoo failed (compile phase):'; false | true; echo on"
    steps = {
        "12-a.sh": "on_error 'echo error >> trail'; on_exit 'echo exit >> trail'; on_exit false",
        "40-b.sh.chroot": failing,
        "50-c.sh": note("never"),
    }
    server.scripts({f"{INITIALIZE}/{name}": text for name, text in steps.items()})
    write(server.top, {"config/a.conf": f"DELETE_ON_FAIL={delete}"})
    said = server.run("stemgentoo", "initialize", "--stage", stage, status=1).stderr
    log = server.stem / "logs/initialize/40-b.sh.chroot.log"
    assert "40-b.sh.chroot failed" in said and "package: cat/pkg-1" in said and str(log) in said
    assert "on" not in log.read_text().split() and server.trail() == ["exit", "error"]
    assert status(server) == ("absent" if delete else "unfinished")
    if not delete:
        assert "unfinished" in server.run("stemgentoo", "initialize", status=2).stderr
        assert server.run("gc").stdout == f"{server.stem}/root\n" and status(server) == "absent"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_an_interruption_leaves_no_mount(tmp_path, server, stage, number):
    steps = {"12-a.sh": "on_exit 'echo cleaned >> trail'", "40-b.sh.chroot": ": > /here; sleep 99"}
    server.scripts({f"{INITIALIZE}/{name}": text for name, text in steps.items()})
    with server.start("stemgentoo", "initialize", "--stage", stage) as run:
        wait_until((server.stem / "root/here").exists, 30)
        assert mounts_anywhere(tmp_path) and status(server) == "busy"
        assert str(tmp_path) not in Path("/proc/self/mountinfo").read_text()
        run.send_signal(number)
        run.communicate(timeout=30)
    wait_until(lambda: not mounts_anywhere(tmp_path))
    if number == signal.SIGINT:
        assert (run.returncode, server.trail(), status(server)) == (130, ["cleaned"], "absent")
    else:
        assert "unfinished" in server.run("stemgentoo", "stage4_image", status=2).stderr
        (server.top / INITIALIZE / "40-b.sh.chroot").unlink()
        assert "unfinished" in server.run("stemgentoo", "initialize", "--stage", stage).stderr
        assert not (server.stem / "root/here").exists()


def test_two_runs_take_turns(server):
    server.scripts({"scripts/mine/stemgentoo/a.sh": f"{note('in')}sleep 1\n{note('out')}"})
    runs = [server.start("stemgentoo", "mine") for _ in range(2)]
    assert sum("waiting" in run.communicate()[1] for run in runs) == 1
    assert server.trail() == ["in", "out", "in", "out"]


def test_removing_never_follows_a_mount(tmp_path, server):
    # As gebuilder leaves a root: without a state file.
    write(tmp_path, {"host/precious": "", server.stem / "root/dev/.keep": ""})
    assert status(server) == "ready"
    script = 'mount --bind ../host roots/stemgentoo/root/dev && "$0" remove stem --all'
    subprocess.run(
        ["unshare", "-rm", "sh", "-c", script, BIN / "gebuild"], cwd=server.top, check=True
    )
    assert (tmp_path / "host/precious").exists() and not server.stem.exists()


def test_without_root_rights(server, stage):
    as_user = ["unshare", "--map-user=1000", "--map-group=1000", BIN / "gebuild", "stemgentoo"]
    for command in (["initialize", "--stage", stage], ["shell", "--", "declare", "-p", "UID"]):
        result = subprocess.run(
            [*as_user, *command], cwd=server.top, capture_output=True, text=True
        )
        assert result.returncode == 0, result.stderr
    assert 'UID="0"' in result.stdout


def test_a_stage4_is_repeatable_and_keeps_attributes(tmp_path, server, stage):
    server.run("stemgentoo", "initialize", "--stage", stage)
    release = server.stem / "root/etc/release"
    os.setxattr(release, "user.kept", b"\x00\xff")
    os.link(release, release.with_name("same"))
    release.chmod(0o4751)
    chain = {"roots/stemgentoo/hooks/stage4_image/chain": "stage4_image_upload"}
    write(server.top, chain | {"config/a.conf": f"STAGE4_PATH_ON_HOST={tmp_path}/up"})
    made = []
    for _ in range(2):
        server.run("stemgentoo", "stage4_image")
        made.append((tmp_path / "up/stemgentoo.tar.xz").read_bytes())
    assert made[0] == made[1]
    with tarfile.open(tmp_path / "up/stemgentoo.tar.xz") as tar:
        assert tar.getmember("./etc/same").islnk()
    other = Server(tmp_path / "other")
    other.run("stemgentoo", "initialize", "--stage", tmp_path / "up/stemgentoo.tar.xz")
    again = other.stem / "root/etc/release"
    assert (os.getxattr(again, "user.kept"), again.stat().st_mode) == (b"\x00\xff", 0o104751)


def test_a_mirror_needs_the_right_signature_and_digest(site, server, stage, monkeypatch):
    with signing_key() as key, signing_key() as foreign, web_server(site.top) as web:
        monkeypatch.setenv("GENTOO_MIRROR", f"{web.url}/releases/amd64/autobuilds")
        monkeypatch.setenv("GENTOO_KEYRING", str(key.keyring))
        damages = (
            (foreign, {}, "bad signature"),
            (key, {STAGE_PATH: stage.read_bytes() + bytes(4)}, "bad signature"),
            (key, {f"{STAGE_PATH}.DIGESTS": "0 x"}, "SHA-512"),
            (key, {"latest-stage3-amd64-openrc.txt": f"{STAGE_PATH} 1\n"}, "no signature"),
        )
        for signer, files, said in damages:
            write(publish(site.top, stage, signer), files)
            assert said in server.run("stemgentoo", "initialize", status=1).stderr
            assert status(server) == "absent"
        publish(site.top, stage, key)
        cli("lock", site.project, "--stage", "latest")
    assert read_lock(site.dot).stage.source.endswith(STAGE_PATH)
    server.run("stemgentoo", "initialize", "--lock", site.project)
    assert status(server) == "ready"
