"""File operations that survive a crash or a second run."""

import errno
import fcntl
import os
import shutil
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from zlib import crc32

from .errors import InputError, Notify, ignore

_MAX_LINKS = 40
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2
_held: ContextVar[tuple[int, ...]] = ContextVar("held", default=())
_LOCKS_REMEDY = (
    "use a directory on another file system, or have this one mounted with locks"
    " (flock for Lustre, a lock service for NFS)"
)


class NoLocksError(InputError, OSError):
    """A file system refuses locks."""


def write_atomically(path: Path, content: str | bytes, mode: int | None = None) -> None:
    """Replace a file in one step, keeping its mode unless one is given."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if mode is None:
        mode = stat.S_IMODE(path.stat().st_mode) if path.exists() else 0o644
    descriptor, temporary = _temporary_for(path)
    try:
        with open(descriptor, "wb", closefd=False) as file:
            file.write(_encoded(content))
        os.fchmod(descriptor, mode)
        os.fsync(descriptor)
        os.replace(temporary, path)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise
    finally:
        os.close(descriptor)


def _is_at(descriptor: int, path: Path) -> bool:
    with suppress(FileNotFoundError):
        return os.path.samestat(os.fstat(descriptor), path.lstat())
    return False


def _temporary_for(path: Path) -> tuple[int, Path]:
    """A new file, locked. Its name is fixed, so that the next write removes a killed run's."""
    temporary = path.with_name(f".tmp-{crc32(os.fsencode(path.name)):08x}")
    with suppress(OSError), opened(temporary, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK) as old:
        if try_lock(old) and _is_at(old, temporary):
            temporary.unlink()
    with suppress(FileExistsError):
        descriptor = os.open(temporary, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        with suppress(OSError):
            lock(descriptor)
        if _is_at(descriptor, temporary):
            return descriptor, temporary
        os.close(descriptor)
    # Another run is writing the same file.
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=".tmp-")
    return descriptor, Path(name)


def _encoded(content: str | bytes) -> bytes:
    return content.encode("utf-8", "surrogateescape") if isinstance(content, str) else content


def make_readable_directory(path: Path) -> None:
    """``mkdir -p`` that ignores the umask, for trees that a build user must read."""
    if not path.is_dir():
        make_readable_directory(path.parent)
        path.mkdir(exist_ok=True)
        path.chmod(0o755)


def write_readable(path: Path, content: str | bytes, *, executable: bool = False) -> None:
    """Write into a directory that nobody else sees yet, whatever the umask."""
    make_readable_directory(path.parent)
    path.write_bytes(_encoded(content))
    path.chmod(0o755 if executable else 0o644)


def remove_tree(path: Path) -> None:
    """Remove a tree if it is there, read-only directories included."""
    if path.is_symlink() or path.is_file():
        path.unlink()
    elif path.exists():
        try:
            shutil.rmtree(path)
        except PermissionError:
            path.chmod(0o700)
            for parent, directories, _ in os.walk(path):
                for name in directories:
                    if not os.path.islink(child := os.path.join(parent, name)):
                        os.chmod(child, 0o700)
            shutil.rmtree(path)


def copy_whole_tree(source: Path, destination: Path) -> None:
    """With all attributes, and by reflinks where the file system has them."""
    import subprocess

    make_readable_directory(destination)
    command = ["cp", "-a", "--reflink=auto", "-T", "--", str(source), str(destination)]
    if (
        said := subprocess.run(command, capture_output=True, text=True, errors="replace")
    ).returncode:
        raise OSError(said.stderr.strip().partition("\n")[0])


def link_or_copy(source: Path, place: Path) -> None:
    """For a file that will only be read."""
    try:
        os.link(source.resolve(), place)
    except OSError:
        shutil.copyfile(source, place)


def is_occupied(path: Path) -> bool:
    """Whether anything but an empty directory is there."""
    return os.path.lexists(path) and not (path.is_dir() and not os.listdir(path))


def lock(descriptor: int, kind: int = fcntl.LOCK_EX) -> None:
    """Lock an open file or directory. Raise NoLocksError where that cannot be done."""
    try:
        fcntl.flock(descriptor, kind)
    except BlockingIOError:
        raise
    except OSError as error:
        path = None
        with suppress(OSError):
            path = Path(os.readlink(f"/proc/self/fd/{descriptor}"))
        message = f"its file system refuses the locks that keep two runs apart ({error.strerror})"
        raise NoLocksError(message, path=path, remedy=_LOCKS_REMEDY) from None


def try_lock(descriptor: int, kind: int = fcntl.LOCK_EX) -> bool:
    try:
        lock(descriptor, kind | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


@contextmanager
def opened(path: Path, flags: int = os.O_RDWR | os.O_CREAT) -> Iterator[int]:
    descriptor = os.open(path, flags, 0o644)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


@contextmanager
def locked(path: Path, what: str = "", notify: Notify = ignore) -> Iterator[int]:
    """Hold an exclusive lock. The kernel drops it when the process dies."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with opened(path) as descriptor:
        if not try_lock(descriptor):
            notify(f"waiting for another run that uses {what or path}")
            lock(descriptor)
        token = _held.set((*_held.get(), descriptor))
        try:
            yield descriptor
        finally:
            _held.reset(token)


def held_locks() -> tuple[int, ...]:
    """The descriptors of the ``locked`` blocks that this thread is in."""
    return _held.get()


def remove_abandoned(parent: Path, prefix: str) -> None:
    """The scratch directories that killed runs have left."""
    for old in parent.glob(f"{prefix}*"):
        with suppress(OSError), opened(old, os.O_RDONLY | os.O_DIRECTORY | os.O_NOFOLLOW) as held:
            if os.fstat(held).st_uid == os.geteuid() and try_lock(held) and _is_at(held, old):
                remove_tree(old)


def _locked_directory(parent: Path, prefix: str) -> tuple[int, Path]:
    """Until it is locked, another run may take it for abandoned."""
    while True:
        path = Path(tempfile.mkdtemp(dir=parent, prefix=prefix))
        with suppress(FileNotFoundError):
            descriptor = os.open(path, os.O_RDONLY)
            # Without locks, no other run can take it for abandoned either.
            with suppress(NoLocksError):
                lock(descriptor)
            if _is_at(descriptor, path):
                return descriptor, path
            os.close(descriptor)


@contextmanager
def scratch_directory(parent: Path, prefix: str) -> Iterator[Path]:
    """A private temporary directory."""
    remove_abandoned(parent, prefix)
    descriptor, path = _locked_directory(parent, prefix)
    try:
        yield path
    finally:
        try:
            remove_tree(path)
        finally:
            os.close(descriptor)


def within(root: Path, path: str | Path, passed: set[Path] | None = None) -> Path:
    """Where a path leads for a process whose root is ``root``. ``passed`` collects the links."""
    here, parts, links = root, str(path).split("/"), 0
    while parts:
        if (part := parts.pop(0)) == "..":
            here = here if here == root else here.parent
        elif part not in ("", ".") and (link := here / part).is_symlink():
            if (links := links + 1) > _MAX_LINKS:
                raise OSError(errno.ELOOP, os.strerror(errno.ELOOP), str(link))
            if passed is not None:
                passed.add(link)
            target = os.readlink(link)
            here = root if target.startswith("/") else here
            parts[:0] = target.split("/")
        else:
            here /= part
    return here


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A place to write a large file at. It becomes ``path`` if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with scratch_directory(path.parent, ".writing-") as scratch:
        yield scratch / path.name
        (scratch / path.name).replace(path)


def replace_directory(new: Path, place: Path) -> None:
    """In one step, leaving the old one beside ``new``. Hidden entries such as .git are kept."""
    import ctypes

    for hidden in place.glob(".*"):
        if hidden.is_dir():
            shutil.copytree(hidden, new / hidden.name, symlinks=True)
        else:
            shutil.copy2(hidden, new, follow_symlinks=False)
    if place.exists():
        exchange = getattr(ctypes.CDLL(None), "renameat2", lambda *_: -1)
        paths = (_AT_FDCWD, os.fsencode(new), _AT_FDCWD, os.fsencode(place))
        if exchange(*paths, _RENAME_EXCHANGE) == 0:
            return
        # NFS cannot swap. There the directory is absent for a moment, though never half there.
        place.rename(new.with_name("old"))
    new.rename(place)
