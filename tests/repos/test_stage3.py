import os
import subprocess

from tests.support.gpg import signing_key
from tests.support.site import BIN
from tests.support.web import web_server


def test_the_default_stage_follows_the_machine(site):
    """linux32 makes the kernel name another machine."""
    machine = subprocess.check_output(["linux32", "uname", "-m"], text=True).strip()
    flavour = {"i686": "i686", "armv8l": "armv7a_hardfp"}[machine]
    with signing_key() as key, web_server(site.top) as mirror:
        settings = {"GENTOO_MIRROR": mirror.url, "GENTOO_KEYRING": str(key.keyring)}
        command = ["linux32", BIN / "dotgentoo", "plan", site.project, "--in-stage"]
        subprocess.run(command, env=os.environ | settings | {"no_proxy": "*"}, capture_output=True)
    assert mirror.asked == [(f"/latest-stage3-{flavour}-openrc.txt", None)]
