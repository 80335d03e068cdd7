"""Gets a stage3 into the store: the newest of a mirror, verified, or one that is named."""

import io
import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..format.lock import Pin
from ..store.addresses import without_password
from ..store.hashing import hash_file
from ..store.sources import Sources
from ..util.errors import InputError, SyncError
from ..util.programs import require_programs
from .keys import gentoos_keys

#: For each machine, its directory among Gentoo's releases, and its name in those of the stages.
_STAGES = {
    "x86_64": ("amd64", "amd64"),
    "aarch64": ("arm64", "arm64"),
    "armv7l": ("arm", "armv7a_hardfp"),
    "armv8l": ("arm", "armv7a_hardfp"),
    "i686": ("x86", "i686"),
    "loongarch64": ("loong", "loong"),
    "ppc64": ("ppc", "ppc64"),
    "ppc64le": ("ppc", "ppc64le"),
    "riscv64": ("riscv", "rv64_lp64d"),
    "s390x": ("s390", "s390x"),
}
_CLEARSIGNED = re.compile(
    r"-----BEGIN PGP SIGNED MESSAGE-----\n(?:.+\n)*\n((?:(?!-----).*\n)*)"
    r"-----BEGIN PGP SIGNATURE-----\n(?:(?!-----).*\n)*-----END PGP SIGNATURE-----\s*"
)
_ENTRY = re.compile(r"^(\w+/[\w.+-]+\.tar\.\w+) \d+$", re.MULTILINE)


def _setting(name: str) -> str:
    """Read a variable, whose default follows the machine's architecture."""
    machine = os.uname().machine
    directory, flavour = _STAGES.get(machine, (machine, machine))
    defaults = {
        "GENTOO_MIRROR": f"https://distfiles.gentoo.org/releases/{directory}/autobuilds",
        "GENTOO_IMAGE_TEXTFILE": f"latest-stage3-{flavour}-openrc.txt",
    }
    return os.environ.get(name) or defaults[name]


def _refusal(url: str, why: str) -> InputError:
    remedy = "check that GENTOO_KEYRING is up to date, or set another GENTOO_MIRROR"
    return InputError(f"refusing {without_password(url)}: {why}", remedy=remedy)


def _download(sources: Sources, url: str, scratch: Path) -> Path:
    """Not into the store, since what is at these addresses changes."""
    from ..store.download import download

    download(url, file := scratch / url.rpartition("/")[2], sources.store.notify)
    return file


@contextmanager
def _checking(url: str) -> Iterator[None]:
    from gemato.exceptions import GematoException

    from ..util.openpgp import signature_fault

    try:
        yield
    except GematoException as error:
        raise _refusal(url, signature_fault(error)) from None


def _newest_url(sources: Sources, gpg: Any, scratch: Path) -> str:
    mirror = _setting("GENTOO_MIRROR").rstrip("/")
    url = f"{mirror}/{_setting('GENTOO_IMAGE_TEXTFILE')}"
    with _download(sources, url, scratch).open(errors="replace") as file:
        signed = _CLEARSIGNED.fullmatch(file.read(2**20))
    if signed is None:
        raise _refusal(url, "it has no signature")
    with _checking(url):
        gpg.verify_file(io.StringIO(signed[0]))
    if (entry := _ENTRY.search(signed[1])) is None:
        raise _refusal(url, "it names no stage")
    return f"{mirror}/{entry[1]}"


def _verify(sources: Sources, url: str, key: str, gpg: Any, scratch: Path) -> None:
    archive = sources.verified_file(key)
    with _checking(url), archive.open("rb") as file:
        gpg.verify_detached(_download(sources, f"{url}.asc", scratch), file)
    line = [hash_file(archive, "sha512"), url.rpartition("/")[2]]
    digests = _download(sources, f"{url}.DIGESTS", scratch).read_text(errors="replace")
    if line not in map(str.split, digests.splitlines()):
        raise _refusal(url, "its SHA-512 digest is not the one that the mirror lists")


def newest_stage(sources: Sources) -> Pin:
    from ..util.openpgp import trusting

    require_programs(["gpg", "xz"], "Gentoo's stage")
    with (
        sources.store.scratch() as scratch,
        trusting(gentoos_keys(scratch, sources.store.notify)) as gpg,
    ):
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
    address = address if "://" in address else os.path.abspath(address)
    if not (key := sources.fetch(address)).startswith("tar"):
        raise InputError(
            f"{without_password(address)} is not a tar archive", remedy="name a stage3"
        )
    return Pin(key, without_password(address))


def pinned_stage(
    sources: Sources, pin: Pin, from_cache: Callable[[str], bool] = lambda key: False
) -> Pin:
    if sources.has(pin.key) or from_cache(pin.key):
        return pin
    remedy = "run build with a --cache that it was pushed to, or: dotgentoo lock --stage latest"
    try:
        key = sources.fetch(pin.source)
    except (InputError, SyncError) as error:
        message = f"the pinned stage {pin.source} cannot be had: {error.message}"
        raise SyncError(message, remedy=remedy) from None
    if key != pin.key:
        raise InputError(f"{pin.source} is not the stage that the lock file pins", remedy=remedy)
    return pin


def remembered_stage(sources: Sources, address: str | None, *, offline: bool) -> Pin:
    """Without an address, the one that was the newest when first asked for."""
    store, note = (
        sources.store,
        f"stage {_setting('GENTOO_MIRROR')} {_setting('GENTOO_IMAGE_TEXTFILE')}",
    )
    if address and os.path.isfile(address):
        status, address = os.stat(address), os.path.abspath(address)
        note = f"stage {address} {status.st_ino} {status.st_size} {status.st_ctime_ns}"
    elif address not in (None, "latest"):
        note = f"stage {address}"
    note = without_password(note)
    if (
        (offline or address != "latest")
        and (known := store.recall(note))
        and sources.has(known["key"])
    ):
        store.tag(known["key"])
        return Pin(known["key"], known["source"])
    if offline and not (address and os.path.isfile(address)):
        raise SyncError("the stage is not in the store", remedy="run once without --offline")
    pin = named_stage(sources, address or "latest")
    store.remember(note, pin.key, source=pin.source)
    return pin


def is_from_mirror(pin: Pin) -> bool:
    return pin.source.startswith(without_password(_setting("GENTOO_MIRROR")))
