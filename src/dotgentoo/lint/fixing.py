"""Mends what can be mended mechanically."""

import difflib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

from ..format.edits import LineEdit, edit_lines
from ..util.files import lock, opened
from ..util.text import encoding_of
from .findings import Finding
from .layout import CrlfEbuild
from .static import static_findings
from .subject import Subject

#: Takes a finding's name, and its path in the real directory.
Wants = Callable[[str, Path], bool]


def fix(directory: Path, ebuild: Path | None, wants: Wants) -> list[Finding]:
    """Returns what was mended."""
    mended: dict[Finding, None] = {}
    with opened(directory, os.O_RDONLY) as descriptor:
        lock(descriptor)
        while True:
            subject = Subject(directory, ebuild)
            pending = [
                finding
                for finding in static_findings(subject)
                if finding.fix and finding not in mended
                if wants(type(finding).__name__, finding.path)
            ]
            if not pending or not all(map(subject.contains, directory.glob("**/layout.conf"))):
                return list(mended)
            # These move nothing. After any other fix, the files are read afresh.
            batch = [f for f in pending if isinstance(f.fix, LineEdit) or isinstance(f, CrlfEbuild)]
            fixes = [finding.fix for finding in batch or pending[:1] if finding.fix]
            edit_lines(fix for fix in fixes if isinstance(fix, LineEdit))
            for other in (fix for fix in fixes if not isinstance(fix, LineEdit)):
                other()
            mended |= dict.fromkeys(batch or pending[:1])


def _files(top: Path) -> dict[str, tuple[int, bytes]]:
    paths = (Path(parent, name) for parent, _, names in os.walk(top) for name in names)
    return {
        str(path.relative_to(top)): (
            0o100755 if path.stat().st_mode & 0o100 else 0o100644,
            path.read_bytes(),
        )
        for path in paths
        if path.is_file() and not path.is_symlink()
    }


def _lines(content: bytes) -> list[str]:
    text = content.decode(encoding_of(content), "replace")
    lines = [f"{line}\n" for line in text.split("\n")]
    last = lines.pop()
    return lines if last == "\n" else [*lines, f"{last}\\ No newline at end of file\n"]


def diff(directory: Path, ebuild: Path | None, wants: Wants, shown_as: str) -> Iterator[str]:
    """What ``fix`` would change, in git's format. It works on a copy."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = Path(scratch, ".gentoo")
        shutil.copytree(directory, copy, symlinks=True)
        chosen = ebuild and Path(os.path.relpath(ebuild, directory) if ebuild.exists() else ebuild)
        fix(copy, chosen, lambda name, path: wants(name, directory / path.relative_to(copy)))
        before, after = _files(directory), _files(copy)
    for name in sorted(name for name in before | after if before.get(name) != after.get(name)):
        old_mode, old = before.get(name, (0, b""))
        new_mode, new = after.get(name, (0, b""))
        a, b = f"a/{shown_as}/{name}", f"b/{shown_as}/{name}"
        yield f"diff --git {a} {b}\n"
        if not (old_mode and new_mode):
            yield f"{'deleted' if old_mode else 'new'} file mode {old_mode or new_mode:o}\n"
        elif old_mode != new_mode:
            yield f"old mode {old_mode:o}\nnew mode {new_mode:o}\n"
        names = (a if old_mode else "/dev/null", b if new_mode else "/dev/null")
        yield from difflib.unified_diff(_lines(old), _lines(new), *names)
