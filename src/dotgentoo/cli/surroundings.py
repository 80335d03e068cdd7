"""Makes do with what cron jobs, daemons and bare containers offer a process."""

import codecs
import os
import sys
from contextlib import suppress
from typing import Any


def _unencodable(error: Any) -> tuple[str | bytes, int]:
    """The bytes of a file's name are printed as they are."""
    try:
        return codecs.lookup_error("surrogateescape")(error)
    except UnicodeError:
        return codecs.backslashreplace_errors(error)


def _use_utf8() -> None:
    """Or a path would be other text in a make.conf than on the disk. Workers inherit this."""
    if sys.getfilesystemencoding() != "utf-8" and sys.executable and sys.orig_argv[1:]:
        with suppress(OSError):
            command = [sys.executable, "-Xutf8", *sys.orig_argv[1:]]
            os.execve(sys.executable, command, os.environ | {"PYTHONUTF8": "1"})


def prepare_process() -> None:
    # Or the next file to be opened would take a standard stream's place.
    while (descriptor := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    _use_utf8()
    codecs.register_error("bytes-or-escapes", _unencodable)
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if (stream := getattr(sys, name)) is None:
            stream = open(number, "w" if number else "r", closefd=False)  # noqa: SIM115
            setattr(sys, name, stream)
        if number:
            stream.reconfigure(errors="bytes-or-escapes")


def drop_unwritten_output() -> None:
    """Or Python would try again as it exits, and print the failure."""
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
