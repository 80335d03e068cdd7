"""From a mirror to a container and a booted disk, with real Portage in a Debian root."""

import bz2
import json
import os
import shutil
import subprocess
import tarfile

from tests.support.cloud import booted
from tests.support.gpg import signing_key
from tests.support.server import Server
from tests.support.site import cli, copy_example, wait_until, write
from tests.support.stage import BOOTS, debian_stage, gentoo_over_rsync, publish
from tests.support.web import web_server


def output_of(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, input="", **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def layers_of(home):
    (archive,) = home.glob("docker_images/*.tar")
    described = json.loads(output_of("skopeo", "inspect", f"oci-archive:{archive}"))
    assert output_of("skopeo", "inspect", f"docker-archive:{archive}")
    return described["Layers"]


def run_hello_from_image(home, bundle):
    layout = shutil.copytree(home / "docker_images/oci", bundle.with_suffix(".oci"))
    output_of("umoci", "unpack", "--rootless", "--image", f"{layout}:latest", bundle)
    settings = json.loads((bundle / "config.json").read_text())
    settings["process"] |= {"terminal": False, "args": ["hello"]}
    (bundle / "config.json").write_text(json.dumps(settings))
    runc = [
        "runc",
        "--rootless=true",
        "--root",
        bundle / "state",
        "run",
        f"dotgentoo-{bundle.name}",
    ]
    assert output_of(*runc, cwd=bundle) == "HELLO, world!\n"
    return bundle / "rootfs"


def boot(server, hello, home):
    shutil.copy(debian_stage() / "cloud.tar", server.top / "cache/distfiles")
    settings = """
        OPENSTACK_PKGS=sys-kernel/debian-cloud OPENSTACK_IMAGE_FORMAT=qcow2 OPENSTACK_FREE_MIB=64
        export OPENSTACK_DRACUT_OPTIONS="--no-compress --nostrip -m base -m rootfs-block -m kernel-modules"
    """
    write(home, {"config/disk.conf": settings})
    step = "echo hi::wait:/usr/bin/hello >> /etc/inittab; grep -qF 'root:*:' /etc/shadow"
    server.scripts({"scripts/openstack_image/default/37-greet.sh.chroot": step})
    server.run(hello, "openstack_image")
    assert not (home / "mnt").exists() and not any(home.glob("root/boot/*"))
    (image,) = home.glob("openstack_images/*")
    with booted(image, server.top / "machine") as (serial, ssh):
        ends = (b"login:", b"Kernel panic", b"Dropping to")
        wait_until(lambda: any(end in serial.read_bytes() for end in ends), 600)
        assert b"HELLO, world!" in serial.read_bytes() and b"login:" in serial.read_bytes()
        assert output_of(*ssh, "sudo true && sudo id -un") == "root\n"


def test_from_a_mirror_to_images(tmp_path):
    server, hello = Server(tmp_path / "my server"), copy_example(tmp_path)
    with signing_key() as key, web_server(tmp_path) as web, gentoo_over_rsync(tmp_path) as step:
        publish(tmp_path, debian_stage() / "stage.tar.xz", key)
        mirror = f"{web.url}/releases/amd64/autobuilds"
        write(server.top, {"config/a.conf": f"GENTOO_MIRROR={mirror} GENTOO_KEYRING={key.keyring}"})
        server.scripts(step)
        server.run("stemgentoo", "initialize")
        home = server.top / "roots" / cli("id", hello).stdout.strip()
        write(hello, {".gentoo/make.conf": 'USE="extra"'})
        server.run(hello, "initialize", env=os.environ | {"SOME_TOKEN": "secret"})
        saved = home / "root/var/db/pkg/dev-libs/libgreet-1.0/environment.bz2"
        assert b"SOME_TOKEN" not in bz2.decompress(saved.read_bytes())
        assert not (home / "root/usr/bin/hello").exists()
        assert any(tmp_path.glob("home/data/dotgentoo/store/artifacts/libgreet-1.0-*"))
        assert "only the dependencies" in server.run(hello, "docker_image").stderr
        server.run(home.name[:6], "update", "--install")
    assert server.run(hello, "shell", "--", "hello").stdout == "HELLO, world!\n"

    (home / "root/usr/bin/diff3").unlink()
    keys = {"pass": "secret", "private-keys-v1.d/own.key": "secret", "pubring.kbx": "public"}
    write(home / "root/etc/portage/gnupg", keys)
    server.run("stemgentoo", "docker_image")
    server.run(hello, "docker_image")
    assert layers_of(home)[:-1] == layers_of(server.stem)
    with tarfile.open(
        home / "docker_images/oci/blobs" / layers_of(home)[1].replace(":", "/")
    ) as own:
        assert "usr/bin/hello" in own.getnames() and "usr/bin/bash" not in own.getnames()
    whole = run_hello_from_image(home, tmp_path / "whole")
    assert (whole / "usr/bin/diff").exists() and not (whole / "usr/bin/diff3").exists()
    assert not any(whole.glob("var/db/repos/*"))
    assert os.listdir(whole / "etc/portage/gnupg") == ["pubring.kbx"]
    server.run(hello, "docker_image", "--runtime-only")
    assert not (run_hello_from_image(home, tmp_path / "lean") / "usr/bin/gcc").exists()
    if BOOTS:
        boot(server, hello, home)
