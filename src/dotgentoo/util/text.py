"""Finds configuration files and turns them into lines, however an editor saved them."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from .problems import Problem, raise_first_fatal

MAX_FILE_BYTES = 16 * 2**20
MAX_DEPTH = 16
MAX_FILES = 10_000
_SAMPLE_BYTES = 4096

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_COMMENT = re.compile(r"(?:^|\s)#")
#: What ``decode`` leaves of bytes that are not text.
UNDECODED = re.compile("[\udc80-\udcff]")
_NOT_TEXT = re.compile("[\0\udc80-\udcff]")
codecs.register_error("mark", lambda error: ("\udcff", error.end))


class Line(NamedTuple):
    """A line without its comment. Leading white space is kept."""

    path: Path
    number: int
    text: str

    def problem(self, kind: str, message: str, remedy: str, *, fatal: bool = True) -> Problem:
        return Problem(kind, message, self.path, self.number, remedy, fatal)


def encoding_of(data: bytes) -> str:
    """The encoding that the bytes mark or show. A byte-order mark decodes to U+FEFF in it."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, zeros show the width: a line end or a space has them, whatever comes first.
    start = data[:_SAMPLE_BYTES]
    if b"\0" not in start:
        return "utf-8"
    if len(data) % 4 == 0 and any(start[:4]):
        if start[2:4] == b"\0\0" and not any(start[3::4]):
            return "utf-32-le"
        if start[:2] == b"\0\0" and not any(start[::4]):
            return "utf-32-be"
    little, big = start[1::2].count(0), start[::2].count(0)
    if len(data) % 2 == 0 and (start[:2].count(0) == 1 or abs(little - big) * 4 >= len(start)):
        return "utf-16-le" if little > big else "utf-16-be"
    return "utf-8"


def decode(data: bytes) -> str:
    """Text with Unix line ends. Bytes that are not UTF-8 survive as surrogates."""
    encoding = encoding_of(data)
    text = data.decode(encoding, "surrogateescape" if encoding == "utf-8" else "mark")
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n")


def as_windows_1252(text: str) -> str:
    """The likeliest reading of the bytes that ``decode`` could not read. Say so to the user."""

    def character(found: re.Match[str]) -> str:
        byte = found[0].encode(errors="surrogateescape")
        return byte.decode("cp1252", "ignore") or byte.decode("latin-1")

    return UNDECODED.sub(character, text)


def is_ignored(name: str) -> bool:
    return name.startswith(".") or name.endswith("~")


def _unreadable(path: Path, message: str, remedy: str) -> Problem:
    return Problem("UnreadableFile", message, path, remedy=remedy)


def read_bytes(path: Path, problems: list[Problem]) -> bytes | None:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            problems.append(_unreadable(path, "not a regular file", "remove it"))
        elif status.st_size > MAX_FILE_BYTES:
            limit = f"larger than the limit of {MAX_FILE_BYTES // 2**20} MiB"
            problems.append(_unreadable(path, limit, "split or remove it"))
        else:
            return path.read_bytes()
    except OSError as error:
        message = f"cannot read it: {error.strerror}"
        remedy = "mend its permissions or its link" if os.path.lexists(path) else "check the name"
        problems.append(_unreadable(path, message, remedy))
    return None


def list_directory(path: Path, problems: list[Problem]) -> list[Path]:
    """Children in lexical order, without hidden files and backups."""
    try:
        names = sorted(os.listdir(path), key=os.fsencode)
    except OSError as error:
        message = f"cannot list it: {error.strerror}"
        problems.append(_unreadable(path, message, "mend its permissions"))
        return []
    return [path / name for name in names if not is_ignored(name)]


def files_below(top: Path, problems: list[Problem]) -> list[Path]:
    """``top`` itself if it is a file, else the files below it in reading order."""
    found: list[Path] = []
    pending = [(top, 0)] if os.path.lexists(top) else []
    directories = -1
    while pending:
        path, depth = pending.pop()
        if not os.path.isdir(path):
            found.append(path)
        elif depth <= MAX_DEPTH:
            directories += 1
            pending += [(child, depth + 1) for child in reversed(list_directory(path, problems))]
        else:
            message = f"directories nest deeper than the limit of {MAX_DEPTH}"
            problems.append(_unreadable(top, message, "flatten them, or remove a looping link"))
            return []
        if max(len(found), directories) > MAX_FILES:
            kind = "directories" if directories > MAX_FILES else "files"
            message = f"more than the limit of {MAX_FILES} {kind}"
            problems.append(_unreadable(top, message, "join some of the files"))
            return []
    return found


def read_whole(path: Path) -> bytes:
    """InputError for a file that cannot be read, or is past the limit."""
    problems: list[Problem] = []
    content = read_bytes(path, problems)
    raise_first_fatal(problems)
    return content or b""


def read_lines(path: Path, problems: list[Problem], comment_marks: str = "#") -> Iterator[Line]:
    """The lines of one file that say something."""
    data = read_bytes(path, problems)
    for number, raw in enumerate(decode(data or b"").split("\n"), 1):
        # Concatenated files carry a byte-order mark in the middle.
        text = raw.lstrip("\ufeff")
        if "#" in text:
            text = _COMMENT.split(text, 1)[0]
        text = text.rstrip()
        if not text or text.lstrip()[0] in comment_marks:
            continue
        line = Line(path, number, text)
        if _NOT_TEXT.search(text):
            problems.append(line.problem("UnreadableFile", "not UTF-8 text", "save it as UTF-8"))
        else:
            yield line
