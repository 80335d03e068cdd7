"""Copies of the user's files that an unprivileged build user can read."""

import os
import shutil
import stat
import subprocess
from collections.abc import Collection, Iterator
from pathlib import Path

from .errors import Notify, ignore
from .files import make_readable_directory
from .git import git_environment


def _git_files(directory: Path, notify: Notify) -> list[str] | None:
    """Tracked and new files, but not ignored ones. None where git has no say."""
    if shutil.which("git") is None or not any(
        os.path.lexists(place / ".git") for place in (directory, *directory.parents)
    ):
        return None
    git = ["git", "-c", "core.fsmonitor=false", "--no-optional-locks"]
    result = subprocess.run(
        [*git, "ls-files", "-z", "--cached", "--others", "--exclude-standard"],
        cwd=directory,
        env=git_environment(),
        capture_output=True,
    )
    if result.returncode != 0:
        reason = os.fsdecode(result.stderr).strip().partition("\n")[0]
        notify(f"git cannot list {directory}, so ignored files are copied too: {reason}")
        return None
    # Nothing is listed in a directory that an outer repository ignores.
    names = {name.rstrip("/") for name in os.fsdecode(result.stdout).split("\0")} - {"", "."}
    return sorted(names) or None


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
    pending = [""]
    while pending:
        prefix = pending.pop()
        directory = top / prefix
        # Below the top, git is asked again only by submodules and nested clones.
        asks_git = not prefix or os.path.lexists(directory / ".git")
        names = _git_files(directory, notify) if asks_git else None
        for name in sorted(os.listdir(directory)) if names is None else names:
            relative = prefix + name
            if name == ".git" or f"{relative}/".startswith(skipped):
                continue
            try:
                status = os.lstat(f"{top}/{relative}")
            except (FileNotFoundError, NotADirectoryError):
                continue  # Deleted, and not yet committed.
            if stat.S_ISDIR(status.st_mode):
                pending.append(f"{relative}/")
            yield relative, status


def _copy_file(source: Path, target: Path, status: os.stat_result) -> None:
    shutil.copyfile(source, target)
    target.chmod(0o755 if status.st_mode & stat.S_IXUSR else 0o644)
    # make decides by these times.
    os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))


def take_snapshot(
    top: Path, destination: Path, skip: Collection[Path] = (), notify: Notify = ignore
) -> None:
    """Copy a working tree. Links stay links, so nothing private becomes readable through one."""
    real_top = top.resolve()
    make_readable_directory(destination)
    links: dict[Path, str] = {}
    for relative, status in working_tree_files(top, [*skip, destination], notify):
        source, target = real_top / relative, destination / relative
        # git still lists the files of a directory that has since become a link.
        if links and not links.keys().isdisjoint(target.parents):
            continue
        make_readable_directory(target if stat.S_ISDIR(status.st_mode) else target.parent)
        if stat.S_ISREG(status.st_mode):
            _copy_file(source, target, status)
        elif stat.S_ISLNK(status.st_mode):
            links[target] = os.readlink(source)
    for target, text in links.items():
        source = real_top / target.relative_to(destination)
        aim = Path(os.path.normpath(source.parent / text))
        inside = aim.is_relative_to(real_top)
        if inside and not os.path.isabs(text):
            target.symlink_to(text)
        else:
            target.symlink_to(os.path.relpath(aim, source.parent) if inside else aim)


def copy_readable(source: Path, destination: Path) -> None:
    """Copy a small tree with its links followed; those that lead nowhere or loop are left out."""
    pending: list[tuple[Path, Path, tuple[int, ...]]] = [(source, destination, ())]
    while pending:
        source, target, above = pending.pop()
        if not os.path.exists(source):
            continue
        status = source.stat()
        if stat.S_ISREG(status.st_mode):
            make_readable_directory(target.parent)
            _copy_file(source, target, status)
        elif stat.S_ISDIR(status.st_mode) and status.st_ino not in above:
            make_readable_directory(target)
            above = (*above, status.st_ino)
            pending += [(child, target / child.name, above) for child in source.iterdir()]
