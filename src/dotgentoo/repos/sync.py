"""Gets repositories through the store: the latest of a remote, or what a lock file pins."""

from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ..format.lock import Pin
from ..store.addresses import checked_uri, without_password
from ..store.config import read_config
from ..store.store import Store
from ..util.errors import InputError, Notify, SyncError
from .remotes import GENTOO, Remote

if TYPE_CHECKING:
    from ..store.sources import Sources

GET_THE_TREE = "dotgentoo sync --gentoo"
_GENTOO_NOTE = "the Gentoo repository"


def _address(remote: Remote) -> str:
    """Under which the store remembers what it last got from there."""
    uri = without_password(remote.uri)
    return f"rsync {uri}" if remote.kind == "rsync" else f"git {uri} {remote.branch or 'HEAD'}"


def remote_at(uri: str, base: Path) -> Remote:
    kind = "rsync" if uri.startswith("rsync:") else "git"
    try:
        return Remote(kind, checked_uri(kind, uri, base))
    except ValueError as error:
        raise InputError(f"refusing {uri!r}: {error}", remedy="give a plain URL") from None


class Fetcher:
    """A context manager. What it has fetched stays until the block ends."""

    def __init__(
        self,
        notify: Notify,
        *,
        offline: bool = False,
        from_cache: Callable[[str], bool] = lambda key: False,
    ) -> None:
        """``from_cache`` tries to bring a source into the store by its key."""
        self._from_cache = from_cache
        self._notify = notify
        self._offline = offline
        #: The key of each repository that has been checked out.
        self.keys: dict[str, str] = {}

    @cached_property
    def sources(self) -> "Sources":
        """A project without overlays never opens the store."""
        from ..store.sources import Sources

        return Sources(Store(notify=self._notify))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        if "sources" in vars(self):
            self.sources.store.__exit__()

    def _known(self, address: str) -> str | None:
        record = self.sources.store.recall(address)
        return record["key"] if record and self.sources.has(record["key"]) else None

    def _fetch(self, name: str, remote: Remote, commit: str | None = None) -> str:
        if self._offline:
            remedy = f"run once without --offline, or pass --repo {name}=PATH"
            raise SyncError(f"{name} is not in the cache", repository=name, remedy=remedy)
        shown = without_password(remote.uri)
        self._notify(f"syncing {name} from {shown}")
        try:
            if remote.kind == "rsync":
                return self.sources.fetch_rsync(remote.uri)
            key = f"git:{self.sources.git.fetch(remote.uri, commit or remote.branch or 'HEAD')}"
        except SyncError as error:
            raise SyncError(
                f"cannot sync {name} from {shown}: {error.message}",
                repository=name,
                remedy=f"check the address and the network, or pass --repo {name}=PATH",
            ) from None
        if commit is None:
            self.sources.store.remember(_address(remote), key)
        return key

    def latest(
        self, name: str, remote: Remote, *, refresh: bool = True, strict: bool = False
    ) -> str:
        """A failed update falls back on the last copy, unless ``strict``."""
        last = self._known(_address(remote))
        if last and (self._offline or not refresh):
            return last
        try:
            return self._fetch(name, remote)
        except SyncError as error:
            if strict or not last:
                raise
            self._notify(f"warning: using the cached {name}; {error.message}")
            return last

    def pinned(self, name: str, pin: Pin, remote: Remote | None, local: Path | None) -> str:
        """From the store, else from a local copy that has it, else from the remote."""
        if self.sources.has(pin.key):
            return pin.key
        is_commit = pin.key.startswith("git:")
        commit = pin.key[4:] if is_commit else None
        if local and (not is_commit or (local / ".git").exists()):
            try:
                if self.sources.fetch(str(local), commit) == pin.key:
                    return pin.key
            except SyncError:
                pass  # The host's clone is older, or shallow.
        if self._from_cache(pin.key):
            return pin.key
        suits = remote and (remote.kind == "git") == is_commit
        if remote and suits and self._fetch(name, remote, commit) == pin.key:
            return pin.key
        raise SyncError(
            f"the lock file pins {name} to {pin.key}, which cannot be had",
            repository=name,
            remedy=f"move the pin with dotgentoo lock --update, or pass --repo {name}=PATH",
        )

    def as_of(self, name: str, remote: Remote, when: int | str) -> str:
        """At a moment, or at a revision."""
        shown = without_password(remote.uri)
        if isinstance(when, int):
            if self._offline:
                raise SyncError(f"the history of {name} is not here", remedy="leave out --offline")
            self._notify(f"looking through the history of {name} at {shown}")
            try:
                commit = self.sources.git.last_commit_by(remote.uri, remote.branch or "HEAD", when)
            except SyncError as error:
                message = f"cannot read the history of {name} at {shown}: {error.message}"
                raise SyncError(message, remedy="check the address and the network") from None
            if commit is None:
                remedy = f"name a source with its whole history, or pass --rev {name}=REV"
                raise SyncError(f"the history of {name} at {shown} begins later", remedy=remedy)
            when = commit
        return self._fetch(name, remote, when)

    def checkout(self, name: str, key: str) -> Path:
        self.keys[name] = key
        return self.sources.checkout(key)

    def gentoo_key(self) -> str | None:
        """Of what ``fetch_gentoo`` got, if it has been used."""
        return self._known(_GENTOO_NOTE) if read_config().store.is_dir() else None

    def gentoo_source(self) -> str:
        return str((self.sources.store.recall(_GENTOO_NOTE) or {}).get("source", GENTOO.uri))

    def fetch_gentoo(self, uri: str | None) -> str:
        """Fetch the repository that takes the embedded base's place from now on."""
        remote = remote_at(uri or self.gentoo_source(), Path.cwd())
        key = self.latest("gentoo", remote, strict=True)
        store = self.sources.store
        store.remember(_GENTOO_NOTE, key, source=without_password(remote.uri))
        store.add_root(store.note_of(_GENTOO_NOTE))
        return key
