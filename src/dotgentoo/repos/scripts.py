"""Copies ebuilds, eclasses and profiles as the plain text that bash and pkgcore want."""

from pathlib import Path

from ..util.errors import InputError, Notify
from ..util.problems import Problem, raise_first_fatal
from ..util.snapshot import copy_readable
from ..util.text import UNDECODED, as_windows_1252, decode, encoding_of, files_below, read_whole
from .groups import FILES


def plain_text(source: Path, notify: Notify, original: Path | None = None) -> str:
    """With Unix line ends, and without the bytes that are not text. Messages name ``original``."""
    text, source = decode(data := read_whole(source)), original or source
    if not UNDECODED.search(text):
        return text
    lines = enumerate(text.split("\n"), 1)
    in_code = (n for n, line in lines if UNDECODED.search(line) and line.lstrip()[0] != "#")
    if number := next(in_code, None):
        if (encoding := encoding_of(data)) != "utf-8":
            message = f"damaged {encoding}"
            raise InputError(message, path=source, line=number, remedy="save it as UTF-8")
        notify(f"warning: {source}:{number}: not UTF-8, so read as Windows-1252; save it as UTF-8")
    return as_windows_1252(text)


def copy_as_text(source: Path, destination: Path, notify: Notify) -> None:
    """A directory, within the limits of a configuration's files."""
    problems: list[Problem] = []
    files = [file for file in files_below(source, problems) if file.is_file()]
    # Patches must keep their bytes.
    files = [file for file in files if not file.is_relative_to(source / FILES)]
    raise_first_fatal(problems)
    texts = {file.relative_to(source): plain_text(file, notify) for file in files}
    copy_readable(source, destination)
    for relative, text in texts.items():
        (destination / relative).write_bytes(text.encode())
