"""A small Gentoo host in a temporary directory: repository, configuration, root and project."""

import hashlib
import json
import os
import shlex
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

from pkgcore.ebuild.cpv import VersionedCPV

import dotgentoo

BIN = Path(sys.executable).parent
CHECKOUT = Path(__file__).parents[2]
EXAMPLES = CHECKOUT / "data/examples"
PROFILE = """\
ARCH="amd64"
ACCEPT_KEYWORDS="amd64"
ACCEPT_LICENSE="-* @FREE"
CHOST="x86_64-pc-linux-gnu"
USE_EXPAND="PYTHON_TARGETS"
USE_EXPAND_IMPLICIT="ARCH"
USE_EXPAND_UNPREFIXED="ARCH"
USE_EXPAND_VALUES_ARCH="amd64 x86"
IUSE_IMPLICIT="prefix"
"""


def write(top, files):
    for name, content in files.items():
        path = top / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return top


def contents(top):
    """Every name below a directory, with its mode and bytes."""
    return {
        str(path.relative_to(top)): (
            path.lstat().st_mode,
            os.readlink(path) if path.is_symlink() else path.is_file() and path.read_bytes(),
        )
        for path in top.rglob("*")
    }


def git(directory, *arguments):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    command = ["git", "-C", directory, *identity, *arguments]
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()


def commit(directory):
    if not (directory / ".git").exists():
        git(directory, "init", "--quiet")
    git(directory, "add", "--all")
    git(directory, "commit", "--quiet", "--allow-empty", "--message", "Change")
    return git(directory, "rev-parse", "HEAD")


def cli(*arguments, status=0, **options):
    command = [BIN / "dotgentoo", *map(str, arguments)]
    options.setdefault("input", "")
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert status is None or result.returncode == status, result.stdout + result.stderr
    assert "Traceback" not in result.stderr or "--debug" in arguments, result.stderr
    return result


def copy_example(top):
    """The example project as a git checkout, beside its overlay."""
    for name in ("hello", "greet-overlay"):
        shutil.copytree(EXAMPLES / name, top / name)
        commit(top / name)
    return top / "hello"


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)


@contextmanager
def serving(command, port):
    def listening():
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", port)) == 0

    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as server:
        try:
            wait_until(listening)
            yield server
        finally:
            server.terminate()


def ebuild_text(keys, body=""):
    lines = "".join(f"{key}={shlex.quote(value)}\n" for key, value in keys.items())
    return lines + (f"S=${{WORKDIR}}\n{body}\n" if body else "S=${WORKDIR}\n")


def full_name(name):
    return name if "/" in name else f"t/{name}"


class Repo:
    def __init__(self, path, name, masters=""):
        self.path = write(
            path,
            {
                "profiles/repo_name": f"{name}\n",
                "profiles/categories": "t\nvirtual\n",
                "profiles/eapi": "5\n",
                "metadata/layout.conf": f"masters = {masters}\nthin-manifests = true\n",
            },
        )

    def add(self, name, body="", **keys):
        """An ebuild. One without a body comes with its metadata, so that bash need not run."""
        cpv = VersionedCPV(full_name(name))
        keys = {"EAPI": "8", "SLOT": "0", "KEYWORDS": "amd64"} | keys
        text = ebuild_text(keys, body)
        files = {f"{cpv.key}/{cpv.package}-{cpv.fullver}.ebuild": text}
        if not body:
            keys |= {"DEFINED_PHASES": "-", "_md5_": hashlib.md5(text.encode()).hexdigest()}
            cached = "".join(f"{key}={value}\n" for key, value in keys.items())
            files[f"metadata/md5-cache/{cpv.cpvstr}"] = cached
        write(self.path, files)


class Site:
    def __init__(self, top):
        self.top = top
        self.repo = Repo(top / "gentoo", "gentoo")
        self.add = self.repo.add
        self.profile = write(
            top / "gentoo/profiles/default", {"make.defaults": PROFILE, "eapi": "5\n"}
        )
        write(top / "gentoo/profiles", {"license_groups": "FREE MIT BSD\n", "arch.list": "amd64\n"})
        self.config = write(
            top / "etc/portage",
            {"repos.conf/gentoo": f"[gentoo]\nlocation = {self.repo.path}\n", "make.conf": ""},
        )
        (self.config / "make.profile").symlink_to(self.profile)
        self.root = top / "root"
        self.project = top / "project"
        self.dot = self.project / ".gentoo"
        self.ebuild()

    def ebuild(self, body="", **keys):
        keys = {"EAPI": "8", "SLOT": "0"} | keys
        write(self.dot, {"t/project/project-99999.ebuild": ebuild_text(keys, body)})

    def overlay(self, name, masters="gentoo"):
        return Repo(self.top / name, name, masters)

    def pretend_installed(self, name, **keys):
        keys = {"EAPI": "8", "SLOT": "0", "USE": "", "repository": "gentoo"} | keys
        write(self.root / "var/db/pkg" / full_name(name), {k: f"{v}\n" for k, v in keys.items()})

    def installed_use(self, name):
        directory = self.root / "var/db/pkg" / full_name(name)
        iuse = directory / "IUSE"
        known = {flag.lstrip("+") for flag in iuse.read_text().split()} if iuse.exists() else set()
        return set((directory / "USE").read_text().split()) & known

    def open(self, **options):
        return dotgentoo.open_system(self.project, config=self.config, root=self.root, **options)

    def plan(self, **options):
        with self.open() as system:
            return dotgentoo.make_plan(system, **options)

    def arguments(self, command):
        return [command, self.project, "--config", self.config, "--root", self.root]

    def run(self, command, *arguments, **options):
        return cli(*self.arguments(command), *arguments, **options)

    def plan_json(self, *arguments, status=0):
        return json.loads(self.run("plan", "--format", "json", *arguments, status=status).stdout)


def run_bare(*command):
    """What a program prints with an empty environment."""
    return subprocess.check_output(command, env={}, text=True)


def fake_program(directory, name, said):
    path = write(directory, {name: f"#!/bin/sh\necho '{said}'\n"}) / name
    path.chmod(0o755)
    return path
