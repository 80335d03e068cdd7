"""Gets repositories through the store: the latest of a remote, or what a lock file pins."""

import re
import shlex
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Self

from ..format.lock import Pin
from ..store.addresses import checked_uri, without_password
from ..store.config import read_config
from ..store.hashing import hash_file
from ..store.store import Store
from ..util.errors import InputError, Notify, SyncError
from ..util.programs import absent, remedy_for, require_programs
from .remotes import GENTOO, Remote, Signer

if TYPE_CHECKING:
    from ..store.sources import Sources
    from .verification import Verifier

GET_THE_TREE = "dotgentoo sync --gentoo"
_GENTOO_NOTE = "the Gentoo repository"
_SNAPSHOT = re.compile(r"\.tar\.(bz2|gz|xz|zst)$")


def _address(remote: Remote) -> str:
    """Under which the store remembers what it last got from there."""
    address = f"{remote.kind} {without_password(remote.uri)}"
    address += f" {remote.branch or 'HEAD'}" * (remote.kind == "git")
    if signer := _signer_of(remote):
        keys = hash_file(signer.keyring) if signer.keyring and signer.keyring.is_file() else signer
        return f"{address} signed by {keys}"
    return address


def _signer_of(remote: Remote) -> Signer | None:
    """A local path is the user's own."""
    return None if remote.is_local else remote.signer


def remote_at(uri: str, base: Path) -> Remote:
    if _SNAPSHOT.search(uri):
        return Remote("snapshot", uri if "://" in uri else str(base / uri))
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

    @contextmanager
    def _verifying(self, name: str, remote: Remote) -> Iterator["Verifier"]:
        from .verification import UnverifiedError, verifying

        assert remote.signer
        try:
            with verifying(remote.signer, self.sources.store) as verifier:
                yield verifier
        except UnverifiedError as error:
            remedy = "check its sync-openpgp-key-path, or ask its maintainers"
            if remote.signer.is_gentoo:
                source = shlex.quote(without_password(remote.uri))
                unchecked = f"{GET_THE_TREE} --from {source} --no-verify"
                remedy = f"try another mirror, or go without the check: {unchecked}"
            message = f"refusing {name} from {without_password(remote.uri)}: {error}"
            raise SyncError(message, repository=name, remedy=remedy) from None

    def _verify(self, name: str, remote: Remote, key: str) -> None:
        if _signer_of(remote) and key != self._known(_address(remote)):
            with self._verifying(name, remote) as verifier:
                if remote.kind == "git":
                    verifier.commit(self.sources.git.content_of(key[4:]))
                else:
                    verifier.tree(self.sources.checkout(key))

    def _snapshot(self, name: str, remote: Remote) -> str:
        from ..store.download import download

        with self.sources.store.scratch() as scratch:
            archive = remote.uri
            if not remote.is_local:
                archive = str(file := scratch / remote.uri.rpartition("/")[2])
                download(remote.uri, file, self._notify)
                if remote.signer:
                    download(f"{remote.uri}.gpgsig", scratch / "signature", self._notify)
                    with self._verifying(name, remote) as verifier:
                        verifier.file(file, scratch / "signature")
            return self.sources.fetch_archived_tree(archive)

    def _transfer(self, name: str, remote: Remote, revision: str | None) -> str:
        try:
            if remote.kind == "rsync":
                return self.sources.fetch_rsync(remote.uri)
            return f"git:{self.sources.git.fetch(remote.uri, revision or remote.branch or 'HEAD')}"
        except SyncError as error:
            remedy = f"check the {'revision, the ' * bool(revision)}address and the network"
            if missing := absent([remote.kind]):
                remedy = remedy_for(missing)
            raise SyncError(
                f"cannot sync {name} from {without_password(remote.uri)}: {error.message}",
                repository=name,
                remedy=f"{remedy}, or pass --repo {name}=PATH",
            ) from None

    def _fetch(self, name: str, remote: Remote, revision: str | None = None) -> str:
        if self._offline:
            remedy = f"run once without --offline, or pass --repo {name}=PATH"
            raise SyncError(f"{name} is not in the cache", repository=name, remedy=remedy)
        if remote.signer and not revision:
            require_programs(["gpg"], f"checking the signature of {name}")
        self._notify(f"syncing {name} from {without_password(remote.uri)}")
        if remote.kind == "snapshot":
            key = self._snapshot(name, remote)
        else:
            key = self._transfer(name, remote, revision)
            # A hash says by itself what is wanted.
            if revision != key.removeprefix("git:"):
                self._verify(name, remote, key)
        if revision is None:
            self.sources.store.remember(_address(remote), key)
        return key

    def latest(
        self, name: str, remote: Remote, *, refresh: bool = True, strict: bool = False
    ) -> str:
        """A failed update falls back on the last copy, unless ``strict``."""
        last = self._known(_address(remote))
        # It may have been fetched before anyone asked for its signature.
        unverified = self._known(_address(remote._replace(signer=None)))
        if self._offline and unverified and not last and remote.kind != "snapshot":
            self._verify(name, remote, last := unverified)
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
                tip, commit = self.sources.git.last_commit_by(
                    remote.uri, remote.branch or "HEAD", when
                )
            except SyncError as error:
                message = f"cannot read the history of {name} at {shown}: {error.message}"
                raise SyncError(message, remedy="check the address and the network") from None
            if _signer_of(remote):
                # The tip vouches for its ancestors, whose signers' keys may have expired.
                with self._verifying(name, remote) as verifier:
                    verifier.commit(tip)
            if commit is None:
                remedy = f"name a source with its whole history, or pass --rev {name}=REV"
                day = time.strftime("%Y-%m-%d", time.gmtime(when))
                message = f"the history of {name} at {shown} begins later than {day}"
                raise SyncError(message, remedy=remedy)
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

    def gentoo_remote(self, uri: str | None = None) -> Remote:
        """It is verified as it was when that address was last given."""
        remote = remote_at(uri or self.gentoo_source(), Path.cwd())
        note = self.sources.store.recall(_GENTOO_NOTE) or {}
        if note.get("source") != without_password(remote.uri):
            note = {}
        signer = Signer(Path(note["keyring"]) if note.get("keyring") else None, is_gentoo=True)
        return remote._replace(signer=None if note.get("unverified") else signer)

    def fetch_gentoo(self, remote: Remote) -> str:
        """Fetch the repository that takes the embedded base's place from now on."""
        if not (remote.signer or remote.is_local):
            self._notify(f"warning: {without_password(remote.uri)} is not verified")
        key, store = self.latest("gentoo", remote, strict=True), self.sources.store
        store.remember(
            _GENTOO_NOTE,
            key,
            source=without_password(remote.uri),
            keyring=str((remote.signer and remote.signer.keyring) or ""),
            unverified="" if remote.signer else "yes",
        )
        store.add_root(store.note_of(_GENTOO_NOTE))
        return key
