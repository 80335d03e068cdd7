"""Stand-ins for a stage3, its mirror and its repository."""

import hashlib
import os
import platform
import re
import shutil
import subprocess
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

import portage

from dotgentoo.util.files import locked

from .site import BIN, CHECKOUT, PROFILE, Repo, free_port, serving, write

BOOTS = platform.machine() == "x86_64"
STAGE_PATH = "20260101T000000Z/stage3-amd64-openrc-20260101T000000Z.tar.xz"
_PACKAGES = """
    base-files bash bzip2 coreutils dash diffutils dracut-core findutils gcc grep gzip libc-bin
    libc6-dev make mawk mount patch pkgconf python3 rsync sed sysvinit-core tar util-linux xz-utils zstd
"""
_FILES = {
    "etc/passwd": "root:x:0:0::/root:/bin/bash\nportage:x:250:250::/var/tmp/portage:/bin/false\n",
    "etc/group": "root:x:0:\ntty:x:5:\nportage:x:250:\n",
    "etc/shadow": "root::1::::::\n",
    "etc/inittab": "id:3:initdefault:\n",
    "etc/portage/make.conf": 'FEATURES="-sandbox -usersandbox -news nostrip"\nGENTOO_MIRRORS=""\n',
    "usr/share/portage/config/repos.conf": "[DEFAULT]\nmain-repo = gentoo\n[gentoo]\nlocation = /var/db/repos/gentoo\n",
    "var/db/pkg/.keep": "",
}


def _run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def _extract_debs(work, root, *request):
    """With a state of its own, apt takes the machine for empty and needs no rights."""
    write(work, {"status": "", "lists/partial/.keep": ""})
    options = [f"Dir::State={work}", f"Dir::State::status={work}/status", f"Dir::Cache={work}"]
    options += ["Debug::NoLocking=1", "APT::Sandbox::User=root", "APT::Install-Recommends=0"]
    apt = ["apt-get", "-qq", *(f"-o{option}" for option in options)]
    if not any(work.glob("lists/*Release")):
        _run(*apt, "update")
    (work / "archives/partial").mkdir(parents=True, exist_ok=True)
    _run(*apt, *request, cwd=work / "archives")
    for deb in work.glob("archives/*.deb"):
        script = 'dpkg-deb --fsys-tarfile "$0" | tar -x --keep-directory-symlink -C "$1"'
        _run("sh", "-c", script, deb, root)
        deb.unlink()


def _add_portage(root):
    """PyPI's Portage, laid out as Gentoo's."""
    modules = root / "usr/lib/python3/dist-packages"
    skip = shutil.ignore_patterns("__pycache__", "_*.so", "tests")
    for name in ("portage", "_emerge"):
        shutil.copytree(Path(portage.__file__).parents[1] / name, modules / name, ignore=skip)
    for part in ("lib/portage", "share/portage"):
        shutil.copytree(BIN.parent / part, root / "usr" / part, symlinks=True, ignore=skip)
    (root / "usr/share/portage/config/binrepos.conf").unlink(missing_ok=True)
    with (modules / "portage/installation.py").open("a") as file:
        file.write("\nTYPE = TYPES.SYSTEM\n")
    text = (modules / "portage/const.py").read_text()
    for name, path in (("BASE", "/usr/lib/portage"), ("BIN", "/usr/lib/portage/bin")):
        text = text.replace(f'PORTAGE_{name}_PATH = """"""', f'PORTAGE_{name}_PATH = "{path}"')
    (modules / "portage/const.py").write_text(text)
    for name in ("emerge", "emaint", "portageq"):
        (root / "usr/bin" / name).symlink_to(f"../lib/portage/bin/{name}")


def _make_debian_stage(top):
    root = top / "root"
    for name in ("bin", "sbin", "lib", "lib64"):
        (root / "usr" / name).mkdir(parents=True)
        (root / name).symlink_to(f"usr/{name}")
    _extract_debs(top / "apt", root, "install", "--download-only", "--yes", *_PACKAGES.split())
    for unused in ("doc", "info", "locale", "man"):
        shutil.rmtree(root / "usr/share" / unused, ignore_errors=True)
    for name, target in (("awk", "mawk"), ("cc", "gcc"), ("python", "python3")):
        (root / "usr/bin" / name).symlink_to(target)
    _add_portage(root)
    write(root, _FILES)
    (root / "etc/portage/make.profile").symlink_to("../../var/db/repos/gentoo/profiles/default")
    for name in ("tmp", "var/tmp"):
        (root / name).chmod(0o1777)
    compile_all = ["/usr/bin/python3", "-m", "compileall", "-qj0", "/usr/lib/python3"]
    subprocess.run(["unshare", "-r", "--root", root, *compile_all], capture_output=True)
    owners = ["--owner=0", "--group=0", "--numeric-owner"]
    _run("tar", "-I", "xz -T0 -0", *owners, "-cf", top / "stage.tar.xz", "-C", root, ".")
    if BOOTS:
        lists = [f"-oDir::State={top}/apt", f"-oDir::Cache={top}/apt"]
        needs = _run("apt-cache", *lists, "depends", "linux-image-cloud-amd64")
        (top / "kernel").mkdir()
        _extract_debs(
            top / "apt", top / "kernel", "download", re.findall(r"Depends: (\S+)", needs)[0]
        )
        modules = [
            m for m in top.glob("kernel/**/*.ko*") if "virtio" in m.name and "net" not in str(m)
        ]
        files = [*top.glob("kernel/boot/vmlinuz*"), *top.glob("kernel/**/modules.*"), *modules]
        names = [file.relative_to(top / "kernel") for file in files]
        _run("tar", *owners, "-cf", top / "kernel.tar", "-C", top / "kernel", *names)
    for name in ("root", "apt", "kernel"):
        shutil.rmtree(top / name, ignore_errors=True)


def debian_stage():
    """A directory with stage.tar.xz and kernel.tar, kept for later runs."""
    recipe = hashlib.sha256(Path(__file__).read_bytes() + version("portage").encode()).hexdigest()
    top = CHECKOUT / "build/stand-in"
    with locked(top.with_suffix(".lock")):
        if not (top / recipe).exists():
            shutil.rmtree(top, ignore_errors=True)
            _make_debian_stage(top)
            (top / recipe).touch()
    return top


def tiny_stage(top):
    """The host's bash, and an emerge that does nothing."""
    root = write(top / "tiny", {"etc/release": "tiny\n", "bin/emerge": "", "bin/emaint": ""})
    for name in ("emerge", "emaint"):
        (root / "bin" / name).chmod(0o755)
    for name in ("bash", "sleep"):
        shutil.copy(program := shutil.which(name), root / "bin")
        for library in re.findall(r"/\S+", _run("ldd", program)):
            write(root, {library[1:]: Path(library).read_bytes()})
            (root / library[1:]).chmod(0o755)
    _run(
        "tar", "--owner=0", "--group=0", "-I", "xz -0", "-cf", top / "tiny.tar.xz", "-C", root, "."
    )
    return top / "tiny.tar.xz"


def publish(top, stage, key):
    """As below releases/amd64/autobuilds on a Gentoo mirror."""
    content, name = stage.read_bytes(), STAGE_PATH.partition("/")[2]
    latest = f"# Latest as of Thu, 01 Jan 2026 00:00:00 +0000\n# ts=1767225600\n{STAGE_PATH} {len(content)}\n"
    digests = f"# SHA512 HASH\n{hashlib.sha512(content).hexdigest()}  {name}\n"
    files = {
        "latest-stage3-amd64-openrc.txt": key.gpg("--clearsign", input=latest.encode()),
        STAGE_PATH: content,
        f"{STAGE_PATH}.asc": key.gpg("--armor", "--detach-sign", input=content),
        f"{STAGE_PATH}.DIGESTS": key.gpg("--clearsign", input=digests.encode()),
    }
    return write(top / "releases/amd64/autobuilds", files)


@contextmanager
def gentoo_over_rsync(top):
    """A small repository, and a step that points the stem at it."""
    repo = Repo(top / "gentoo", "gentoo")
    files = {
        "profiles/categories": "dev-libs\nsys-kernel\nt\nvirtual\n",
        "profiles/default/make.defaults": PROFILE.replace("-* @FREE", "*"),
        "profiles/default/eapi": "5\n",
        "profiles/default/package.provided": "virtual/pkgconfig-3\n",
        "metadata/timestamp.chk": "Thu, 01 Jan 2026 00:00:00 +0000\n",
    }
    write(repo.path, files)
    install = """src_install() {
        tar -xf /var/cache/distfiles/kernel.tar -C "${D}" && depmod -b "${D}" $(ls "${D}"/lib/modules) || die
    }"""
    repo.add("sys-kernel/debian-kernel-1", install)
    port = free_port()
    module = (
        f"use chroot = no\nuid = {os.getuid()}\ngid = {os.getgid()}\n[gentoo]\npath = {repo.path}\n"
    )
    write(top, {"rsyncd.conf": module})
    step = f"""printf '%s\\n' '[gentoo]' 'sync-type = rsync' 'sync-uri = rsync://127.0.0.1:{port}/gentoo' \\
        > "${{ROOT}}/etc/portage/repos.conf" """
    daemon = ["rsync", "--daemon", "--no-detach", "--address=127.0.0.1", f"--port={port}"]
    with serving([*daemon, f"--config={top}/rsyncd.conf"], port):
        yield {"scripts/initialize/stemgentoo/12-sync_uri.sh": step}
