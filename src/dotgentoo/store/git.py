"""Commits from any number of repositories, in one object store."""

import hashlib
import os
import re
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO

from ..util import progress
from ..util.errors import InputError, SyncError
from ..util.git import git_environment
from .addresses import run_tool
from .extraction import TreeWriter
from .store import Store

COMMIT = re.compile(r"[0-9a-f]{40}")
_KEPT = "refs/kept"


class DamagedError(Exception):
    pass


class _Blob:
    """One object of ``cat-file --batch``, hashed as it is read."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self._stream = stream
        self._left = size
        self.digest = hashlib.sha1(b"blob %d\0" % size)

    def read(self, size: int = 2**20, /) -> bytes:
        data = self._stream.read(min(size, self._left))
        self._left -= len(data)
        self.digest.update(data)
        return data


class GitStore:
    def __init__(self, store: Store) -> None:
        self._store = store
        self.path = store.root / "git"
        self._git = ["git", f"--git-dir={self.path}", "-c", "gc.auto=0", "-c", "maintenance.auto=0"]

    def _marker(self, commit: str) -> Path:
        """Written once all of a commit's objects are there. To git it is a loose ref."""
        return self.path / _KEPT / commit

    def has(self, commit: str) -> bool:
        return self._marker(commit).exists()

    def commits(self) -> list[str]:
        return [path.name for path in self.path.glob(f"{_KEPT}/*") if COMMIT.fullmatch(path.name)]

    def _prepare(self) -> None:
        if not self.path.exists():
            with self._store.scratch() as scratch:
                run_tool(["git", "init", "--quiet", "--bare", "--template=", str(scratch / "git")])
                self._store.publish(scratch / "git", self.path)
        # Only a killed run leaves these behind: we hold the lock.
        for stale in (*self.path.glob("*.lock"), *self.path.glob("refs/**/*.lock")):
            stale.unlink()

    def fetch(self, uri: str, revision: str) -> str:
        """The commit that a branch, a tag or a hash stands for."""
        if not re.fullmatch(r"\w[\w./+@-]*", revision):
            raise InputError(
                f"invalid revision {revision!r}", remedy="name a branch, tag or commit"
            )
        if COMMIT.fullmatch(revision):
            self._store.hold(f"git:{revision}")
            if self.has(revision):
                return revision
        with self._store.lock("git", "the store's git objects") as lock:
            self._prepare()
            commit = self._transfer(uri, revision, lock)
            run_tool([*self._git, "update-ref", f"{_KEPT}/{commit}", commit], lock=lock)
            (self.path / "damaged").unlink(missing_ok=True)
        self._store.hold(f"git:{commit}")
        # gc may have come between.
        return commit if self.has(commit) else self.fetch(uri, revision)

    def _transfer(self, uri: str, revision: str, lock: int) -> str:
        report = progress.listener()
        fetch = [*self._git, "fetch", "--no-tags", "--progress" if report else "--quiet"]
        fetch += ["--refetch"] * (self.path / "damaged").exists()
        try:
            run_tool([*fetch, "--depth=1", "--", uri, revision], report=report, lock=lock)
            revision = "FETCH_HEAD"
        except SyncError:
            if not re.fullmatch(r"[0-9a-f]{4,40}", revision):
                raise
            # Not every server hands out a commit by its hash, and none by a short one.
            everything = ["+refs/heads/*:refs/seen/heads/*", "+refs/tags/*:refs/seen/tags/*"]
            whole = [f"--depth={2**31 - 1}", "--prune", "--", uri, *everything]
            run_tool([*fetch, *whole], report=report, lock=lock)
        try:
            return run_tool([*self._git, "rev-parse", "--verify", f"{revision}^{{commit}}"]).strip()
        except SyncError:
            raise SyncError(f"it has no commit {revision}") from None

    def export(self, commit: str, destination: Path) -> None:
        """The commit's files as they are, whatever its attributes say. Submodules stay empty."""
        try:
            listing = run_tool([*self._git, "ls-tree", "-r", "-z", commit])
        except SyncError as error:
            raise self._damaged(commit, commit) from error
        writer = TreeWriter(destination)
        pipe = subprocess.PIPE
        command = [*self._git, "cat-file", "--batch"]
        with subprocess.Popen(
            command, env=git_environment(), stdin=pipe, stdout=pipe, stderr=subprocess.DEVNULL
        ) as git:
            assert git.stdin is not None and git.stdout is not None
            for entry in filter(None, listing.split("\0")):
                about, _, name = entry.partition("\t")
                mode, kind, digest = about.split()
                if kind != "blob":
                    writer.directory(name)
                    continue
                os.write(git.stdin.fileno(), f"{digest}\n".encode())
                header = git.stdout.readline().split()
                if len(header) != 3:
                    raise self._damaged(commit, digest)
                blob = _Blob(git.stdout, int(header[2]))
                if mode == "120000":
                    writer.link(name, os.fsdecode(blob.read(4096)))
                else:
                    writer.file(name, blob, executable=mode == "100755")
                if blob.digest.hexdigest() != digest:
                    raise self._damaged(commit, digest)
                git.stdout.read(1)

    def pack(self, commit: str, file: Path) -> None:
        """One commit with its files, and none of its history."""
        listing = run_tool([*self._git, "rev-list", "--objects", "--no-walk", commit])
        command = [*self._git, "pack-objects", "--quiet", "--threads=1", "--stdout"]
        with file.open("wb") as pack:
            said = subprocess.run(
                command, input=os.fsencode(listing), stdout=pack, env=git_environment()
            )
        if said.returncode:
            raise SyncError(f"cannot pack the commit {commit}")

    def unpack(self, commit: str, pack: Path) -> str:
        with self._store.scratch() as scratch:
            run_tool(["git", "init", "--quiet", "--bare", "--template=", str(scratch)])
            git = ["git", f"--git-dir={scratch}"]
            run_tool([*git, "index-pack", str(pack.rename(scratch / "objects/pack/pack-0.pack"))])
            (scratch / "shallow").write_text(f"{commit}\n")
            run_tool([*git, "update-ref", "refs/heads/only", commit])
            return self.fetch(str(scratch), "only")

    def last_commit_by(self, uri: str, branch: str, moment: int) -> tuple[bytes, str | None]:
        """The content of a branch's tip, and its commit at a moment, unless it began later."""
        with self._store.scratch() as scratch:
            run_tool(["git", "init", "--quiet", "--bare", "--template=", str(scratch)])
            git = ["git", f"--git-dir={scratch}"]
            run_tool([*git, "remote", "add", "origin", "--", uri])

            def fetch(extent: str) -> None:
                # Commits alone, where the server can leave the files out.
                options = ["--quiet", "--no-tags", "--filter=tree:0", extent]
                run_tool([*git, "fetch", *options, "origin", f"+{branch}:refs/heads/wanted"])

            def line(*options: str) -> str:
                return run_tool([*git, "rev-list", "--first-parent", *options, "wanted"]).strip()

            fetch("--depth=1")
            # git has no earlier times.
            moment = max(moment, 1)
            if not line("-1", f"--min-age={moment}"):
                fetch(f"--shallow-since=@{moment} +0000")
            step, count = 1, ""
            while not (commit := line("-1", f"--min-age={moment}")):
                if count == (count := line("--count")):
                    break
                step *= 2
                fetch(f"--depth={int(count) + step}")
            return os.fsencode(run_tool([*git, "cat-file", "commit", "wanted"])), commit or None

    def content_of(self, commit: str) -> bytes:
        return os.fsencode(run_tool([*self._git, "cat-file", "commit", commit]))

    def date_of(self, commit: str) -> int:
        return int(run_tool([*self._git, "log", "-1", "--format=%ct", commit]))

    def _damaged(self, commit: str, digest: str) -> DamagedError:
        """Make the next fetch bring the commit again, whole."""
        with self._store.lock("git"):
            (self.path / "damaged").touch()
            self._marker(commit).unlink(missing_ok=True)
            (self.path / "objects" / digest[:2] / digest[2:]).unlink(missing_ok=True)
        return DamagedError()

    def forget(self, commits: Iterable[str]) -> None:
        for commit in commits:
            self._marker(commit).unlink(missing_ok=True)

    def compact(self) -> None:
        """Drop the objects that no kept commit needs."""
        with self._store.lock("git", "the store's git objects") as lock, suppress(SyncError):
            self._prepare()
            for seen in list(self.path.glob("refs/seen/**/*")):
                if seen.is_file():
                    seen.unlink()
            run_tool([*self._git, "repack", "-a", "-d", "-q"], lock=lock)
            run_tool([*self._git, "prune", "--expire=now"], lock=lock)
