"""Finds the groups below a repository's ``include``, and their files."""

from collections.abc import Iterator
from pathlib import Path

from ..util.errors import InputError
from ..util.text import MAX_DEPTH, list_directory

KINDS = ("eclass", "elib")
#: In a group: its patches and other data.
FILES = "files"


def repository_at(path: Path) -> Path:
    """A project or a ``.gentoo`` directory stands for its repository."""
    path = path / ".gentoo" if (path / ".gentoo").is_dir() else path
    found = next((p for p in (path / "overlay", path) if (p / "include").is_dir()), None)
    if found is None:
        remedy = "name a repository that has include/eclass or include/elib"
        raise InputError("there is no include directory", path=path, remedy=remedy)
    return found


def entries_of(directory: Path) -> list[Path]:
    return list_directory(directory, []) if directory.is_dir() else []


def nested_in(group: Path) -> list[Path]:
    return [path for path in entries_of(group) if path.is_dir() and path.name != FILES]


def groups_in(repository: Path, *kinds: str) -> list[Path]:
    """A directory that holds only other groups is none itself."""
    groups = []
    pending = [(repository / "include" / kind, 0) for kind in reversed(kinds or KINDS)]
    while pending:
        directory, depth = pending.pop()
        nested = nested_in(directory) if depth < MAX_DEPTH else []
        if depth and (not nested or entries_of(directory) != nested):
            groups.append(directory)
        pending += [(path, depth + 1) for path in reversed(nested)]
    return groups


def scripts_in(repository: Path, kind: str) -> list[Path]:
    files = (path for group in groups_in(repository, kind) for path in entries_of(group))
    return [path for path in files if path.suffix == f".{kind}" and path.is_file()]


def full_name(repository: Path, script: Path) -> str:
    """``GROUP/NAME``."""
    return str(script.relative_to(repository / "include" / script.suffix[1:]).with_suffix(""))


def eclasses_in(repository: Path) -> dict[str, Path]:
    """Those in groups too."""
    paths = (*repository.glob("eclass/*.eclass"), *scripts_in(repository, "eclass"))
    return {path.stem: path for path in paths}


def namesakes(repository: Path) -> Iterator[tuple[Path, Path]]:
    """Each grouped eclass whose name is taken, with the file that has taken it."""
    first = {path.name: path for path in entries_of(repository / "eclass")}
    for path in scripts_in(repository, "eclass"):
        if first.setdefault(path.name, path) != path:
            yield path, first[path.name]
