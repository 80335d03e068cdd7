"""Checks a repository's signature as Portage does: of a commit, a Manifest or a snapshot."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from gemato.exceptions import GematoException, ManifestMismatch
from gemato.openpgp import SystemGPGEnvironment
from gemato.recursiveloader import ManifestRecursiveLoader

from ..store.store import Store
from ..util.errors import InputError
from ..util.openpgp import signature_fault, trusting
from .keys import gentoos_keys
from .remotes import Signer

_SIGNATURE = re.compile(rb"^gpgsig (.*\n(?: .*\n)*)", re.MULTILINE)
_OLD = timedelta(days=3)


class UnverifiedError(Exception):
    """Its text says why."""


class Verifier:
    def __init__(self, gpg: Any, scratch: Path, store: Store) -> None:
        self._gpg = gpg
        self._scratch = scratch
        self._store = store

    def commit(self, content: bytes) -> None:
        """``content`` is what ``git cat-file commit`` prints."""
        if (found := _SIGNATURE.search(content, 0, content.find(b"\n\n") + 1)) is None:
            raise UnverifiedError("its commit is not signed")
        (signature := self._scratch / "signature").write_bytes(found[1].replace(b"\n ", b"\n"))
        (signed := self._scratch / "commit").write_bytes(
            content[: found.start()] + content[found.end() :]
        )
        self.file(signed, signature)

    def file(self, path: Path, signature: Path) -> None:
        with path.open("rb") as content:
            self._gpg.verify_detached(signature, content)

    def tree(self, top: Path) -> None:
        if not (top / "Manifest").is_file():
            raise UnverifiedError("it has no Manifest")
        try:
            manifests = ManifestRecursiveLoader(
                str(top / "Manifest"), verify_openpgp=True, openpgp_env=self._gpg
            )
            if not manifests.openpgp_signed:
                raise UnverifiedError("its Manifest is not signed")
            manifests.assert_directory_verifies()
        except ManifestMismatch as error:
            raise UnverifiedError(f"{error.path} is not as its Manifest says") from None
        except (OSError, EOFError, ValueError) as error:
            raise UnverifiedError(f"a Manifest cannot be read: {error}") from None
        stamp = manifests.find_timestamp()
        if stamp and (age := datetime.now(UTC) - stamp.ts.replace(tzinfo=UTC)) > _OLD:
            self._store.notify(f"warning: the mirror was last updated {age.days} days ago")


@contextmanager
def verifying(signer: Signer, store: Store) -> Iterator[Verifier]:
    with store.scratch() as scratch:
        keyring = signer.keyring
        if keyring is None and signer.is_gentoo:
            keyring = gentoos_keys(scratch, store.notify)
        if keyring and not keyring.is_file():
            raise InputError("no such file", path=keyring, remedy="name a file with the keys")
        with trusting(keyring) if keyring else SystemGPGEnvironment() as gpg:
            try:
                yield Verifier(gpg, scratch, store)
            except GematoException as error:
                raise UnverifiedError(signature_fault(error)) from None
