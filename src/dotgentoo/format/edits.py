"""Changes to the user's files that keep their encoding, line ends and comments."""

import re
from collections.abc import Callable, Iterable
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


def edit_line(path: Path, number: int, change: Callable[[str], str]) -> None:
    def change_one(text: str) -> str:
        lines = _LINE.findall(text)
        line, ending = lines[number - 1]
        mark = "\ufeff" * line.startswith("\ufeff")
        lines[number - 1] = mark + change(line.removeprefix(mark)), ending
        return "".join(line + ending for line, ending in lines)

    rewrite(path, change_one)


def append_lines(path: Path, lines: Iterable[str]) -> None:
    def append(text: str) -> str:
        newline = "\r\n" if "\r\n" in text else "\n"
        unended = bool(text.lstrip("\ufeff")) and text[-1] not in "\r\n"
        return text + newline * unended + "".join(line + newline for line in lines)

    rewrite(path, append)
