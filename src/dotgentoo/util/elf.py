"""What the dynamic loader would read from an ELF file."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from elftools.elf.dynamic import DynamicSegment
from elftools.elf.elffile import ELFFile
from elftools.elf.hash import ELFHashTable, GNUHashTable

from .errors import InputError


class Elf(NamedTuple):
    #: Class, byte order and machine, which a library must share with its program.
    architecture: tuple[int, bool, str]
    soname: str | None = None
    needed: tuple[str, ...] = ()
    rpath: tuple[str, ...] = ()
    runpath: tuple[str, ...] = ()
    #: Those of the symbols asked about that it defines.
    defines: frozenset[str] = frozenset()


def is_elf(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4) == b"\x7fELF"


@contextmanager
def _dynamic(path: Path) -> Iterator[tuple[Any, Any]]:
    with path.open("rb") as file:
        try:
            elf: Any = ELFFile(file)
            # Segments, since sections may have been stripped.
            segments = (s for s in elf.iter_segments() if isinstance(s, DynamicSegment))
            yield elf, next(segments, None)
        # pyelftools trusts the offsets and sizes in a file, and fails in as many ways.
        except Exception as error:
            message = f"damaged ELF file: {error}"
            raise InputError(message, path=path, remedy="reinstall it") from error


def _is_defined(elf: Any, dynamic: Any, name: str) -> bool:
    # By hash: a large library has a hundred thousand symbols.
    for tag, table in (("DT_GNU_HASH", GNUHashTable), ("DT_HASH", ELFHashTable)):
        if (offset := dynamic.get_table_offset(tag)[1]) is not None:
            arguments = (offset, dynamic) if table is GNUHashTable else (offset, None, dynamic)
            symbol = table(elf, *arguments).get_symbol(name)
            return symbol is not None and bool(symbol["st_shndx"] != "SHN_UNDEF")
    return False


def read_elf(path: Path, symbols: tuple[str, ...]) -> Elf:
    with _dynamic(path) as (elf, dynamic):
        architecture = (elf.elfclass, elf.little_endian, elf["e_machine"])
        # A file of split debug information has the segment, with nothing in it.
        if dynamic is None or not dynamic["p_filesz"]:
            return Elf(architecture)

        def strings(name: str) -> tuple[str, ...]:
            return tuple(getattr(tag, name) for tag in dynamic.iter_tags(f"DT_{name.upper()}"))

        def directories(name: str) -> tuple[str, ...]:
            return tuple(part for value in strings(name) for part in value.split(":"))

        return Elf(
            architecture,
            next(iter(strings("soname")), None),
            strings("needed"),
            directories("rpath"),
            directories("runpath"),
            frozenset(name for name in symbols if _is_defined(elf, dynamic, name)),
        )


def takes_from(path: Path, other: Path, interesting: Callable[[str], bool]) -> bool:
    """Whether one file imports a symbol that ``interesting`` accepts and that the other defines."""
    with _dynamic(path) as (_, dynamic):
        names = [
            symbol.name
            for symbol in dynamic.iter_symbols()
            if symbol["st_shndx"] == "SHN_UNDEF" and symbol.name and interesting(symbol.name)
        ]
    with _dynamic(other) as (elf, dynamic):
        return any(_is_defined(elf, dynamic, name) for name in names)
