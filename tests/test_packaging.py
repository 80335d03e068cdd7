"""The product as users get it: installed elsewhere, and run without root rights."""

import os
import shutil
import subprocess
import sys

import pytest

from dotgentoo.util.snapshot import take_snapshot
from tests.support.site import BIN, CHECKOUT, EXAMPLES, commit


def demo(script, bin_directory, scratch, backend):
    # In a user namespace, root is a user who may not give files away.
    nobody = ["unshare", "--map-user=65534", "--map-group=65534"] if os.getuid() == 0 else []
    environment = os.environ | {"PATH": f"{bin_directory}:/usr/bin:/bin"}
    command = [*nobody, "bash", script, scratch / backend, "--with", backend]
    result = subprocess.run(command, env=environment, cwd=scratch, capture_output=True, text=True)
    assert result.stdout.endswith("HELLO, world!\n"), result.stdout + result.stderr


def test_the_demo_without_root_rights(tmp_path, backend):
    demo(EXAMPLES / "demo.sh", BIN, tmp_path, backend)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_the_demo_from_an_installed_copy(tmp_path, source):
    clone = tmp_path / "clone"
    take_snapshot(CHECKOUT, clone)
    commit(clone)
    requirement = f"git+file://{clone}"
    if source == "wheel":
        # By way of the source distribution, so that it is shown to be complete as well.
        subprocess.run([sys.executable, "-m", "build", "-o", tmp_path, clone], check=True)
        requirement = next(tmp_path.glob("*.whl"))
    environment = tmp_path / "environment"
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", environment], check=True)
    pip = [sys.executable, "-m", "pip", "--python", environment / "bin/python"]
    subprocess.run([*pip, "install", "--quiet", requirement, "portage"], check=True)
    shutil.rmtree(clone)

    (package,) = environment.glob("lib/*/site-packages/dotgentoo")
    for name in ("data", "eclass", "src/dotgentoo"):
        shipped = {
            p.relative_to(CHECKOUT / name) for p in (CHECKOUT / name).rglob("*") if p.is_file()
        }
        place = package if "/" in name else package / name
        assert [
            p for p in shipped if "__pycache__" not in p.parts and not (place / p).exists()
        ] == []
    assert (environment / "share/man/man5/dotgentoo.5").is_file()
    for backend in ("pkgcore", "portage"):
        demo(package / "data/examples/demo.sh", environment / "bin", tmp_path, backend)
