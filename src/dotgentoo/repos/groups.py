"""Finds the groups below a repository's ``include``, and their files."""

from collections.abc import Iterator
from pathlib import Path

from ..util.errors import InputError
from ..util.text import list_directory

KINDS = ("eclass", "elib")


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


def groups_in(repository: Path, *kinds: str) -> list[Path]:
    bases = (repository / "include" / kind for kind in kinds or KINDS)
    return [path for base in bases for path in entries_of(base) if path.is_dir()]


def scripts_in(repository: Path, kind: str) -> list[Path]:
    files = (path for group in groups_in(repository, kind) for path in entries_of(group))
    return [path for path in files if path.suffix == f".{kind}" and path.is_file()]


def namesakes(repository: Path) -> Iterator[tuple[Path, Path]]:
    """Each grouped eclass whose name is taken, with the file that has taken it."""
    first = {path.name: path for path in entries_of(repository / "eclass")}
    for path in scripts_in(repository, "eclass"):
        if first.setdefault(path.name, path) != path:
            yield path, first[path.name]
