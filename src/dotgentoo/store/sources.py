"""Fetching sources into the store, and getting them out again, verified."""

import hashlib
import os
import re
import shutil
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import unquote, urlsplit

from ..util import progress
from ..util.errors import InputError, SyncError
from ..util.files import scratch_directory
from .addresses import checked_uri, run_tool, without_password
from .git import DamagedError, GitStore
from .hashing import hash_file, hash_tree
from .store import Store, checked_key, short_hash

_CHUNK = 2**20
_MAGIC = {b"\x1f\x8b": "targz", b"BZh": "tarbz2", b"\xfd7zXZ": "tarxz"}


def _kind_of(path: Path, name: str) -> str:
    """By content, so that one file has one key whatever its address."""
    import tarfile

    with path.open("rb") as file:
        start = file.read(512)
    if start.startswith(b"PK"):
        # Documents and Java libraries are zip files too.
        return "zip" if name.lower().endswith(".zip") else "file"
    if start.startswith(b"\x28\xb5\x2f\xfd"):
        return "tarzst" if name.endswith((".tar.zst", ".tzst")) else "file"
    kind = next((kind for magic, kind in _MAGIC.items() if start.startswith(magic)), None)
    if kind is None:
        return "tar" if start[257:262] == b"ustar" else "file"
    try:
        with tarfile.open(path, "r|*") as tar:
            return kind if tar.next() else "file"
    except (tarfile.TarError, EOFError):
        return "file"


class Sources:
    def __init__(self, store: Store) -> None:
        self.store = store
        self.git = GitStore(store)

    def _path(self, key: str) -> Path:
        kind, _, digest = key.partition(":")
        return self.store.root / ("dirs" if kind == "dir" else "files") / digest

    def has(self, key: str) -> bool:
        """If so, it stays until the store is closed."""
        self.store.hold(checked_key(key))
        return self.git.has(key[4:]) if key.startswith("git:") else self._path(key).exists()

    def fetch(self, address: str, revision: str | None = None, tags: Sequence[str] = ()) -> str:
        if revision is not None:
            key = self.fetch_git(address, revision)
        elif re.match(r"(https?|ftp)://", address):
            key = self._fetch_url(address)
        else:
            local = address.startswith("file://")
            key = self._fetch_path(Path(unquote(urlsplit(address).path) if local else address))
        self.store.tag(key, tags)
        return key

    def fetch_git(self, address: str, revision: str) -> str:
        try:
            uri = checked_uri("git", address, Path.cwd())
        except ValueError as error:
            raise InputError(f"refusing {address!r}: {error}", remedy="give a plain URL") from None
        try:
            key = f"git:{self.git.fetch(uri, revision)}"
        except SyncError as error:
            message = f"cannot fetch {revision} from {without_password(address)}: {error.message}"
            raise SyncError(message, remedy="check the address and the revision") from None
        self.store.remember(f"git {without_password(uri)} {revision}", key)
        return key

    def fetch_rsync(self, uri: str) -> str:
        """Files that the last copy has already are not sent again."""
        address = f"rsync {without_password(uri)}"
        options = ["--recursive", "--links", "--safe-links", "--perms", "--times", "--timeout=180"]
        options += ["--chmod=D755,Fu+rw,Fgo=rX", "--exclude=/.git", "--exclude=/distfiles"]
        if (last := self.store.recall(address)) and self.has(last["key"]):
            options.append(f"--link-dest={self._path(last['key'])}")
        report = progress.listener()
        options.append("--info=progress2" if report else "--quiet")
        with self.store.scratch() as scratch:
            run_tool(
                ["rsync", *options, "--", f"{uri.rstrip('/')}/", f"{scratch}/new/"],
                report=report,
            )
            key = self._add_tree(scratch / "new")
        self.store.remember(address, key)
        return key

    def fetch_archived_tree(self, address: str) -> str:
        """What an archive holds, without the one directory that may enclose it all."""
        if not (key := self.fetch(address, tags=["transient"])).startswith("tar"):
            raise InputError(f"{address} is not a tar archive", remedy="name a snapshot")
        with self.store.scratch() as scratch:
            self.write_out(key, top := scratch / "new")
            first, *others = [*top.iterdir()] or [top]
            return self._add_tree(top if others or first.is_symlink() or first.is_file() else first)

    def _add_tree(self, tree: Path) -> str:
        key = f"dir:{hash_tree(tree)}"
        self.store.hold(key)
        self.store.publish(tree, self._path(key))
        return key

    def _add_file(self, file: Path, digest: str, name: str) -> str:
        key = f"{_kind_of(file, name)}:{digest}"
        self.store.hold(key)
        file.chmod(0o444)
        # Replacing mends a damaged copy, and changes nothing else.
        file.replace(self._path(key))
        self.store.remember(f"name {digest}", key, name=name)
        return key

    def _fetch_url(self, url: str) -> str:
        from .download import download

        address = without_password(url)
        with self.store.lock(address):
            if (known := self.store.recall(address)) and self.has(known["key"]):
                return str(known["key"])
            partial = self.store.root / "tmp" / f"download-{short_hash(address)}"
            download(url, partial, self.store.notify)
            key = self._add_file(
                partial, hash_file(partial), unquote(urlsplit(url).path).split("/")[-1]
            )
            self.store.remember(address, key)
            return key

    def _fetch_path(self, path: Path) -> str:
        from .extraction import copy_tree

        if not (path.is_dir() or path.is_file()):
            remedy = "give a file, a directory, an http(s) URL, or a git URL and a revision"
            raise InputError("no such file or directory", path=path, remedy=remedy)
        with self.store.scratch() as scratch:
            if path.is_dir():
                inner = [os.path.relpath(self.store.root, path.resolve())]
                copy_tree(path, scratch / "new", (".git", *inner))
                return self._add_tree(scratch / "new")
            digest = hashlib.sha256()
            with path.open("rb", buffering=0) as source, (scratch / "new").open("wb") as copy:
                while chunk := source.read(_CHUNK):
                    digest.update(chunk)
                    copy.write(chunk)
            return self._add_file(scratch / "new", digest.hexdigest(), path.name)

    def _require(self, key: str) -> None:
        if not self.has(key):
            raise InputError(
                f"{key} is not in the store", remedy="get it with: dotgentoo store fetch"
            )
        self.store.tag(key)

    @contextmanager
    def _reporting(self, key: str) -> Iterator[None]:
        import lzma
        import tarfile
        import zipfile
        import zlib

        from .extraction import UnsafeEntryError

        try:
            yield
        except DamagedError:
            if not key.startswith("git:"):
                self.store.discard(self._path(key))
            message = f"the store's copy of {key} was corrupted, and has been removed"
            raise InputError(message, remedy="fetch it again") from None
        except (
            UnsafeEntryError,
            tarfile.TarError,
            zipfile.BadZipFile,
            lzma.LZMAError,
            zlib.error,
            EOFError,
        ) as error:
            raise InputError(
                f"refusing to unpack {key}: {error}", remedy="use a sound archive"
            ) from None

    def verified_file(self, key: str) -> Path:
        """The stored file of an archive or a file."""
        self._require(key)
        with self._reporting(key):
            if hash_file(self._path(key)) != key.partition(":")[2]:
                raise DamagedError
        return self._path(key)

    def write_out(self, key: str, destination: Path) -> None:
        """Make a new directory, or for a ``file:`` a new file. After an error it is incomplete."""
        from .extraction import copy_tree, extract

        self._require(key)
        kind, _, digest = key.partition(":")
        with self._reporting(key):
            if kind == "git":
                self.git.export(digest, destination)
            elif kind == "dir":
                copy_tree(self._path(key), destination)
                if hash_tree(destination) != digest:
                    raise DamagedError
            elif kind == "file":
                shutil.copyfile(self.verified_file(key), destination)
            else:
                with self.verified_file(key).open("rb") as archive:
                    extract(kind, archive, destination)

    def unpack(self, key: str, directory: Path) -> None:
        """Into a directory, which may exist. Nothing appears unless all of it is sound."""
        self._require(key)
        directory.parent.mkdir(parents=True, exist_ok=True)
        with scratch_directory(
            directory if directory.is_dir() else directory.parent, ".unpack-"
        ) as scratch:
            target = tree = scratch / "tree"
            if key.startswith("file:"):
                tree.mkdir()
                name = (self.store.recall(f"name {key[5:]}") or {}).get("name", "")
                target = tree / (name if name not in ("", ".", "..") else key[5:])
            self.write_out(key, target)
            if not directory.is_dir():
                tree.rename(directory)
                return
            names = os.listdir(tree)
            if taken := next((name for name in names if os.path.lexists(directory / name)), None):
                raise InputError(
                    "exists already", path=directory / taken, remedy="unpack elsewhere"
                )
            for name in names:
                (tree / name).rename(directory / name)

    def checkout(self, key: str) -> Path:
        """A ``dir:`` or a commit as a directory in the store, for reading only."""
        self._require(key)
        if key.startswith("dir:"):
            return self._path(key)
        place = self.store.root / "checkouts" / key[4:]
        if not place.exists():
            with self.store.lock(f"checkout {key}"), self.store.scratch() as scratch:
                if not place.exists():
                    self.write_out(key, scratch / "tree")
                    self.store.publish(scratch / "tree", place)
        return place
