"""What `make check-gentoo` runs, against mirrors on loopback."""

import os
import subprocess

from tests.support.gpg import signing_key
from tests.support.mirrors import served, sign
from tests.support.server import Server
from tests.support.site import BIN, EXAMPLES, commit, write
from tests.support.stage import debian_stage, gentoo_over_rsync, publish
from tests.support.web import web_server


def test_the_check_passes_on_a_mirror(tmp_path, monkeypatch):
    (check := tmp_path / "check").mkdir()
    with signing_key() as key, web_server(tmp_path) as web, gentoo_over_rsync(tmp_path) as step:
        publish(tmp_path, debian_stage() / "stage.tar.xz", key)
        Server(check / "server").scripts(step)
        repository = write(
            tmp_path / "gentoo", {"profiles/profiles.desc": "amd64 default stable\n"}
        )
        with monkeypatch.context() as past:
            past.setenv("GIT_COMMITTER_DATE", "2020-01-01T00:00:00Z")
            old = commit(repository)
        sign("git", repository, key)
        with served("git", repository) as uri:
            settings = {
                "PATH": f"{BIN}:{os.environ['PATH']}",
                "GENTOO_MIRROR": f"{web.url}/releases/amd64/autobuilds",
                "GENTOO_KEYRING": str(key.keyring),
                "GENTOO_SYNC": uri,
            }
            command = [EXAMPLES / "real/check-gentoo.sh", check, "make"]
            result = subprocess.run(
                command, env=os.environ | settings, capture_output=True, text=True
            )
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.count("Hello from make") == 3 and f"gentoo: git:{old}" in result.stdout
