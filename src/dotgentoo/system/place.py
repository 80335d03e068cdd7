"""Where packages go: a root, built for ``/usr``, or a prefix, built for its own path."""

import json
import re
from pathlib import Path
from typing import NamedTuple

from ..config.host import gentoo_prefix, is_gentoo, is_slash
from ..util.errors import InputError, Notify
from ..util.files import write_atomically
from ..util.locations import absolute, data_home
from .journal import state_directory
from .records import read_record

_FORMAT = 1
#: Linux reads 256 bytes of a ``#!`` line, and the interpreter's own path needs some of them.
MAX_PREFIX_LENGTH = 200


class Place(NamedTuple):
    #: The directory with the packages' files and their database: ``EROOT``.
    path: Path
    is_prefix: bool = False
    #: Whether it is a whole Gentoo, in which its own Portage builds.
    is_entered: bool = False
    #: If so: whether it stays as it is, and the packages go into a layer over it.
    is_stage: bool = False
    #: And whether all its files belong to root.
    has_one_user: bool = False

    @property
    def kind(self) -> str:
        return "prefix" if self.is_prefix else "root"

    @property
    def is_hosts_own(self) -> bool:
        """Whether the host's own Portage manages it."""
        if self.is_prefix:
            return self.path == gentoo_prefix()
        return is_slash(self.path) and is_gentoo()

    @property
    def is_guest_prefix(self) -> bool:
        """Whether it is a prefix that has no system of its own, and relies on the host's."""
        return self.is_prefix and not self.is_hosts_own


def is_plain(path: Path) -> bool:
    """Whether a path survives in Makefiles, ``#!`` lines and search paths, which do not quote."""
    return re.fullmatch(r"[\w/.+-]+", str(path), re.ASCII) is not None


def unfit_for_prefix(path: Path) -> str | None:
    if not is_plain(path):
        return "a prefix may have only letters, digits and _ . + - / in its path"
    if len(str(path)) > MAX_PREFIX_LENGTH:
        return f"a prefix's path may be at most {MAX_PREFIX_LENGTH} characters long"
    return None


def _record(path: Path) -> Path:
    return state_directory(path) / "place.json"


def has_packages(path: Path) -> bool:
    return any(path.glob("var/db/pkg/*/*"))


def _as_prefix(record: dict[str, str]) -> Place:
    if record["kind"] != "prefix":
        raise ValueError(record["kind"])
    return Place(Path(record["path"]), True)


def recorded_place(path: Path) -> Place | None:
    """What a directory is; a prefix by the path that it was built for. None if it is new."""
    if path == gentoo_prefix():
        return Place(path, True)
    found = read_record(_record(path), _FORMAT, _as_prefix, otherwise="choose another directory")
    return found or (Place(path) if has_packages(path) else None)


def record_place(place: Place) -> None:
    """A root needs no record: it is any directory with packages and without one."""
    if place.is_guest_prefix and not _record(place.path).exists():
        record = {"format": _FORMAT, "kind": place.kind, "path": str(place.path)}
        write_atomically(_record(place.path), json.dumps(record) + "\n")


def checked(place: Place) -> Place:
    """Refuses a directory of the other kind, and a prefix that has been moved."""
    if place.is_entered:
        return place
    path = place.path
    if (path.is_symlink() and not path.exists()) or (path.exists() and not path.is_dir()):
        raise InputError("not a directory", path=path, remedy=f"name another --{place.kind}")
    found = recorded_place(path)
    if found and found.is_prefix != place.is_prefix:
        remedy = f"pass --{found.kind} for it, or name another directory"
        raise InputError(f"this is a {found.kind}, and stays one", path=path, remedy=remedy)
    if found and not (found.path.exists() and found.path.samefile(path)):
        raise InputError(
            f"this prefix was built for {found.path}, and works only there",
            path=path,
            remedy="move it back, or install into a new directory",
        )
    if place.is_prefix and not found:
        if is_slash(path):
            raise InputError("/ is not a prefix", remedy="name a directory of your own")
        if reason := unfit_for_prefix(path):
            raise InputError(reason, path=path, remedy="name another --prefix")
    return found or place


def default_place(configured_root: str, *, embedded: bool, notify: Notify) -> Place:
    """``configured_root`` is the ``ROOT`` of make.conf."""
    own = gentoo_prefix()
    if configured_root and not (own and is_slash(Path(configured_root))):
        return Place(absolute(configured_root))
    if own or is_gentoo():
        return Place(own, True) if own else Place(Path("/"))
    path = data_home() / "root"
    if found := recorded_place(path):
        return Place(path, found.is_prefix)
    if not embedded and (reason := unfit_for_prefix(path)):
        notify(f"warning: {path} becomes a root, because {reason}")
        return Place(path)
    return Place(path, not embedded)
