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
from ..util.text import read_lines

#: A library that defines one of these implements the interface.
_SYMBOLS = {"dgemm_": "BLAS", "cblas_dgemm": "BLAS", "dgesv_": "LAPACK"}
#: Wheels rename their copies, which then cannot replace another's symbols.
_RENAMED = ("dgemm_64_", "scipy_dgemm_", "scipy_dgemm_64_")
_MODULE_DIRECTORIES = ("dist-packages", "site-packages")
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
    #: Further implementations, under other names.
    renamed: list[Path]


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


def _elf_files(parent: str, names: list[str]) -> list[Path]:
    files = (Path(parent, name) for name in sorted(names))
    return [f for f in files if not f.is_symlink() and os.access(f, os.R_OK) and is_elf(f)]


def _editable(top: Path) -> Iterator[Path]:
    """The directories that ``.pth`` files add. Their lines of code are not run."""
    for file in sorted(top.glob("*.pth")):
        for line in read_lines(file, []):
            added = Path(os.path.normpath(top / line.text.strip()))
            yield from [added] if os.path.isdir(added) else []


def _in_environment(top: Path) -> Iterator[tuple[Path, list[Path]]]:
    """All extension modules count as one process, since any two may be imported together."""
    walked = [entry for each in (top, *_editable(top)) for entry in sorted(os.walk(each))]
    # A checkout often holds the very environment that it is installed in.
    walked = list({entry[0]: entry for entry in walked}.values())
    # A wheel's own libraries are found through its modules.
    files = [f for p, _, names in walked if not p.endswith(".libs") for f in _elf_files(p, names)]
    modules = [f for f in files if f.suffix == ".so" and (f.suffixes[1:] or f.name[:3] != "lib")]
    if modules:
        yield top, modules
    yield from ((file, [file]) for file in files if ".so" not in file.name)


def _processes(loader: Loader, path: Path) -> Iterator[tuple[Path, list[Path]]]:
    """Each with the files that it starts from."""
    programs = path.parent if path.name.startswith("python") else path
    if programs.name == "bin" and (programs.parent / "pyvenv.cfg").is_file():
        path = programs.parent
    real = loader.resolve(path)
    if real.is_dir():
        for parent, directories, names in os.walk(real):
            directories.sort()
            if os.path.basename(parent) in _MODULE_DIRECTORIES:
                directories.clear()
                yield from _in_environment(Path(parent))
            else:
                yield from ((file, [file]) for file in _elf_files(parent, names))
    elif is_elf(real):
        yield path, [path]
    else:
        message = "not an ELF file" if real.exists() else "no such file"
        raise InputError(message, path=path, remedy="name a program, a library or a directory")


def _report(loader: Loader, name: Path, files: list[Path]) -> Iterator[Report | InputError]:
    loaded: list[Loaded] = []
    missing: list[str] = []
    for file in files:
        try:
            missing += loader.load(file, loaded)
        except InputError as error:
            yield error
    if loaded:
        blas = [each for each in loaded if each.elf.defines - {"dgesv_"}]
        renamed = [each.path for each in blas if blas[1:] and each.elf.defines.isdisjoint(_SYMBOLS)]
        yield Report(name, _clashes(loaded), list(dict.fromkeys(missing)), renamed)


def audit(
    paths: Sequence[Path], root: Path, library_path: Sequence[str]
) -> Iterator[Report | InputError]:
    """A report for each process at or below the paths, or the error that stood in its way."""
    loader = Loader(root, library_path, (*_SYMBOLS, *_RENAMED))
    for path in paths:
        try:
            processes = list(_processes(loader, path))
        except InputError as error:
            yield error
            continue
        for name, files in processes:
            yield from _report(loader, name, files)
