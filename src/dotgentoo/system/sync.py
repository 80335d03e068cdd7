"""Keeps copies of remote repositories in the user's cache.

Runs that read a copy share a lock on it, and an update needs that lock alone. A copy counts only
while its ``complete`` marker exists, so one that a killed run left half-made is never used.
"""

import fcntl
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path

from ..errors import InputError, Notify, SyncError
from ..files import locked, opened, remove_tree, try_lock, write_atomically
from ..locations import cache_home
from .remotes import GENTOO, GIT_PROTOCOLS, Remote, checked_uri


def _place(remote: Remote) -> Path:
    return cache_home() / "repos-1" / sha256(repr(tuple(remote)).encode()).hexdigest()[:20]


def is_cached(remote: Remote) -> bool:
    return (_place(remote) / "complete").exists()


def _run(command: list[str], *, progress: bool = False) -> None:
    environment = {
        name: value
        for name, value in os.environ.items()
        if name not in ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE")
    } | {"GIT_ALLOW_PROTOCOL": ":".join(GIT_PROTOCOLS)}
    if not progress:
        environment["GIT_TERMINAL_PROMPT"] = "0"
    try:
        result = subprocess.run(
            command,
            env=environment,
            umask=0o022,
            stdin=subprocess.DEVNULL,
            stdout=2 if progress else subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )
    except FileNotFoundError:
        raise SyncError(f"{command[0]} is not installed") from None
    if result.returncode != 0:
        said = (result.stdout or b"").decode(errors="replace").strip().partition("\n")[0]
        raise SyncError(said or f"{command[0]} exited with {result.returncode}")


def _update_git(remote: Remote, place: Path) -> None:
    git = ["git", f"--git-dir={place / 'git'}"]
    if not (place / "complete").exists():
        remove_tree(place / "git")
        remove_tree(place / "tree")
        _run(["git", "init", "--quiet", "--bare", str(place / "git")])
    # Only a killed run leaves these behind: we hold the lock.
    for stale in (place / "git").glob("*.lock"):
        stale.unlink()
    terminal = sys.stderr.isatty()
    fetch = ["fetch", "--depth=1", "--no-tags", "--progress" if terminal else "--quiet"]
    _run([*git, *fetch, "--", remote.uri, remote.branch or "HEAD"], progress=terminal)
    (place / "complete").unlink(missing_ok=True)
    (place / "tree").mkdir(exist_ok=True)
    checkout = ["-c", "core.autocrlf=false", "reset", "--quiet", "--hard", "FETCH_HEAD"]
    _run([*git, f"--work-tree={place / 'tree'}", *checkout])


def _update_rsync(remote: Remote, place: Path) -> None:
    # Into a sibling that shares unchanged files, so that a broken transfer costs nothing.
    new = place / "new"
    terminal = sys.stderr.isatty()
    options = ["--recursive", "--links", "--safe-links", "--perms", "--times", "--delete"]
    options += ["--chmod=u+rwX,go+rX", "--timeout=180", "--exclude=/.git", "--exclude=/distfiles"]
    if (place / "complete").exists():
        options.append(f"--link-dest={place / 'tree'}")
    options.append("--info=progress2" if terminal else "--quiet")
    _run(["rsync", *options, "--", f"{remote.uri.rstrip('/')}/", f"{new}/"], progress=terminal)
    (place / "complete").unlink(missing_ok=True)
    remove_tree(place / "tree")
    new.rename(place / "tree")


def _update(name: str, remote: Remote, place: Path, notify: Notify, *, strict: bool) -> None:
    notify(f"syncing {name} from {remote.uri}")
    try:
        (_update_git if remote.kind == "git" else _update_rsync)(remote, place)
    except SyncError as error:
        if strict or not is_cached(remote):
            raise SyncError(
                f"cannot sync {name} from {remote.uri}: {error.message}",
                repository=name,
                remedy=f"check the address and the network, or pass --repo {name}=PATH",
            ) from None
        notify(f"warning: using the cached {name}, which could not be updated: {error.message}")
    (place / "complete").touch()


@contextmanager
def synced(
    name: str,
    remote: Remote,
    notify: Notify,
    *,
    offline: bool = False,
    refresh: bool = True,
    strict: bool = False,
) -> Iterator[Path]:
    """A copy of a repository that stays as it is until the block ends.

    A failed update falls back on the cached copy, unless ``strict``.
    """
    place = _place(remote)
    place.mkdir(parents=True, exist_ok=True)
    with opened(place / "readers") as readers:
        with locked(place / "lock", f"the cached {name}", notify):
            if offline and not is_cached(remote):
                remedy = f"run once without --offline, or pass --repo {name}=PATH"
                raise SyncError(f"{name} is not in the cache", repository=name, remedy=remedy)
            if not offline and (refresh or not is_cached(remote)):
                if try_lock(readers):
                    _update(name, remote, place, notify, strict=strict)
                else:
                    notify(f"not updating {name}: another run is using it")
            fcntl.flock(readers, fcntl.LOCK_SH)
        yield place / "tree"


def _gentoo_note() -> Path:
    return cache_home() / "repos-1/gentoo.json"


def fetched_gentoo() -> Remote | None:
    """Where the cached Gentoo repository came from, if there is one."""
    try:
        remote = Remote(*json.loads(_gentoo_note().read_bytes()))
    except (OSError, ValueError, TypeError):
        return None
    return remote if is_cached(remote) else None


def fetch_gentoo(uri: str | None, base: Path, notify: Notify) -> Path:
    """Fetch the repository that takes the embedded base's place from now on."""
    remote = fetched_gentoo() or GENTOO
    if uri:
        kind = "rsync" if uri.startswith("rsync:") else "git"
        try:
            remote = Remote(kind, checked_uri(kind, uri, base))
        except ValueError as error:
            raise InputError(f"refusing {uri!r}: {error}", remedy="give a plain URL") from None
    with synced("gentoo", remote, notify, strict=True) as tree:
        write_atomically(_gentoo_note(), json.dumps(remote))
        return tree
