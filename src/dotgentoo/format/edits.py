"""Changes to the user's files that keep their encoding, line ends and comments."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..util.errors import InputError, Notify, ignore
from ..util.files import lock, opened, try_lock, write_atomically
from ..util.text import encoding_of, read_whole

_LINE = re.compile(r"([^\r\n]*)(\r\n|\r|\n|\Z)")


@contextmanager
def editing(directory: Path, notify: Notify = ignore) -> Iterator[None]:
    """Keep other runs from changing a directory's files. The lock leaves no file behind."""
    with opened(directory, os.O_RDONLY) as descriptor:
        if not try_lock(descriptor):
            notify(f"waiting for another run that changes {directory}")
            lock(descriptor)
        yield


def rewritten(path: Path, data: bytes, change: Callable[[str], str]) -> bytes:
    """Return a file's ``data`` with a change to its text, in the encoding that it has."""
    encoding = encoding_of(data)
    errors = "surrogateescape" if encoding == "utf-8" else "surrogatepass"
    try:
        text = data.decode(encoding, errors)
    except UnicodeDecodeError:
        raise InputError(f"damaged {encoding}", path=path, remedy="save it as UTF-8") from None
    return change(text).encode(encoding, errors)


def rewrite(path: Path, change: Callable[[str], str]) -> None:
    data = read_whole(path) if path.exists() else b""
    write_atomically(path.resolve(), rewritten(path, data, change))


@dataclass(frozen=True)
class LineEdit:
    path: Path
    number: int
    change: Callable[[str], str]

    def __call__(self) -> None:
        edit_lines([self])


def edit_lines(edits: Iterable[LineEdit]) -> None:
    """Each file is written once."""

    def apply(own: list[LineEdit], text: str) -> str:
        lines = _LINE.findall(text)
        for edit in own:
            line, ending = lines[edit.number - 1]
            mark = "\ufeff" * line.startswith("\ufeff")
            lines[edit.number - 1] = mark + edit.change(line.removeprefix(mark)), ending
        return "".join(line + ending for line, ending in lines)

    by_file: dict[Path, list[LineEdit]] = {}
    for edit in edits:
        by_file.setdefault(edit.path, []).append(edit)
    for path, own in by_file.items():
        rewrite(path, partial(apply, own))


def with_lines(lines: Iterable[str], text: str) -> str:
    """Append lines to a text, with the line ends that it has."""
    newline = "\r\n" if "\r\n" in text else "\n"
    unended = bool(text.lstrip("\ufeff")) and text[-1] not in "\r\n"
    return text + newline * unended + "".join(line + newline for line in lines)


def append_lines(path: Path, lines: Iterable[str]) -> None:
    rewrite(path, partial(with_lines, lines))
