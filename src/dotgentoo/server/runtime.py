"""The files that a project needs in order to run."""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from elftools.elf.elffile import ELFFile
from pkgcore.ebuild.atom import atom

from ..config import depspec
from ..config.packages import RUNTIME_KEYS, Installed
from ..system.installed import InstalledDatabase
from ..util.elf import is_elf
from ..util.errors import InputError
from ..util.files import within
from ..util.loader import Loaded, Loader

# Written by no package, or by several.
_UNOWNED = """
    bin sbin lib lib64 dev proc run sys tmp var/tmp root etc/passwd etc/group etc/nsswitch.conf
    etc/ld.so.cache etc/ld.so.conf etc/profile.env etc/localtime etc/os-release
"""


def _providers(database: InstalledDatabase, text: str) -> list[Installed]:
    wanted = atom(text.partition("[")[0])
    return [] if wanted.blocks else [p for p in database.versions(wanted.key) if wanted.match(p)]


def _needed(
    database: InstalledDatabase, spec: depspec.Spec, use: frozenset[str]
) -> list[Installed]:
    found = []
    for member in spec:
        if isinstance(member, str):
            found += _providers(database, member)
        elif member.operator == "||":
            choices = (_needed(database, (choice,), use) for choice in member.members)
            found += next(filter(None, choices), [])
        elif member.applies(use):
            found += _needed(database, member.members, use)
    return found


def _packages(root: Path, atoms: Iterable[str]) -> list[Installed]:
    database = InstalledDatabase(root)
    found = list(dict.fromkeys(p for text in atoms for p in _providers(database, text)))
    for package in found:
        for key in RUNTIME_KEYS:
            needed = _needed(database, package.spec(key), package.use)
            found += [other for other in dict.fromkeys(needed) if other not in found]
    return found


def _interpreters(path: Path) -> Iterator[str]:
    with path.open("rb") as file:
        if shebang := re.match(rb"#!\s*(/\S+)[ \t]*([\w.-]*)", file.readline(256)):
            yield os.fsdecode(shebang[1])
            if shebang[1].endswith(b"/env"):
                yield from (f"{place}/{shebang[2].decode()}" for place in ("usr/bin", "bin"))
        elif is_elf(path):
            segments = ELFFile(file).iter_segments("PT_INTERP")
            yield from (segment.get_interp_name() for segment in segments)  # type: ignore[attr-defined]


def runtime_files(root: Path, cpv: str, more: Iterable[str]) -> set[str]:
    """Those of the runtime dependencies, and what they load: ebuilds never list @system."""
    root = root.resolve()
    if not cpv or not _packages(root, [f"={cpv}"]):
        remedy = "run update --install first"
        raise InputError("--runtime-only needs the project to be installed", remedy=remedy)
    pending = _UNOWNED.split()
    for package in _packages(root, [f"={cpv}", *more]):
        pending += [entry.path for entry in package.contents]
    loader, kept, seen = Loader(root, (), ()), set[Path](), set[Path]()
    for name in pending:
        kept.add(path := within(root, name, kept))
        if path in seen or not path.is_file():
            continue
        seen.add(path)
        with suppress(InputError):
            # Libraries are kept under the names by which they are asked for.
            loaded: list[Loaded] = []
            if is_elf(path):
                loader.load(path, loaded)
            for library in loaded[1:]:
                pending.append(os.path.relpath(library.origin / library.name, root))
            pending += _interpreters(path) if os.access(path, os.X_OK) else ()
    return {str(path.relative_to(root)) for path in kept}
