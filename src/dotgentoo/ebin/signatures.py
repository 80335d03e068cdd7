"""Checks the signature of a gpkg: GLEP 78 has it sign its Manifest."""

import hashlib
import os
import re
import subprocess
import tarfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..repos.containers import MAX_METADATA_BYTES, Container, DamagedError
from ..util.errors import Notify
from ..util.openpgp import lapse_in, trusting

_PORTAGES_KEYS = "/etc/portage/gnupg"


class Signatures:
    """Unless they are ``required``, a package that is unsigned or of an unknown key passes."""

    def __init__(self, homes: list[str | None], notify: Notify, *, required: bool) -> None:
        self._homes = homes
        self._notify = notify
        self._required = required

    def _signed_text(self, manifest: bytes) -> bytes | None:
        """None if no home has the key."""
        for home in self._homes:
            command = ["gpg", *(["--homedir", home] if home else []), "--batch", "--status-fd=2"]
            command += ["--no-auto-key-retrieve", "--output=-", "--verify"]
            try:
                said = subprocess.run(command, input=manifest, capture_output=True)
            except FileNotFoundError:
                return None
            status = re.findall(r"(?m)^\[GNUPG:\] (\w+)", said.stderr.decode(errors="replace"))
            if said.returncode == 0 and "GOODSIG" in status:
                return said.stdout
            if "NO_PUBKEY" not in status:
                raise DamagedError(lapse_in(status) or "its signature is bad")
        return None

    def _check_gpkg(self, path: Path) -> str | None:
        """Says why it could not be verified."""
        with tarfile.TarFile(path) as outer:
            members = {info.name.partition("/")[2]: info for info in outer if info.isfile()}
            listing = outer.extractfile(members.pop("Manifest"))
            manifest = listing.read(MAX_METADATA_BYTES) if listing else b""
            if not manifest.startswith(b"-----BEGIN PGP SIGNED"):
                if any(name.endswith(".sig") for name in members):
                    raise DamagedError("its parts are signed, but its Manifest is not")
                return "it is not signed" if self._required else None
            if (signed := self._signed_text(manifest)) is None:
                return "the key that signed it is not known"
            rows = {row[1]: row for line in signed.splitlines() if (row := line.split())[1:]}
            for name, info in members.items():
                digest = hashlib.file_digest(outer.extractfile(info), "sha512")  # type: ignore[call-overload]
                if digest.hexdigest().encode() not in rows.get(os.fsencode(name), ()):
                    raise DamagedError(f"{name} is not what has been signed")
        return None

    def check(self, container: Container) -> None:
        try:
            is_gpkg = container.path.name.endswith(".gpkg.tar")
            doubt = (
                self._check_gpkg(container.path) if is_gpkg else "it is not signed" * self._required
            )
        except (tarfile.TarError, KeyError) as error:
            raise DamagedError(str(error)) from None
        if doubt and self._required:
            raise DamagedError(doubt)
        if doubt:
            self._notify(f"warning: {container.path}: not verified: {doubt}; pass --keyring")


@contextmanager
def signatures(keyring: str, notify: Notify) -> Iterator[Signatures]:
    """Without a keyring, the keys are Portage's and the user's."""
    if keyring:
        with trusting(Path(keyring)) as gpg:
            yield Signatures([gpg.home], notify, required=True)
    else:
        home = os.environ.get("BINPKG_GPG_VERIFY_GPG_HOME", _PORTAGES_KEYS)
        yield Signatures([*[home] * os.access(home, os.R_OK), None], notify, required=False)
