"""The hosts of ``binrepos.conf`` and ``PORTAGE_BINHOST``, and what has been fetched from them."""

import gzip
import json
import os
import re
import shlex
import subprocess
import time
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit

from ..format.overlays import Overlay, read_repos_conf
from ..store.addresses import without_password
from ..store.hashing import hash_file
from ..store.store import short_hash
from ..util.errors import Notify, SyncError
from ..util.files import locked, scratch_directory, write_atomically
from ..util.locations import cache_home
from ..util.problems import Problem
from .binary_index import MAX_INDEX_BYTES, BinaryIndex

_OWN_SCHEMES = ("http", "https", "ftp")
#: Strongest first. Portage writes the last two.
_DIGESTS = {"BLAKE2B": "blake2b", "SHA512": "sha512", "SHA1": "sha1", "MD5": "md5"}


class Binhost(NamedTuple):
    name: str
    uri: str
    priority: int = 0
    #: None leaves it to FEATURES.
    verifies: bool | None = None
    frozen: bool = False
    fetchcommand: str = ""
    exclude: tuple[str, ...] = ()
    include: tuple[str, ...] = ()

    @property
    def cache(self) -> Path:
        return cache_home() / "binhosts-1" / short_hash(without_password(self.uri))


def _from_section(section: Overlay, directory: Path) -> Binhost:
    def is_on(key: str, default: str) -> bool:
        return (section.get(key) or default).lower() in ("true", "yes")

    uri, priority = section.get("sync-uri").rstrip("/"), section.get("priority")
    return Binhost(
        section.name,
        uri if "://" in uri else str(directory / uri),
        int(priority) if priority.removeprefix("-").isdecimal() else 0,
        is_on("verify-signature", "true"),
        is_on("frozen", "false"),
        section.get("fetchcommand"),
        tuple(section.get("getbinpkg-exclude").split()),
        tuple(section.get("getbinpkg-include").split()),
    )


def read_binhosts(files: Iterable[Path], variable: str, notify: Notify) -> list[Binhost]:
    """By falling priority. ``variable`` is PORTAGE_BINHOST."""
    problems: list[Problem] = []
    hosts = []
    for section in read_repos_conf(files, problems).overlays:
        if section.get("sync-uri"):
            hosts.append(_from_section(section, section.path.parent))
        else:
            notify(f"warning: {section.path}:{section.line}: {section.name} has no sync-uri")
    for problem in problems:
        if problem.fatal:
            notify(f"warning: {problem}")
    uris = dict.fromkeys(uri.rstrip("/") for uri in reversed(variable.split()))
    others = [uri for uri in uris if all(uri != host.uri for host in hosts)]
    hosts += [Binhost(without_password(uri), uri, n) for n, uri in enumerate(others, 1)]
    return sorted(hosts, key=lambda host: (host.priority, host.name), reverse=True)


def local_path(uri: str) -> Path | None:
    if "://" not in uri:
        return Path(uri)
    return Path(unquote(urlsplit(uri).path)) if uri.startswith("file://") else None


class Client:
    """``variable`` looks up make.conf, which has the commands for schemes such as ssh."""

    def __init__(
        self, host: Binhost, variable: Callable[[str], str], notify: Notify, *, offline: bool
    ) -> None:
        self.host = host
        self._variable = variable
        self._notify = notify
        self._offline = offline
        self._index = host.cache / "Packages"
        self._note = host.cache / "note.json"

    def _command_for(self, uri: str) -> str:
        if (scheme := urlsplit(uri).scheme) in _OWN_SCHEMES:
            return self.host.fetchcommand
        usual = self._variable(f"FETCHCOMMAND_{scheme.upper()}") or self._variable("FETCHCOMMAND")
        return self.host.fetchcommand or usual

    def _run(self, command: str, uri: str, path: Path) -> None:
        values = {"DISTDIR": str(path.parent), "FILE": path.name, "URI": uri}
        values["PORTAGE_SSH_OPTS"] = self._variable("PORTAGE_SSH_OPTS")
        names = "|".join(values)
        try:
            words = shlex.split(command)
        except ValueError as error:
            raise OSError(f"its fetchcommand is invalid: {error}") from None
        # Only whole names in braces, because the command may be a script with variables of its own.
        words = [re.sub(rf"\$\{{({names})\}}", lambda m: values[m[1]], word) for word in words]
        said = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True)
        if said.returncode:
            raise OSError((said.stderr.strip().splitlines() or [f"{words[0]} failed"])[-1])

    def _download_index(self, note: dict[str, Any], new: Path) -> dict[str, Any] | None:
        """The note for the new index. None if ours is current."""
        from ..store.download import copy_limited, open_url

        uri = self.host.uri
        if command := self._command_for(uri):
            self._run(command, f"{uri}/Packages", new)
            return {}
        for name in sorted(("Packages.gz", "Packages"), key=lambda name: name != note.get("name")):
            headers = note.get("validators") if name == note.get("name") else None
            try:
                with open_url(f"{uri}/{name}", headers) as response:
                    stream = gzip.open(response) if name.endswith(".gz") else response  # noqa: SIM115
                    copy_limited(stream, new, MAX_INDEX_BYTES)
                    return {"name": name, "validators": _validators(response.headers)}
            except OSError as error:
                if (code := getattr(error, "code", None)) == 304:
                    return None
                failure = error
                if code not in (403, 404) and not uri.startswith("ftp:"):
                    break
        raise failure

    def _refresh(self) -> None:
        note: dict[str, Any] = {}
        if self._index.exists():
            with suppress(OSError, ValueError):
                note = json.loads(self._note.read_bytes())
            if self.host.frozen or note.get("expires", 0) > time.time():
                return
        with scratch_directory(self.host.cache, ".writing-") as scratch:
            if (fresh := self._download_index(note, scratch / "new")) is None:
                return
            with (scratch / "new").open("rb") as file:
                start = BinaryIndex(file.read(2**20))
            if start.fault:
                raise OSError(start.fault)
            self._note.unlink(missing_ok=True)
            (scratch / "new").replace(self._index)
        if (lifetime := start.header.get("TTL", "")).isdecimal():
            fresh["expires"] = time.time() + int(lifetime)
        write_atomically(self._note, json.dumps(fresh))

    def index(self) -> BinaryIndex | None:
        """A host that cannot be reached is a warning."""
        name, directory = self.host.name, local_path(self.host.uri)
        if directory is None and not self._offline:
            try:
                with locked(self.host.cache / "lock", f"the index of {name}", self._notify):
                    self._refresh()
            except OSError as error:
                then = "using the last copy" if self._index.exists() else "leaving it out"
                reason = getattr(error, "reason", error)
                self._notify(f"warning: cannot fetch the index of {name}: {reason}; {then}")
                if not self._index.exists():
                    return None
        try:
            return read_index(directory / "Packages" if directory else self._index)
        except OSError as error:
            self._notify(f"warning: the binhost {name} is left out: {error}")
            return None

    def place_for(self, uri: str, keys: Mapping[str, str]) -> Path:
        """Where a package is, or will be once it has been fetched."""
        identity = " ".join(keys.get(key, "") for key in ("PATH", "SIZE", "BUILD_TIME", *_DIGESTS))
        return local_path(uri) or self.host.cache / "packages" / short_hash(identity)

    def fetch(self, uri: str, keys: Mapping[str, str]) -> Path:
        """Checked against the index, which tells of damage but not of forgery."""
        from ..store.download import download

        place, shown = self.place_for(uri, keys), without_password(uri)
        if local_path(uri):
            check_package(place, keys, shown)
            return place
        with locked(place.with_suffix(".lock")):
            if place.exists():
                return place
            if self._offline:
                raise SyncError(f"{shown} is not in the cache", remedy="leave out --offline")
            partial = place.with_suffix(".partial")
            if command := self._command_for(uri):
                try:
                    self._run(command, uri, partial)
                except OSError as error:
                    raise SyncError(f"cannot download {shown}: {error}") from None
            else:
                try:
                    download(uri, partial, self._notify)
                except SyncError as error:
                    error.remedy = "run it again if the network has failed, or pass --from-source"
                    raise
            try:
                check_package(partial, keys, shown)
            except SyncError:
                partial.unlink(missing_ok=True)
                raise
            return partial.replace(place)


def _validators(headers: Any) -> dict[str, str]:
    if tag := headers.get("ETag"):
        return {"If-None-Match": tag}
    # Within the same second, the index may have changed again.
    changed = headers.get("Last-Modified")
    return {"If-Modified-Since": changed} if changed and changed != headers.get("Date") else {}


def read_index(path: Path) -> BinaryIndex:
    """OSError if it cannot be used."""
    if path.stat().st_size > MAX_INDEX_BYTES:
        raise OSError(f"{path} is past the limit of {MAX_INDEX_BYTES >> 20} MiB")
    if fault := (index := BinaryIndex(path.read_bytes())).fault:
        raise OSError(f"{path}: {fault}")
    return index


def package_uri(host: Binhost, index: BinaryIndex, path: str) -> str:
    base = index.header.get("URI", host.uri).rstrip("/")
    # A remote index must not lead to the user's own files.
    if local_path(base) and not local_path(host.uri):
        base = host.uri
    return f"{base}/{quote(path, safe='/+') if '://' in base else path}"


def check_package(path: Path, keys: Mapping[str, str], shown: str) -> None:
    remedy = "have its host mend it or run emaint binhost --fix there, or pass --from-source"
    if not os.path.isfile(path):
        raise SyncError(f"{shown} is in its index, but is missing", remedy=remedy)
    is_whole = keys.get("SIZE", "") in ("", str(path.stat().st_size))
    name = next((name for name in _DIGESTS if keys.get(name)), None)
    if not is_whole or (name and hash_file(path, _DIGESTS[name]) != keys[name]):
        raise SyncError(f"{shown} does not match the size and digest in its index", remedy=remedy)
