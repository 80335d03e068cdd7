"""Stand-ins for a stage3, its mirror and its repository."""

import bz2
import hashlib
import platform
import re
import shutil
import subprocess
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path

import portage

from dotgentoo.util.files import locked

from . import cloud
from .mirrors import served
from .site import BIN, CHECKOUT, PROFILE, Repo, write

BOOTS = platform.machine() == "x86_64"
STAGE_PATH = "20260101T000000Z/stage3-amd64-openrc-20260101T000000Z.tar.xz"
_PACKAGES = """
    base-files bash bzip2 coreutils dash diffutils dracut-core findutils gcc gpg grep gzip libc-bin
    libc6-dev make mawk mount patch pkgconf python3 rsync sed sysvinit-core tar util-linux xz-utils zstd
"""
_FOR_THE_CLOUD = "cloud-init dhcpcd initscripts openrc openssh-server sudo"
_KERNEL = "linux-image-cloud-amd64"
_OWNERS = ["--owner=0", "--group=0", "--numeric-owner"]
_FILES = {
    "etc/passwd": "root:x:0:0::/root:/bin/bash\nportage:x:250:250::/var/tmp/portage:/bin/false\n",
    "etc/group": "root:x:0:\ntty:x:5:\nportage:x:250:\n",
    "etc/shadow": "root::1::::::\n",
    "etc/inittab": "id:3:initdefault:\n",
    "etc/portage/make.conf": 'FEATURES="-sandbox -usersandbox -news nostrip"\nGENTOO_MIRRORS=""\n',
    "usr/share/portage/config/repos.conf": "[DEFAULT]\nmain-repo = gentoo\n[gentoo]\nlocation = /var/db/repos/gentoo\n",
}
#: A stage is always older than its repository and its binhost.
OLD_LIBC, NEW_LIBC = "sys-libs/glibc-2.36-r1", "sys-libs/glibc-2.36-r2"
_VIRTUAL_LIBC = "virtual/libc-1"


def _run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def apt_get(work, *request):
    """With a state of its own, apt takes the machine for empty and needs no rights."""
    write(work, {"status": "", "lists/partial/.keep": ""})
    options = [f"Dir::State={work}", f"Dir::State::status={work}/status", f"Dir::Cache={work}"]
    options += ["Debug::NoLocking=1", "APT::Sandbox::User=root", "APT::Install-Recommends=0"]
    apt = ["apt-get", "-qq", *(f"-o{option}" for option in options)]
    if not any(work.glob("lists/*Release")):
        _run(*apt, "update")
    (work / "archives/partial").mkdir(parents=True, exist_ok=True)
    return _run(*apt, *request, cwd=work / "archives")


def _extract_debs(work, root, *request):
    apt_get(work, *request)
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


def _add_database(root):
    """Only libc is entered, because it decides which binary packages fit."""
    for counter, (cpv, needs) in enumerate([(OLD_LIBC, ""), (_VIRTUAL_LIBC, "sys-libs/glibc")], 1):
        category, name = cpv.split("/")
        keys = {"CATEGORY": category, "PF": name, "EAPI": 8, "SLOT": 0, "KEYWORDS": "amd64"}
        keys |= {"USE": "amd64", "RDEPEND": needs, "repository": "gentoo", "DEFINED_PHASES": "-"}
        keys |= {"COUNTER": counter, "BUILD_TIME": 1}
        files = {key: f"{value}\n" for key, value in keys.items()}
        files |= {"CONTENTS": "", f"{name}.ebuild": "EAPI=8\nSLOT=0\n"}
        files["environment.bz2"] = bz2.compress(b"declare -x EAPI=8\ndeclare -x SLOT=0\n")
        write(root / "var/db/pkg" / cpv, files)


def add_newer_libc(repo):
    """Give a repository what the stage has installed, with libc one revision ahead."""
    repo.add(NEW_LIBC)
    repo.add(_VIRTUAL_LIBC, RDEPEND="sys-libs/glibc")
    with (repo.path / "profiles/categories").open("a") as file:
        file.write("sys-libs\n")


def _with_merged_usr(root):
    for name in ("bin", "sbin", "lib", "lib64"):
        (root / "usr" / name).mkdir(parents=True)
        (root / name).symlink_to(f"usr/{name}")
    return root


def _make_cloud_archive(top):
    """What a disk image adds to the stage, as far as Debian has it without its install scripts."""

    def closure(names):
        plan = apt_get(top / "apt", "install", "--simulate", *names.split())
        return set(re.findall(r"^Inst (\S+)", plan, re.MULTILINE))

    root = _with_merged_usr(top / "cloud")
    needs = _run(
        "apt-cache", *(f"-oDir::{d}={top}/apt" for d in ("State", "Cache")), "depends", _KERNEL
    )
    more = closure(_PACKAGES + _FOR_THE_CLOUD) - closure(_PACKAGES)
    _extract_debs(top / "apt", root, "download", *more, re.findall(r"Depends: (\S+)", needs)[0])
    for module in root.glob("usr/lib/modules/**/*.ko*"):
        if not re.search("virtio|failover|fat|nls_(ascii|cp437|utf8)", module.name):
            module.unlink()
    for unused in ("doc", "i18n", "locale", "man", "perl"):
        shutil.rmtree(root / "usr/share" / unused, ignore_errors=True)
    _run("tar", *_OWNERS, "-cf", top / "cloud.tar", "-C", root, "boot", "etc", "usr", "var")


def _make_debian_stage(top):
    root = _with_merged_usr(top / "root")
    _extract_debs(top / "apt", root, "install", "--download-only", "--yes", *_PACKAGES.split())
    for unused in ("doc", "info", "locale", "man"):
        shutil.rmtree(root / "usr/share" / unused, ignore_errors=True)
    for name, target in (("awk", "mawk"), ("cc", "gcc"), ("python", "python3")):
        (root / "usr/bin" / name).symlink_to(target)
    _add_portage(root)
    _add_database(root)
    write(root, _FILES)
    (root / "etc/portage/make.profile").symlink_to("../../var/db/repos/gentoo/profiles/default")
    for name in ("tmp", "var/tmp"):
        (root / name).chmod(0o1777)
    libraries = [
        "/usr/lib/python3",
        *(f"/usr/lib/{p.name}" for p in root.glob("usr/lib/python3.*")),
    ]
    compile_all = ["/usr/bin/python3", "-m", "compileall", "-q", *libraries]
    subprocess.run(["unshare", "-r", "--root", root, *compile_all], capture_output=True)
    _run("tar", "-I", "xz -T0 -0", *_OWNERS, "-cf", top / "stage.tar.xz", "-C", root, ".")
    if BOOTS:
        _make_cloud_archive(top)
    for name in ("root", "apt", "cloud"):
        shutil.rmtree(top / name, ignore_errors=True)


def debian_stage():
    """A directory with stage.tar.xz and cloud.tar, kept for later runs."""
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
        "profiles/categories": "app-misc\ndev-libs\nsys-kernel\nt\nvirtual\n",
        "profiles/default/make.defaults": PROFILE.replace("-* @FREE", "*"),
        "profiles/default/eapi": "5\n",
        "profiles/default/package.provided": "virtual/pkgconfig-3\n",
        "metadata/timestamp.chk": "Thu, 01 Jan 2026 00:00:00 +0000\n",
    }
    write(repo.path, files)
    repo.add("sys-kernel/debian-cloud-1", cloud.EBUILD)
    add_newer_libc(repo)
    with served("rsync", repo.path) as uri:
        step = f"""printf '%s\\n' '[gentoo]' 'sync-type = rsync' 'sync-uri = {uri}' \\
            > "${{ROOT}}/etc/portage/repos.conf" """
        yield {"scripts/initialize/stemgentoo/12-sync_uri.sh": step}
