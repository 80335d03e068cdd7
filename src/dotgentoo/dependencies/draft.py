"""Changes to a ``.gentoo`` directory, which can be tried before they are written."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from ..format import Project
from ..format.ebuilds import REPOSITORY_PARTS, Ebuild, find_ebuilds
from ..format.edits import rewritten
from ..format.generated import mark_of
from ..pypi.ebuilds import ECLASS, ECLASS_FILE, QA_CHECK_FILE
from ..system.opening import workspace
from ..util.errors import InputError
from ..util.files import write_atomically, write_readable
from ..util.snapshot import copy_readable
from ..util.text import decode, read_whole
from .variables import EbuildText


class Draft:
    def __init__(self, project: Project) -> None:
        self._project = project
        self._repository = project.ebuild.repository
        #: In the order of writing. None removes a file.
        self._files: dict[Path, bytes | None] = {}
        self._ebuild = project.ebuild_bytes

    def edit_ebuild(self, edit: Callable[[EbuildText], object]) -> None:
        def change(text: str) -> str:
            edit(ebuild := EbuildText(text))
            return str(ebuild)

        self._ebuild = rewritten(self._project.ebuild.path, self._ebuild, change)

    def put(self, path: Path, content: bytes) -> None:
        self._files[path] = content

    def put_generated(self, name: str, text: str) -> None:
        """Write a file of the repository, unless it differs only in how it was checked out."""
        path = self._repository / name
        if name in (ECLASS_FILE, QA_CHECK_FILE) and path.exists() and not mark_of(path):
            return
        if not path.is_file() or decode(read_whole(path)) != text:
            self._files[path] = text.encode()

    def remove_generated(self, gone: Iterable[Ebuild], staying: Iterable[str]) -> None:
        """Remove ebuilds, with the files that only they need. ``staying`` are the other keys."""
        gone, keys = list(gone), set(staying)
        for ebuild in gone:
            others = () if ebuild.key in keys else ("Manifest", "metadata.xml")
            # The ebuild goes last, so that an interrupted run leaves nothing that looks the user's.
            self._files |= dict.fromkeys([*map(ebuild.path.with_name, others), ebuild.path])
        left = (ebuild.path for ebuild in self._project.ebuilds if ebuild not in gone)
        if not keys and not any(ECLASS in decode(read_whole(path)) for path in left):
            shared = (self._repository / name for name in (ECLASS_FILE, QA_CHECK_FILE))
            self._files |= dict.fromkeys(filter(mark_of, shared))

    def changes(self) -> dict[Path, bytes | None]:
        """Return the files that differ from those on disk.

        The project's ebuild is the last, so the same command finishes what a killed one has begun.
        """
        files = {**self._files, self._project.ebuild.path: self._ebuild}
        return {path: content for path, content in files.items() if content != _content_of(path)}

    @contextmanager
    def as_project(self) -> Iterator[Project]:
        """Yield the project as it would be, with a copy of its repository."""
        project = self._project
        with workspace() as scratch:
            copy = scratch / "repository"
            for part in (*REPOSITORY_PARTS, *{ebuild.key for ebuild in project.ebuilds}):
                copy_readable(self._repository / part, copy / part)
            for path, content in self.changes().items():
                place = copy / path.relative_to(self._repository)
                place.unlink(missing_ok=True) if content is None else write_readable(place, content)
            own = copy / project.ebuild.path.relative_to(self._repository)
            yield project._replace(
                ebuild=project.ebuild._replace(path=own),
                ebuild_bytes=self._ebuild,
                ebuilds=tuple(find_ebuilds(copy, [])),
            )

    def write(self) -> dict[Path, bytes | None]:
        """Write all changes, and return them. After an error, all is as it was."""
        changes = self.changes()
        tops = (self._project.root.resolve(), self._project.directory.resolve())
        for path in changes:
            if not any(map(path.resolve().is_relative_to, tops)):
                message = "a link leads from it out of the project"
                raise InputError(message, path=path, remedy="put a copy in the link's place")
        if _content_of(self._project.ebuild.path) != self._project.ebuild_bytes:
            path = self._project.ebuild.path
            raise InputError("it has been edited meanwhile", path=path, remedy="run this again")
        with ExitStack() as undo:
            for path, content in changes.items():
                undo.callback(self._restore, path, _content_of(path))
                self._set(path, content)
            undo.pop_all()
        return changes

    def _set(self, path: Path, content: bytes | None) -> None:
        if content is not None:
            return write_atomically(path.resolve(), content)
        path.unlink(missing_ok=True)
        with suppress(OSError):
            for parent in path.parents[: len(path.parents) - len(self._project.directory.parts)]:
                with suppress(FileNotFoundError):
                    parent.rmdir()
        return None

    def _restore(self, path: Path, content: bytes | None) -> None:
        with suppress(NotADirectoryError, IsADirectoryError):
            if content is None or content != _content_of(path):
                self._set(path, content)


def _content_of(path: Path) -> bytes | None:
    return read_whole(path) if os.path.isfile(path) else None
