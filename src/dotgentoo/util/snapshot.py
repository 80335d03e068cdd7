"""Copies of the user's files that an unprivileged build user can read."""

import os
import shutil
import stat
from collections.abc import Collection
from pathlib import Path

from .errors import Notify, ignore
from .files import make_readable_directory
from .working_tree import ANNEX_OBJECTS, working_tree_files

_MAX_POINTER_BYTES = 1024
_ANNEX = "git-annex has no content here for {}; run git annex get, or datalad get"
_LFS = "only a Git LFS pointer is here for {}; run git lfs pull"
#: How the stand-in for a large file starts, with what to say of it.
_POINTERS = {
    b"version https://git-lfs.github.com/spec/": _LFS,
    f"/{ANNEX_OBJECTS}".encode(): _ANNEX,
}
_MAX_NAMED = 10


def _copy_file(source: Path, target: Path, status: os.stat_result) -> None:
    shutil.copyfile(source, target)
    target.chmod(0o755 if status.st_mode & stat.S_IXUSR else 0o644)
    # make decides by these times.
    os.utime(target, ns=(status.st_atime_ns, status.st_mtime_ns))


def _pointer_kind(path: Path, status: os.stat_result) -> str | None:
    content = path.read_bytes() if status.st_size <= _MAX_POINTER_BYTES else b""
    return next((kind for start, kind in _POINTERS.items() if content.startswith(start)), None)


def _report(absent: dict[str, list[str]], notify: Notify) -> None:
    for kind, names in absent.items():
        more = f" and {len(names) - _MAX_NAMED} more" * (len(names) > _MAX_NAMED)
        notify(f"warning: {kind.format(', '.join(names[:_MAX_NAMED]) + more)}")


def take_snapshot(
    top: Path, destination: Path, skip: Collection[Path] = (), notify: Notify = ignore
) -> list[Path]:
    """Copy a working tree, and return where its links lead outside it.

    Links stay links, so nothing private becomes readable through one.
    """
    real_top = top.resolve()
    make_readable_directory(destination)
    links: dict[Path, str] = {}
    absent: dict[str, list[str]] = {}
    for relative, status in working_tree_files(top, [*skip, destination], notify):
        source, target, kind = real_top / relative, destination / relative, None
        # git still lists the files of a directory that has since become a link.
        if links and not links.keys().isdisjoint(target.parents):
            continue
        make_readable_directory(target if stat.S_ISDIR(status.st_mode) else target.parent)
        if stat.S_ISREG(status.st_mode):
            _copy_file(source, target, status)
            kind = _pointer_kind(source, status)
        elif stat.S_ISLNK(status.st_mode):
            links[target] = os.readlink(source)
            kind = _ANNEX if ANNEX_OBJECTS in links[target] else None
        if kind:
            absent.setdefault(kind, []).append(relative)
    _report(absent, notify)
    outside = set()
    for target, text in links.items():
        source = real_top / target.relative_to(destination)
        aim = Path(os.path.normpath(source.parent / text))
        if not aim.is_relative_to(real_top):
            outside.add(aim)
            target.symlink_to(aim)
        else:
            # By way of the checkout's own name, even a relative link would leave the copy.
            way = os.path.normpath(source.parent.relative_to(real_top) / text)
            leaves = way.startswith(("/", "../"))
            target.symlink_to(os.path.relpath(aim, source.parent) if leaves else text)
    return sorted(outside)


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
