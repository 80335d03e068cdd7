"""Gets a stage3 into the store: the newest of a mirror, verified, or one that is named."""

import io
import os
import re
from pathlib import Path
from typing import Any

from gemato.exceptions import GematoException

from ..format.lock import Pin
from ..store.addresses import without_password
from ..store.download import download
from ..store.hashing import hash_file
from ..store.sources import Sources
from ..util.errors import InputError
from ..util.openpgp import reason_of, trusting

_DEFAULTS = {
    "GENTOO_MIRROR": "https://distfiles.gentoo.org/releases/amd64/autobuilds",
    "GENTOO_IMAGE_TEXTFILE": "latest-stage3-amd64-openrc.txt",
    "GENTOO_KEYRING": "/usr/share/openpgp-keys/gentoo-release.asc",
}
_CLEARSIGNED = re.compile(
    r"-----BEGIN PGP SIGNED MESSAGE-----\n(?:.+\n)*\n((?:(?!-----).*\n)*)"
    r"-----BEGIN PGP SIGNATURE-----\n(?:(?!-----).*\n)*-----END PGP SIGNATURE-----\s*"
)
_ENTRY = re.compile(r"^(\w+/[\w.+-]+\.tar\.\w+) \d+$", re.MULTILINE)


def _setting(name: str) -> str:
    return os.environ.get(name) or _DEFAULTS[name]


def _refusal(url: str, why: str) -> InputError:
    remedy = "check that GENTOO_KEYRING is up to date, or set another GENTOO_MIRROR"
    return InputError(f"refusing {without_password(url)}: {why}", remedy=remedy)


def _download(sources: Sources, url: str, scratch: Path) -> Path:
    """Not into the store, since what is at these addresses changes."""
    download(url, file := scratch / url.rpartition("/")[2], sources.store.notify)
    return file


def _newest_url(sources: Sources, gpg: Any, scratch: Path) -> str:
    mirror = _setting("GENTOO_MIRROR").rstrip("/")
    url = f"{mirror}/{_setting('GENTOO_IMAGE_TEXTFILE')}"
    with _download(sources, url, scratch).open(errors="replace") as file:
        signed = _CLEARSIGNED.fullmatch(file.read(2**20))
    if signed is None:
        raise _refusal(url, "it has no signature")
    try:
        gpg.verify_file(io.StringIO(signed[0]))
    except GematoException as error:
        raise _refusal(url, f"bad signature: {reason_of(error)}") from None
    if (entry := _ENTRY.search(signed[1])) is None:
        raise _refusal(url, "it names no stage")
    return f"{mirror}/{entry[1]}"


def _verify(sources: Sources, url: str, key: str, gpg: Any, scratch: Path) -> None:
    archive = sources.verified_file(key)
    try:
        with archive.open("rb") as file:
            gpg.verify_detached(_download(sources, f"{url}.asc", scratch), file)
    except GematoException as error:
        raise _refusal(url, f"bad signature: {reason_of(error)}") from None
    line = [hash_file(archive, "sha512"), url.rpartition("/")[2]]
    digests = _download(sources, f"{url}.DIGESTS", scratch).read_text(errors="replace")
    if line not in map(str.split, digests.splitlines()):
        raise _refusal(url, "its SHA-512 digest is not the one that the mirror lists")


def newest_stage(sources: Sources) -> Pin:
    if not (keyring := Path(_setting("GENTOO_KEYRING"))).is_file():
        raise InputError(
            "Gentoo's release keys are not here",
            path=keyring,
            remedy="install sec-keys/openpgp-keys-gentoo-release, or set GENTOO_KEYRING to a copy"
            " of https://qa-reports.gentoo.org/output/service-keys.gpg",
        )
    with trusting(keyring) as gpg, sources.store.scratch() as scratch:
        url = _newest_url(sources, gpg, scratch)
        key = sources.fetch(url)
        try:
            _verify(sources, url, key, gpg, scratch)
        except InputError:
            # The mirror may mend the file.
            sources.store.note_of(without_password(url)).unlink(missing_ok=True)
            raise
    return Pin(key, without_password(url))


def named_stage(sources: Sources, address: str) -> Pin:
    if address == "latest":
        return newest_stage(sources)
    if "://" not in address and not os.path.isfile(address):
        raise InputError(
            "no such file", path=Path(address), remedy="give an archive, a URL, or latest"
        )
    if not (key := sources.fetch(address)).startswith("tar"):
        raise InputError(
            f"{without_password(address)} is not a tar archive", remedy="name a stage3"
        )
    return Pin(key, without_password(address))


def pinned_stage(sources: Sources, pin: Pin) -> Pin:
    if not sources.has(pin.key) and sources.fetch(pin.source) != pin.key:
        remedy = "move the pin with: dotgentoo lock --stage latest"
        raise InputError(f"{pin.source} is not the stage that the lock file pins", remedy=remedy)
    return pin


def is_from_mirror(pin: Pin) -> bool:
    return pin.source.startswith(without_password(_setting("GENTOO_MIRROR")))
