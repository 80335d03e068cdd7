"""The systems in a server's ``roots`` directory, and the state of each."""

import fcntl
import json
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..format import Project, read_project
from ..util.documents import load_json_object
from ..util.errors import DotgentooError, InputError, Notify
from ..util.files import lock, opened, remove_tree, try_lock, write_atomically
from .mounts import detach_below

STEM = "stemgentoo"
FORMAT = 1
_HELD = "DOTGENTOO_HELD_ROOT"


class Machine(NamedTuple):
    #: The server's working directory.
    top: Path
    id: str

    @property
    def directory(self) -> Path:
        return self.top / "roots" / self.id

    @property
    def root(self) -> Path:
        return self.directory / "root"

    @property
    def stem(self) -> "Machine":
        return Machine(self.top, STEM)

    @property
    def state(self) -> dict[str, Any]:
        """A root that gebuilder made has no state file."""
        path = self.directory / "state.json"
        state = load_json_object(path) if path.exists() else {"format": FORMAT}
        if state.get("format") != FORMAT:
            raise InputError("a root of another format", path=path, remedy="update dotgentoo")
        return state

    def note(self, **changes: Any) -> None:
        text = json.dumps(self.state | changes, indent=2) + "\n"
        write_atomically(self.directory / "state.json", text)

    @property
    def status(self) -> str:
        """absent, unfinished, updating or ready."""
        return str(self.state.get("status", "ready")) if self.root.exists() else "absent"

    def require_ready(self) -> None:
        if self.status in ("absent", "unfinished"):
            how = "stemgentoo initialize" if self.id == STEM else "PROJECT initialize --install"
            remedy = f"run: dotgentoo server {how}"
            if self.id != STEM and self.status == "absent":
                remedy += " (an edit that changes the ID needs a new root; see server list)"
            message = f"the root of {self.id[:12]} is {self.status}"
            raise InputError(message, path=self.root, remedy=remedy)

    def source(self) -> Project | None:
        """The directory that it was made from, if that still has its ID."""
        with suppress(DotgentooError, KeyError):
            project = read_project(self.state["source"], ebuild=self.state["ebuild"])
            return project if project.id == self.id else None
        return None

    def _lock_file(self) -> Path:
        # Not in its directory, which may be removed.
        (locks := self.top / "roots/.locks").mkdir(parents=True, exist_ok=True)
        return locks / self.id

    @contextmanager
    def holding(self, notify: Notify, kind: int = fcntl.LOCK_EX) -> Iterator[None]:
        """A step that calls the server on its own root does not wait for itself."""
        held = os.environ.get(_HELD, "")
        if str(self.directory) in held.split("\n"):
            yield
            return
        with opened(self._lock_file()) as descriptor:
            if not try_lock(descriptor, kind):
                notify(f"waiting for another run that uses {self.directory}")
                lock(descriptor, kind)
            os.environ[_HELD] = f"{held}\n{self.directory}"
            try:
                yield
            finally:
                os.environ[_HELD] = held

    @property
    def busy(self) -> bool:
        with opened(self._lock_file()) as descriptor:
            return not try_lock(descriptor, fcntl.LOCK_SH)

    def remove_root(self) -> None:
        """Logs, hooks, configuration and images stay."""
        if self.root.is_symlink():
            raise InputError("the root is a link", path=self.root, remedy="remove it yourself")
        if self.root.exists():
            detach_below(self.root)
            self.note(status="unfinished")
            remove_tree(self.root)


def machines_in(top: Path) -> list[Machine]:
    names = (path.name for path in top.glob("roots/*") if path.is_dir())
    return [Machine(top, name) for name in sorted(names) if not name.startswith(".")]


def find_machine(
    top: Path, target: str, ebuild: str | None = None
) -> tuple[Machine, Project | None]:
    if target == STEM:
        return Machine(top, STEM), None
    if os.path.isdir(target):
        project = read_project(target, ebuild=ebuild)
        return Machine(top, project.id), project
    found = [machine for machine in machines_in(top) if target and machine.id.startswith(target)]
    if len(found) != 1:
        raise InputError(
            f"{target!r} is no directory, and {len(found)} roots have an ID that starts so",
            remedy=f"give {STEM}, a .gentoo directory, or an ID from: dotgentoo server list",
        )
    return found[0], found[0].source()
