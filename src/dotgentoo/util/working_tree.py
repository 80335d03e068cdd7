"""Which files make up a project: all but those that git or ``.gentoo/ignore`` leave out."""

import os
import shutil
import stat
import subprocess
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from .errors import InputError, Notify, ignore
from .git import git_environment
from .text import decode, read_whole

ANNEX_OBJECTS = "annex/objects/"
IGNORE_FILE = ".gentoo/ignore"
_LISTING = ["ls-files", "-z", "--cached", "--others", "--exclude-standard"]


def _git(directory: Path, *arguments: str, **variables: str) -> subprocess.CompletedProcess[bytes]:
    command = ["git", "-c", "core.fsmonitor=false", "--no-optional-locks", *arguments]
    environment = git_environment() | variables
    return subprocess.run(command, cwd=directory, env=environment, capture_output=True)


def _listed_from_outside(directory: Path, top: Path) -> subprocess.CompletedProcess[bytes]:
    """Through an empty repository, so that nothing in the checkout's own configuration runs."""
    own = top / ".git"
    with suppress(OSError):
        own = top / os.fsdecode(own.read_bytes()).removeprefix("gitdir: ").strip("\n")
    with TemporaryDirectory() as empty:
        _git(Path(empty), "init", "--quiet", "--bare", "--template=")
        places = {"GIT_DIR": empty, "GIT_WORK_TREE": str(top)}
        more = [
            f"--exclude-from={path}"
            for path in own.glob("info/exclude")
            if os.access(path, os.R_OK)
        ]
        # The index says which files are tracked although a pattern matches them.
        result = _git(directory, *_LISTING, *more, **places, GIT_INDEX_FILE=str(own / "index"))
        return _git(directory, *_LISTING, *more, **places) if result.returncode else result


def _git_files(directory: Path, notify: Notify) -> list[str] | None:
    """Tracked and new files, but not ignored ones. None where git has no say."""
    places = (directory, *directory.parents)
    if (top := next((p for p in places if os.path.lexists(p / ".git")), None)) is None:
        return None
    if shutil.which("git") is None:
        if any((p / ".gitignore").exists() for p in places[: places.index(top) + 1]):
            message = "without git, ignored files cannot be told from the others"
            raise InputError(message, path=directory, remedy="install git")
        return None
    if (result := _git(directory, *_LISTING)).returncode:
        reason = os.fsdecode(result.stderr).strip().partition("\n")[0]
        notify(f"warning: builds get no version from git, which refuses {top}: {reason}")
        if (result := _listed_from_outside(directory, top)).returncode:
            raise InputError(f"git cannot list it: {reason}", path=directory, remedy="mend .git")
    # Nothing is listed in a directory that an outer repository ignores.
    names = {name.rstrip("/") for name in os.fsdecode(result.stdout).split("\0")} - {"", "."}
    return sorted(names) or None


def _status(path: str) -> os.stat_result:
    """A link to content that git-annex has counts as that file."""
    status = os.lstat(path)
    if stat.S_ISLNK(status.st_mode) and ANNEX_OBJECTS in os.readlink(path) and os.path.isfile(path):
        return os.stat(path)
    return status


def _ignore_rules(top: Path) -> Callable[[str], bool]:
    """Return a test for whether ``.gentoo/ignore`` covers a path. A directory's ends in a slash."""
    if not os.path.lexists(path := top / IGNORE_FILE):
        return lambda relative: False
    from pathspec import GitIgnoreSpec

    patterns = GitIgnoreSpec([])
    for number, line in enumerate(decode(read_whole(path)).split("\n"), 1):
        try:
            patterns += GitIgnoreSpec.from_lines([line])
        except ValueError:
            remedy = "write it as in .gitignore"
            raise InputError("invalid pattern", path=path, line=number, remedy=remedy) from None

    @cache
    def is_ignored(relative: str) -> bool:
        # As in git, nothing comes back from an ignored directory.
        parent = relative.rstrip("/").rpartition("/")[0]
        return bool(parent and is_ignored(f"{parent}/")) or patterns.match_file(relative)

    return lambda relative: not relative.startswith(".gentoo/") and is_ignored(relative)


def working_tree_files(
    top: Path, skip: Collection[Path] = (), notify: Notify = ignore
) -> Iterator[tuple[str, os.stat_result]]:
    """The files, links and directories that make up a project, relative to ``top``."""
    real_top = top.resolve()
    skipped = tuple(
        f"{real.relative_to(real_top)}/"
        for path in skip
        if (real := path.resolve()) != real_top and real.is_relative_to(real_top)
    )
    is_ignored = _ignore_rules(top)
    pending = [""]
    while pending:
        prefix = pending.pop()
        directory = real_top / prefix
        # Below the top, git is asked again only by submodules and nested clones.
        asks_git = not prefix or os.path.lexists(directory / ".git")
        names = _git_files(directory, notify) if asks_git else None
        for name in sorted(os.listdir(directory)) if names is None else names:
            relative = prefix + name
            if name == ".git" or f"{relative}/".startswith(skipped):
                continue
            try:
                status = _status(path := f"{top}/{relative}")
            except (FileNotFoundError, NotADirectoryError):
                continue  # Deleted, and not yet committed.
            is_directory = stat.S_ISDIR(status.st_mode)
            if is_ignored(relative + "/" * (is_directory or relative == ".gentoo")):
                continue
            if is_directory:
                pending.append(f"{relative}/")
                # git lists no other directory.
                if names and not os.listdir(path):
                    remedy = "run git submodule update --init"
                    notify(f"warning: the submodule {relative} is not checked out; {remedy}")
            yield relative, status
