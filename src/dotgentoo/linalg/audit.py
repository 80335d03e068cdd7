"""Finds programs that load two BLAS or LAPACK implementations. It runs nothing."""

import os
import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path
from typing import NamedTuple

from ..util.elf import is_elf, takes_from
from ..util.errors import InputError
from ..util.loader import Loaded, Loader

#: A library that defines one of these implements the interface.
_SYMBOLS = {"dgemm_": "BLAS", "cblas_dgemm": "BLAS", "dgesv_": "LAPACK"}
_STANDARD_NAME = re.compile(r"[a-z][a-z0-9_]*_|cblas_\w+|LAPACKE_\w+")


class Clash(NamedTuple):
    interface: str
    #: For each implementation, the files that lead to it. The first one's symbols win.
    chains: list[list[Path]]


class Report(NamedTuple):
    path: Path
    clashes: list[Clash]
    #: Libraries that could not be found, and so were not examined.
    missing: list[str]


@cache
def _uses_internals(front: Path, back: Path) -> bool:
    return takes_from(front, back, lambda name: not _STANDARD_NAME.fullmatch(name))


def _is_front_of(front: Loaded, back: Loaded) -> bool:
    """OpenBLAS, for one, has a libblas.so that is only another way into libopenblas.so."""
    return back.elf.soname in front.elf.needed and _uses_internals(front.path, back.path)


def _clashes(loaded: list[Loaded]) -> list[Clash]:
    clashes: dict[str, Clash] = {}
    for symbol, interface in _SYMBOLS.items():
        definers = [library for library in loaded if symbol in library.elf.defines]
        distinct = [
            a for a in definers if not any(_is_front_of(a, b) for b in definers if b is not a)
        ]
        if len(distinct) > 1:
            chains = [[link.path for link in library.chain()] for library in distinct]
            clashes.setdefault(interface, Clash(interface, chains))
    return list(clashes.values())


def _programs(loader: Loader, path: Path) -> Iterator[Path]:
    real = loader.resolve(path)
    if real.is_dir():
        for parent, directories, names in os.walk(real):
            directories.sort()
            files = (Path(parent, name) for name in sorted(names))
            yield from (
                f for f in files if not f.is_symlink() and os.access(f, os.R_OK) and is_elf(f)
            )
    elif is_elf(real):
        yield path
    else:
        message = "not an ELF file" if real.exists() else "no such file"
        raise InputError(message, path=path, remedy="name a program, a library or a directory")


def audit(
    paths: Sequence[Path], root: Path, library_path: Sequence[str]
) -> Iterator[Report | InputError]:
    """A report for each ELF file at or below the paths, or the error that stood in its way."""
    loader = Loader(root, library_path, tuple(_SYMBOLS))
    for path in paths:
        try:
            programs = list(_programs(loader, path))
        except InputError as error:
            yield error
            continue
        for program in programs:
            try:
                loaded, missing = loader.load(program)
                yield Report(program, _clashes(loaded), missing)
            except InputError as error:
                yield error
