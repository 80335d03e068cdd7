"""Works out which libraries the dynamic loader would load for a program, as glibc's does."""

import os
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from .elf import Elf, is_elf, read_elf
from .files import within
from .text import MAX_DEPTH, read_lines

_DEFAULT_DIRECTORIES = ("/lib64", "/usr/lib64", "/lib", "/usr/lib")


class Loaded(NamedTuple):
    #: With links resolved.
    path: Path
    elf: Elf
    #: Where it was found, which is what $ORIGIN stands for.
    origin: Path
    parent: "Loaded | None"
    #: By which it was found.
    name: str = ""

    def chain(self) -> list["Loaded"]:
        """From the program to this library."""
        chain = [self]
        while chain[-1].parent:
            chain.append(chain[-1].parent)
        return chain[::-1]


class Loader:
    """Looks in ``root`` first. If that has no libc of its own, the host's libraries follow."""

    def __init__(self, root: Path, library_path: Sequence[str], symbols: tuple[str, ...]) -> None:
        self._root = root.resolve()
        self._library_path = [Path(os.path.abspath(entry)) for entry in library_path if entry]
        self._symbols = symbols
        self._files: dict[Path, Elf] = {}
        self._libraries: dict[Path, Path | None] = {}

    @cached_property
    def _roots(self) -> list[Path]:
        complete = any(self._root.glob("lib*/**/libc.so*")) if self._root != Path("/") else True
        return [self._root] if complete else [self._root, Path("/")]

    def resolve(self, path: Path) -> Path:
        """Follow links. In the root, an absolute one starts at the root."""
        if not path.is_relative_to(self._root) or self._root == Path("/"):
            return Path(os.path.realpath(path))
        try:
            found = within(self._root, path.relative_to(self._root))
        except OSError:
            return path
        return (
            found if os.path.exists(found) or not self._roots[1:] else Path(os.path.realpath(path))
        )

    def _configured(self, root: Path, file: Path, depth: int = 0) -> Iterator[str]:
        for line in read_lines(self.resolve(file), []):
            word, _, rest = line.text.strip().partition(" ")
            if word != "include":
                yield line.text.strip()
            elif depth < MAX_DEPTH:
                base = root if rest.strip().startswith("/") else file.parent
                for included in sorted(base.glob(rest.strip().lstrip("/"))):
                    yield from self._configured(root, included, depth + 1)

    @cached_property
    def _system_directories(self) -> list[Path]:
        return [
            root / directory.lstrip("/")
            for root in self._roots
            for directory in (
                *self._configured(root, root / "etc/ld.so.conf"),
                # Debian's loader has these built in.
                *(str(p.relative_to(root)) for p in sorted(root.glob("usr/lib/*-linux-gnu*"))),
                *_DEFAULT_DIRECTORIES,
            )
        ]

    def _expand(self, entries: Sequence[str], owner: Loaded) -> Iterator[Path]:
        for entry in entries:
            entry = re.sub(
                r"\$\{?LIB\}?", "lib64" if owner.elf.architecture[0] == 64 else "lib", entry
            )
            if relative := re.match(r"\$\{?ORIGIN\}?/?(.*)", entry):
                yield owner.origin / relative[1]
            elif entry.startswith("/"):
                yield from (root / entry.lstrip("/") for root in self._roots)
            else:
                yield Path.cwd() / entry

    def _candidates(self, name: str, asker: Loaded) -> Iterator[Path]:
        if "/" in name:
            yield from self._expand([name], asker)
            return
        # RPATH is handed down to libraries. RUNPATH is not, and switches RPATH off.
        for owner in () if asker.elf.runpath else reversed(asker.chain()):
            if not owner.elf.runpath:
                yield from (directory / name for directory in self._expand(owner.elf.rpath, owner))
        later = (
            *self._library_path,
            *self._expand(asker.elf.runpath, asker),
            *self._system_directories,
        )
        yield from (directory / name for directory in later)

    def _read(self, path: Path) -> Elf:
        if path not in self._files:
            self._files[path] = read_elf(path, self._symbols)
        return self._files[path]

    def _library_at(self, candidate: Path) -> Path | None:
        """Return the ELF file that a path leads to. Many modules ask about the same paths."""
        if candidate not in self._libraries:
            is_usable = os.access(path := self.resolve(candidate), os.R_OK) and is_elf(path)
            self._libraries[candidate] = path if is_usable else None
        return self._libraries[candidate]

    def _find(self, name: str, asker: Loaded) -> Loaded | None:
        for candidate in self._candidates(name, asker):
            if path := self._library_at(candidate):
                elf = self._read(path)
                if elf.architecture == asker.elf.architecture:
                    return Loaded(path, elf, candidate.parent, asker, candidate.name)
        return None

    def load(self, program: Path, loaded: list[Loaded]) -> list[str]:
        """Add a program or a module, and then its libraries. Returns the names not found."""
        path = self.resolve(program)
        if path in (paths := {each.path for each in loaded}):
            return []
        new = [Loaded(path, self._read(path), path.parent, None)]
        # A name that is loaded is never looked for again.
        names = {name for each in (*loaded, *new) for name in (each.name, each.elf.soname)}
        paths.add(path)
        missing = []
        for asker in new:
            for name in asker.elf.needed:
                if name in names:
                    continue
                if (library := self._find(name, asker)) is None:
                    missing.append(name)
                    continue
                names |= {name, library.elf.soname}
                if library.path not in paths:
                    paths.add(library.path)
                    new.append(library)
        loaded += new
        return missing
