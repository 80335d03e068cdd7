"""What a project's own files say about it."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..util.text import UNDECODED, as_windows_1252, decode, read_bytes
from .tree import Tree


@dataclass
class Facts:
    top: Path
    tree: Tree
    build: str
    #: The file that showed the build system.
    build_file: str
    name: str = ""
    description: str = ""
    homepage: str = ""
    #: As the project declares it, and the file that it names for it.
    declared_license: str = ""
    license_file: str = ""
    readme: str = ""
    #: As Gentoo writes it.
    license: str = ""
    maintainer: tuple[str, str] | None = None
    #: What the user should check.
    doubts: list[str] = field(default_factory=list)

    def text(self, name: str | Path) -> str:
        """Of one of its files. Empty if that is absent, or lies outside the project."""
        if not (path := self.top / name).resolve().is_relative_to(self.top.resolve()):
            return ""
        return decode(read_bytes(path, []) or b"")

    def readable(self, text: str, what: str) -> str:
        if UNDECODED.search(text):
            self.doubts.append(f"{what} is not UTF-8, and has been read as Windows-1252")
        return as_windows_1252(text)


@dataclass
class Recipe:
    """What a build system adds to the ebuild."""

    #: The lines up to ``inherit``.
    head: list[str] = field(default_factory=list)
    #: Lines by variable, such as RDEPEND.
    dependencies: dict[str, list[str]] = field(default_factory=dict)
    #: Each flag, with its description.
    flags: dict[str, str] = field(default_factory=dict)
    #: Further assignments, which stand after IUSE.
    variables: list[str] = field(default_factory=list)
    comments: list[str] = field(default_factory=list)
    #: Whether src_unpack copies the working tree.
    unpacks: bool = True
    #: Whether src_unpack downloads.
    is_live: bool = False
    #: Commands after the working tree has been copied.
    unpack: list[str] = field(default_factory=list)
    blocks: list[str] = field(default_factory=list)

    def needs(self, variable: str, *lines: str) -> None:
        self.dependencies.setdefault(variable, []).extend(lines)


def first(pattern: str, text: str) -> str:
    found = re.search(pattern, text, re.IGNORECASE | re.DOTALL)
    return found[1].strip() if found else ""


def string(value: Any) -> str:
    return value if isinstance(value, str) else ""


def strings(value: Any) -> list[str]:
    """A list, or the lines of a text."""
    items = value.splitlines() if isinstance(value, str) else value
    listed = items if isinstance(items, list | tuple) else ()
    return [item.strip() for item in listed if isinstance(item, str) and item.strip()]


def table(parent: Any, *keys: str) -> dict[str, Any]:
    """A nested table of a TOML document, or an empty one."""
    for key in keys:
        parent = parent.get(key) if isinstance(parent, dict) else None
    return parent if isinstance(parent, dict) else {}


def person(text: str) -> tuple[str, str] | None:
    """The address and the name in ``Name <address>``."""
    found = re.fullmatch(r"\s*([^<>]*?)\s*<([^<>]+)>\s*", text)
    return (found[2], found[1]) if found else None
