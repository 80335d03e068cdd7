"""A cache that stores share: plain files, which any web server can serve.

``v1/blobs/SHA256`` has the content, and ``v1/entries/NAME.asc`` is a signed JSON object that names
it. The blob comes first and each file appears in one step, so two pushes need no lock.
"""

import errno
import json
import os
import re
import shutil
import subprocess
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit

from ..util.errors import InputError, Notify
from ..util.files import link_or_copy, make_readable_directory, replacing, write_readable
from ..util.programs import require_programs
from .addresses import checked_uri, run_tool, without_password
from .hashing import hash_file
from .store import Store

_FORMAT = 1
_TOP = f"v{_FORMAT}"
_MAX_ENTRY_BYTES = 2**16
#: For each try. Building is the other way, so a cache gets less patience than a download.
_STALL_SECONDS = 15


class Entry(NamedTuple):
    name: str
    file: Path
    #: Whatever its users need to know of the file.
    about: Mapping[str, Any]


class UnusableError(Exception):
    """An entry is there, but must not be used."""


def _gpg(arguments: Sequence[str | Path], data: bytes) -> subprocess.CompletedProcess[bytes]:
    require_programs(["gpg"], "a shared cache")
    return subprocess.run(["gpg", "--no-tty", *arguments], input=data, capture_output=True)


def _signed(document: Mapping[str, Any], key: str | None) -> bytes:
    text = json.dumps(document, indent=1) + "\n"
    said = _gpg([*(["--local-user", key] if key else []), "--clearsign"], text.encode())
    if said.returncode:
        reason = (said.stderr.decode(errors="replace").strip().splitlines() or ["gpg failed"])[-1]
        remedy = "name one of your secret keys with --key, or make one with gpg --quick-gen-key"
        if b"agent" in said.stderr:
            remedy = "signing needs gpg-agent; install it, or mend what keeps it from starting"
        raise InputError(f"cannot sign: {reason.removeprefix('gpg: ')}", remedy=remedy)
    return said.stdout


def _verified(signed: bytes, keyring: Path | None) -> Any:
    from ..util.openpgp import lapse_in, trusting

    with trusting(keyring) if keyring else nullcontext() as isolated:
        home = ["--homedir", isolated.home] if isolated else []
        options = ["--batch", "--no-auto-key-retrieve", "--max-output", str(_MAX_ENTRY_BYTES)]
        said = _gpg([*home, *options, "--status-fd", "2", "--decrypt"], signed)
    status = re.findall(r"^\[GNUPG:\] (\w+)", said.stderr.decode(errors="replace"), re.MULTILINE)
    trusted = not {"TRUST_FULLY", "TRUST_ULTIMATE"}.isdisjoint(status)
    if "NO_PUBKEY" in status or ("GOODSIG" in status and not trusted):
        raise UnusableError("its signer is not trusted; name the key with --keyring FILE")
    if lapse := lapse_in(status):
        raise UnusableError(lapse)
    if said.returncode or "GOODSIG" not in status or status.count("PLAINTEXT") != 1:
        raise UnusableError("it has no good signature")
    try:
        return json.loads(said.stdout)
    except ValueError:
        raise UnusableError("it is not JSON") from None


def _directory_at(address: str) -> Path | None:
    if address.startswith("file://"):
        return Path(unquote(urlsplit(address).path))
    # As for rsync, a colon before the first slash follows a host's name.
    return None if re.match(r"[^/]*:", address) else Path(address)


def push(store: Store, entries: Iterable[Entry], destination: str, key: str | None) -> int:
    """To a directory, or to any address of rsync's. Returns the number of entries."""
    try:
        address = checked_uri("rsync", destination.rstrip("/") or "/", Path.cwd())
    except ValueError as error:
        message = f"cannot push to {without_password(destination)}: {error}"
        remedy = "give a directory, HOST:PATH or rsync://HOST/MODULE, and serve that by HTTP"
        raise InputError(message, remedy=remedy) from None
    with store.scratch() as scratch:
        blobs, signed = scratch / "blobs" / _TOP / "blobs", scratch / "entries" / _TOP / "entries"
        make_readable_directory(blobs)
        make_readable_directory(signed)
        for name, file, about in entries:
            if not (blob := blobs / hash_file(file)).exists():
                link_or_copy(file, blob)
            document = {"format": _FORMAT, "name": name, "sha256": blob.name}
            document |= {"size": file.stat().st_size, "about": about}
            write_readable(signed / f"{name}.asc", _signed(document, key))
        write_readable(blobs.with_name("format"), f"{_FORMAT}\n")
        for part in (scratch / "blobs", scratch / "entries"):
            if directory := _directory_at(address):
                _copy_new(part, directory)
            else:
                options = ["--recursive", "--checksum", "--chmod=D755,F644", "--timeout=60"]
                run_tool(["rsync", *options, "--", f"{part}/", f"{address}/"])
        return len(os.listdir(signed))


def _copy_new(source: Path, directory: Path) -> None:
    for file in filter(Path.is_file, source.rglob("*")):
        make_readable_directory((place := directory / file.relative_to(source)).parent)
        if not (place.is_file() and hash_file(place) == hash_file(file)):
            with replacing(place) as new:
                shutil.copyfile(file, new)
                new.chmod(0o644)


class Caches:
    """Those that a run looks in, in order. What goes wrong with one is a warning."""

    def __init__(
        self,
        addresses: Iterable[str],
        keyring: Path | None,
        notify: Notify,
        *,
        left_out: set[str] | None = None,
        timeout: float = _STALL_SECONDS,
    ) -> None:
        """``left_out`` collects the addresses that have failed, and may be shared."""
        self._left_out = set() if left_out is None else left_out
        self._timeout = timeout
        self._addresses = list(dict.fromkeys(address.rstrip("/") for address in addresses))
        self._keyring = keyring
        self._confirmed: set[str] = set()
        self._notify = notify

    def _get(self, address: str, name: str, place: Path, limit: int) -> bool:
        """False if it is not there. OSError if the cache cannot say."""
        from .download import TooLongError, TransferError, copy_limited, forget, transfer

        place.unlink(missing_ok=True)
        forget(place)
        if directory := _directory_at(address):
            os.listdir(directory)
            if not (directory / _TOP / name).exists():
                return False
            with (directory / _TOP / name).open("rb") as source:
                try:
                    copy_limited(source, place, limit)
                except OSError as error:
                    raise UnusableError(str(error)) from None
            return True
        if not address.startswith(("http://", "https://")):
            raise OSError("a cache is read from a directory, or by HTTP or HTTPS")
        try:
            transfer(f"{address}/{_TOP}/{quote(name)}", place, limit=limit, timeout=self._timeout)
        except TooLongError as error:
            raise UnusableError(str(error)) from None
        except TransferError as error:
            # An object store that may not be listed answers 403 for whatever it lacks.
            if error.code in (404, 410) or (error.code == 403 and name != "format"):
                return False
            raise
        return True

    def _entry(self, address: str, name: str, scratch: Path) -> Entry | None:
        if not self._get(address, f"entries/{name}.asc", scratch / "entry", _MAX_ENTRY_BYTES):
            if address not in self._confirmed:
                if not self._get(address, "format", scratch / "entry", _MAX_ENTRY_BYTES):
                    raise OSError("nothing has been pushed to it")
                self._confirmed.add(address)
            return None
        match _verified((scratch / "entry").read_bytes(), self._keyring):
            case {
                "format": 1,
                "name": said,
                "sha256": str(digest),
                "size": int(size),
                "about": about,
            }:
                if said != name:
                    raise UnusableError(f"it was signed as {said}")
            case _:
                raise UnusableError("it has another format")
        if not self._get(address, f"blobs/{digest}", scratch / "blob", size):
            raise UnusableError("its content is missing")
        if hash_file(scratch / "blob") != digest:
            raise UnusableError("its content is not what was signed")
        return Entry(name, scratch / "blob", about)

    def use(self, name: str, scratch: Path, take: Callable[[Entry], None]) -> bool:
        """Offer each cache's verified entry to ``take``, until that raises no UnusableError."""
        for address in (each for each in self._addresses if each not in self._left_out):
            shown = without_password(address)
            try:
                if entry := self._entry(address, name, scratch):
                    take(entry)
                    return True
            except UnusableError as error:
                self._notify(f"warning: {name} in the cache {shown} is not used: {error}")
            except OSError as error:
                if error.errno == errno.ENOSPC:
                    raise
                # Another thread may have been quicker.
                if address not in self._left_out:
                    self._left_out.add(address)
                    reason = error.strerror or error
                    self._notify(f"warning: the cache {shown} is left out: {reason}")
        return False

    def __bool__(self) -> bool:
        return not self._left_out.issuperset(self._addresses)


def caches_of(
    store: Store,
    given: Iterable[str],
    keyring: Path | None,
    notify: Notify,
    *,
    offline: bool = False,
    left_out: set[str] | None = None,
) -> Caches:
    """The given ones, and then those of ``store.toml``, unless they need the network."""
    usual = (a for a in store.config.caches if not offline or _directory_at(a))
    addresses = (a if "://" in a else os.path.abspath(a) for a in (*given, *usual))
    caches = Caches(
        addresses, keyring := keyring or store.config.keyring, notify, left_out=left_out
    )
    if caches and keyring:
        from ..util.openpgp import trusting

        with trusting(keyring):
            pass  # A wrong file is reported now, and not in the middle of the builds.
    return caches
