"""Changes to the user's files that keep their encoding, line ends and comments."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from ..util.errors import InputError
from ..util.files import write_atomically
from ..util.text import encoding_of, read_whole

_LINE = re.compile(r"([^\r\n]*)(\r\n|\r|\n|\Z)")


def rewrite(path: Path, change: Callable[[str], str]) -> None:
    data = read_whole(path) if path.exists() else b""
    encoding = encoding_of(data)
    errors = "surrogateescape" if encoding == "utf-8" else "surrogatepass"
    try:
        text = data.decode(encoding, errors)
    except UnicodeDecodeError:
        raise InputError(f"damaged {encoding}", path=path, remedy="save it as UTF-8") from None
    write_atomically(path.resolve(), change(text).encode(encoding, errors))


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


def append_lines(path: Path, lines: Iterable[str]) -> None:
    def append(text: str) -> str:
        newline = "\r\n" if "\r\n" in text else "\n"
        unended = bool(text.lstrip("\ufeff")) and text[-1] not in "\r\n"
        return text + newline * unended + "".join(line + newline for line in lines)

    rewrite(path, append)
