"""Repositories that are signed and served as Gentoo's are: by git, rsync or snapshot."""

import os
import subprocess
from contextlib import contextmanager
from pathlib import Path

from .site import BIN, commit, free_port, git, serving, write
from .web import web_server


def sign(kind, path, key):
    """As Gentoo's servers do. Without a key, all is in place but the signature."""
    environment = key.environment if key else os.environ
    if kind == "git":
        commit(path)
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        command = ["git", *identity, "commit", "-q", "--amend", "--allow-empty", "--no-edit"]
        subprocess.run(
            [*command, *["-Stest@example.org"] * bool(key)], cwd=path, env=environment, check=True
        )
    elif kind == "rsync":
        (path / "Manifest").unlink(missing_ok=True)
        command = [BIN / "gemato", "create", "--hashes=SHA512", "--timestamp", *["-s"] * bool(key)]
        subprocess.run([*command, path], env=environment, check=True, capture_output=True)
    else:
        archive = path.with_suffix(".tar.xz")
        subprocess.run(["tar", "-caf", archive, path.name], cwd=path.parent, check=True)
        signature = key.gpg("--detach-sign", input=archive.read_bytes()) if key else b"none"
        Path(f"{archive}.gpgsig").write_bytes(signature)


def tamper(kind, path):
    write(path, {"t/evil/evil-1.ebuild": "EAPI=8\n"})
    if kind == "git":
        signed, old = git(path, "cat-file", "commit", "HEAD"), git(path, "rev-parse", "HEAD^{tree}")
        git(path, "add", "--all")
        write(path.parent, {"forged": signed.replace(old, git(path, "write-tree")) + "\n"})
        git(path, "update-ref", "HEAD", git(path, "hash-object", "-w", "-tcommit", "../forged"))
    elif kind == "snapshot":
        archive = path.with_suffix(".tar.xz")
        subprocess.run(["tar", "-caf", archive, path.name], cwd=path.parent, check=True)


@contextmanager
def served(kind, path):
    top, port = path.parent, free_port()
    if kind == "snapshot":
        with web_server(top) as server:
            yield f"{server.url}/{path.name}.tar.xz"
        return
    module = f"use chroot = no\nuid = {os.getuid()}\ngid = {os.getgid()}\n[{path.name}]\n"
    write(top, {"rsyncd.conf": f"{module}path = {path}\n"})
    daemon = [
        "rsync",
        "--daemon",
        "--no-detach",
        "--address=127.0.0.1",
        f"--config={top}/rsyncd.conf",
    ]
    if kind == "git":
        daemon = [f"{git(top, '--exec-path')}/git-daemon", "--listen=127.0.0.1", "--export-all"]
        daemon.append(f"--base-path={top}")
    with serving([*daemon, f"--port={port}"], port):
        yield f"{kind}://127.0.0.1:{port}/{path.name}"
