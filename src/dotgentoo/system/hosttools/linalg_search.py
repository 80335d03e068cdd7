"""Finds the host's OpenBLAS or its reference BLAS and LAPACK, and checks what they provide."""

import json
import re
import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ...util.errors import InputError
from .probing import Prober

_OPENBLAS = "OpenBLAS"
#: The first of each shows which directory has them.
_OPENBLAS_HEADERS = ("openblas_config.h", "cblas.h", "f77blas.h")
_LAPACKE_HEADERS = (
    *("lapacke.h", "lapack.h"),
    *("lapacke_config.h", "lapacke_mangling.h", "lapacke_utils.h"),
)
_GENERIC_NAME = re.compile(r"lib(c?blas|lapack)\.so.*")


class UnusableError(Exception):
    """Says why the host's libraries cannot serve."""


class Library(NamedTuple):
    #: With links resolved.
    path: Path
    soname: str
    interfaces: list[str]
    #: None for the reference libraries.
    maker: str | None
    lapack_version: str
    #: What OpenBLAS says of itself.
    config: str

    @property
    def lasting_path(self) -> Path:
        """A name that outlasts an update of the host's package."""
        named = self.path.with_name(self.soname)
        return named if named.resolve() == self.path else self.path


class Found(NamedTuple):
    version: str
    #: By interface: blas, cblas, lapack, and perhaps lapacke.
    libraries: dict[str, Library]
    #: By the name that programs include.
    headers: dict[str, Path]
    #: Further ways into the implementation, which one of the libraries needs.
    fronts: tuple[Library, ...] = ()


def _system_directories() -> list[Path]:
    multiarch = sorted(Path("/usr/lib").glob("*-linux-*"))
    local = [Path("/usr/local/lib64"), Path("/usr/local/lib")]
    return [*local, *multiarch, Path("/usr/lib64"), Path("/usr/lib")]


def _include_directories(library: Library, subdirectory: str) -> Iterator[Path]:
    """For TOP/lib/a/libx.so: TOP/include/a and TOP/include, each after its subdirectory."""
    home = library.path.parent
    lib = next((p for p in library.path.parents if p.name in ("lib", "lib64")), home)
    below = home.relative_to(lib)
    for part in (below, *below.parents):
        yield lib.parent / "include" / part / subdirectory
        yield lib.parent / "include" / part


def _present(directory: Path, names: Sequence[str]) -> dict[str, Path]:
    return {name: directory / name for name in names if (directory / name).is_file()}


def _headers(library: Library, subdirectory: str, names: Sequence[str]) -> dict[str, Path]:
    found = (_present(d, names) for d in _include_directories(library, subdirectory))
    return next((headers for headers in found if names[0] in headers), {})


def _reference_cblas_headers(library: Library) -> dict[str, Path]:
    for directory in _include_directories(library, "cblas"):
        # Debian's cblas.h is that of whichever implementation its alternatives choose.
        for header in _present(directory, ("cblas-netlib.h", "cblas.h")).values():
            if b"openblas" not in header.read_bytes().lower():
                others = _present(directory, ("cblas_f77.h", "cblas_mangling.h"))
                return {"cblas.h": header, **others}
    raise UnusableError(f"{library.path} has no cblas.h in the include directory that goes with it")


class Search:
    def __init__(self, prober: Prober, directory: Path | None) -> None:
        """It looks in ``directory``, or else where distributions keep their libraries."""
        self._prober = prober
        self._directories = [directory] if directory else _system_directories()

    def _load(self, path: Path, after: Sequence[Library]) -> Library:
        from ...util.elf import read_elf

        script, real = Path(__file__).with_name("linalg_probe.py"), path.resolve()
        paths = [*(str(library.path) for library in after), str(real)]
        said = self._prober.run([sys.executable, "-I", "-S", str(script), *paths])
        try:
            # The library may print too.
            answer = json.loads((said or "").rpartition("\n")[2])
            if "fault" in answer:
                raise UnusableError(f"{path} {answer['fault']}")
            elf = read_elf(real, ())
        except (ValueError, InputError):
            raise UnusableError(f"{path} fails when it is loaded and called") from None
        # Debian's BLIS has a libblas that hides its own symbols, but not its error messages.
        if path.name.startswith("libblas.") and b"libblis" in real.read_bytes():
            answer["maker"] = "BLIS"
        return Library(real, elf.soname or path.name, **answer)

    def _checked(
        self, path: Path, maker: str | None, interfaces: Sequence[str], after: Sequence[Library]
    ) -> Library:
        library = self._load(path, after)
        if library.maker != maker:
            what = f"{library.maker}, not {maker or 'the reference library'}"
            raise UnusableError(f"{path} is {what if library.maker else f'not {maker}'}")
        if lacking := [name.upper() for name in interfaces if name not in library.interfaces]:
            raise UnusableError(f"{path} lacks the functions of {' and '.join(lacking)}")
        return library

    def _first(
        self, name: str, maker: str | None, interfaces: Sequence[str], after: Sequence[Library] = ()
    ) -> Library:
        # Debian has the reference libraries in a subdirectory, and its alternatives above that.
        places = (d / part / f"lib{name}.so" for d in self._directories for part in (name, ""))
        faults = []
        for path in filter(Path.is_file, places):
            try:
                return self._checked(path, maker, interfaces, after)
            except UnusableError as fault:
                faults.append(fault)
        searched = ", ".join(map(str, self._directories))
        raise faults[0] if faults else UnusableError(f"there is no lib{name}.so in {searched}")

    def _with_lapacke(self, found: Found) -> Found:
        """LAPACKE counts if it is in the LAPACK library, or in one that would load no other."""
        lapack = library = found.libraries["lapack"]
        fronts: list[Library] = []
        if "lapacke" not in lapack.interfaces:
            own = list(found.libraries.values())
            try:
                for name in self._needs_of_lapacke() - {each.soname for each in own}:
                    fronts.append(self._checked(lapack.path.with_name(name), lapack.maker, (), own))
                library = self._first("lapacke", lapack.maker, ["lapacke"], [*own, *fronts])
            except UnusableError:
                return found
        subdirectory = "openblas" if library.path == lapack.path and lapack.maker else "lapacke"
        if not (headers := _headers(library, subdirectory, _LAPACKE_HEADERS)):
            return found
        libraries = found.libraries | {"lapacke": library}
        return Found(found.version, libraries, found.headers | headers, tuple(fronts))

    def _needs_of_lapacke(self) -> set[str]:
        """The names by which it asks for BLAS and LAPACK."""
        from ...util.elf import read_elf

        for path in filter(Path.is_file, (d / "liblapacke.so" for d in self._directories)):
            with suppress(InputError):
                return set(filter(_GENERIC_NAME.fullmatch, read_elf(path, ()).needed))
        return set()

    def openblas(self) -> Found:
        interfaces = ("blas", "cblas", "lapack")
        library = self._first("openblas", _OPENBLAS, interfaces)
        if "cblas.h" not in (headers := _headers(library, "openblas", _OPENBLAS_HEADERS)):
            where = "in the include directory that goes with it"
            raise UnusableError(f"{library.path} has no cblas.h and openblas_config.h {where}")
        # Old releases do not tell their version.
        version = re.match(r"OpenBLAS (\d+(\.\d+)+)", library.config)
        libraries = dict.fromkeys(interfaces, library)
        return self._with_lapacke(Found(version[1] if version else "0", libraries, headers))

    def reference(self) -> Found:
        blas = cblas = self._first("blas", None, ["blas"])
        if "cblas" not in blas.interfaces:
            cblas = self._first("cblas", None, ["cblas"], [blas])
        lapack = self._first("lapack", None, ["lapack"], [blas])
        libraries = {"blas": blas, "cblas": cblas, "lapack": lapack}
        headers = _reference_cblas_headers(cblas)
        return self._with_lapacke(Found(lapack.lapack_version, libraries, headers))
