"""How things are named. Users store these names, so none of this changes.

A file or an archive goes by the hexadecimal SHA-256 of its bytes.

A directory goes by the hexadecimal SHA-256 of ``dir\\0``, then for each entry in the order of its
path's bytes ``KIND PATH\\0CONTENT\\0``. KIND is ``d``, ``f``, ``x`` (executable) or ``l``. CONTENT
is empty, the file's hexadecimal SHA-256, or the link's target.

A document goes by the first 32 letters of the lower-case base 32 SHA-256 of its type, a zero
byte, and its JSON in ASCII with sorted keys and no spaces. The type keeps kinds of document apart.
"""

import hashlib
import json
import os
import re
import stat
from base64 import b32encode
from collections.abc import Container, Iterator
from pathlib import Path
from typing import Any

ARCHIVE_KINDS = ("tar", "targz", "tarbz2", "tarxz", "tarzst", "zip")
SOURCE_KEY = re.compile(
    rf"(?:file|dir|{'|'.join(ARCHIVE_KINDS)}):[0-9a-f]{{64}}|git:[0-9a-f]{{40}}"
)
NAME = r"[A-Za-z0-9_][A-Za-z0-9_+.-]{0,99}"
ARTIFACT_ID = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_+.-]{2,200}-[a-z2-7]{32}")


def hash_document(kind: str, document: Any) -> str:
    text = json.dumps(document, sort_keys=True, separators=(",", ":"))
    return b32encode(hashlib.sha256(f"{kind}\0{text}".encode()).digest()).decode().lower()[:32]


def hash_file(path: str | Path, algorithm: str = "sha256") -> str:
    with open(path, "rb") as file:
        return hashlib.file_digest(file, algorithm).hexdigest()


def entries_below(top: Path, skip: Container[str] = ()) -> Iterator[tuple[str, str]]:
    """Each path with its kind; a directory before what it holds. Links are not followed."""
    pending = [""]
    while pending:
        prefix = pending.pop()
        with os.scandir(top / prefix) as listing:
            for entry in sorted(listing, key=lambda entry: entry.name):
                mode = entry.stat(follow_symlinks=False).st_mode
                if (path := prefix + entry.name) in skip:
                    continue
                if stat.S_ISDIR(mode):
                    pending.append(f"{path}/")
                    yield path, "d"
                elif stat.S_ISLNK(mode):
                    yield path, "l"
                elif stat.S_ISREG(mode):
                    yield path, "x" if mode & stat.S_IXUSR else "f"


def hash_tree(top: Path, skip: Container[str] = (), *, empty_directories: bool = True) -> str:
    digest = hashlib.sha256(b"dir\0")
    for path, kind in sorted(entries_below(top, skip), key=lambda entry: os.fsencode(entry[0])):
        if kind == "d" and not empty_directories:
            continue
        full = f"{top}/{path}"
        content = "" if kind == "d" else os.readlink(full) if kind == "l" else hash_file(full)
        digest.update(os.fsencode(f"{kind} {path}\0{content}\0"))
    return digest.hexdigest()
