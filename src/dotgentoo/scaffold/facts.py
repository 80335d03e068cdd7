"""What a project's own files say about it."""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

from ..util.text import UNDECODED, as_windows_1252, decode, read_bytes
from .tree import Tree

_MAX_FILES = 100_000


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
    #: Further build systems that it has files for. There are none after --build-system.
    alternatives: list[str] = field(default_factory=list)
    #: Paths that the build is known to use. The licences of their directories count.
    used: set[str] = field(default_factory=set)
    #: Whether all of its files are installed, so that the licences of all directories count.
    is_installed_whole: bool = False

    def text(self, name: str | Path) -> str:
        """Of one of its files. Empty if that is absent, or lies outside the project."""
        return decode(read_bytes(self.top / name, []) or b"") if self.has(name) else ""

    def has(self, name: str | Path) -> bool:
        """Say whether a path exists, and lies inside the project."""
        path = self.top / name
        return os.path.exists(path) and path.resolve().is_relative_to(self.top.resolve())

    @cached_property
    def files(self) -> list[str]:
        """List its files, level by level, without hidden directories."""
        found: list[str] = []
        directories = [""]
        for directory in directories:
            with suppress(OSError):
                for entry in sorted(os.scandir(self.top / directory), key=lambda e: e.name):
                    if not entry.is_dir(follow_symlinks=False):
                        found.append(directory + entry.name)
                    elif not entry.name.startswith("."):
                        directories.append(f"{directory}{entry.name}/")
            if len(found) + len(directories) > _MAX_FILES:
                self.doubts.append(f"only the first {_MAX_FILES} of its files were looked at")
                break
        return found

    def instead(self, build: str, build_file: str) -> "Facts | None":
        """Give fresh facts for another build system, if the user has been offered that one."""
        is_offered = build in self.alternatives
        return Facts(self.top, self.tree, build, build_file) if is_offered else None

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
    #: Further files of the directory, by their paths in it.
    files: dict[str, str] = field(default_factory=dict)

    def needs(self, variable: str, *lines: str) -> None:
        self.dependencies.setdefault(variable, []).extend(lines)


def phase(name: str, *lines: str) -> str:
    """Write a function of an ebuild."""
    return "\n".join([f"{name}() {{", *(f"\t{line}" for line in lines), "}"])


def version_key(version: str) -> tuple[int, ...]:
    """Give a key by which plain versions sort, so that 1.2 equals 1.2.0."""
    numbers = [int(part) for part in re.findall(r"\d{1,18}", first(r"^([\d.]+)", version))]
    while numbers and not numbers[-1]:
        numbers.pop()
    return tuple(numbers)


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
