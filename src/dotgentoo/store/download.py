"""Downloads that retry, resume, and honour ``http_proxy`` and its kin."""

import http.client
import time
import urllib.error
import urllib.parse
import urllib.request
import zlib
from base64 import b64encode
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ..util import progress
from ..util.errors import Notify, SyncError
from ..util.proxies import configured_proxies
from ..util.version import __version__
from .addresses import without_password

_ATTEMPTS = 4
_TIMEOUT_SECONDS = 60
_CHUNK = 2**18


class _Broken(Exception):
    """The transfer failed in a way that another try may mend."""


class _Proxies(urllib.request.ProxyHandler):
    """Knows the configured proxies too. The base class takes ``no_proxy`` from the environment."""

    def __init__(self) -> None:
        own = {n.removesuffix("_proxy"): v for n, v in configured_proxies().items() if v}
        self._all = own | urllib.request.getproxies()
        super().__init__(self._all)

    def proxy_open(self, req: urllib.request.Request, proxy: str, type: str) -> Any:
        if urllib.request.proxy_bypass_environment(req.host, self._all):  # type: ignore[attr-defined]
            return None
        return super().proxy_open(req, proxy, type)


def _opener(handlers: Sequence[urllib.request.BaseHandler] = ()) -> urllib.request.OpenerDirector:
    has_own = any(isinstance(handler, urllib.request.ProxyHandler) for handler in handlers)
    return urllib.request.build_opener(*handlers, *([] if has_own else [_Proxies()]))


def _request(url: str, have: int, validator: str) -> urllib.request.Request:
    request = urllib.request.Request(without_password(url))
    request.add_header("User-Agent", f"dotgentoo/{__version__}")
    if (parts := urllib.parse.urlsplit(url)).password is not None:
        secret = urllib.parse.unquote(f"{parts.username}:{parts.password}")
        request.add_unredirected_header(
            "Authorization", f"Basic {b64encode(secret.encode()).decode()}"
        )
    if have:
        request.add_header("Range", f"bytes={have}-")
        if validator:
            request.add_header("If-Range", validator)
    return request


def open_url(url: str, headers: Mapping[str, str] | None = None) -> Any:
    """For one try. Raises OSError, which has a ``code`` if a server has answered."""
    try:
        request = _request(url, 0, "")
        for name, value in (headers or {}).items():
            request.add_header(name, value)
        return _opener().open(request, timeout=_TIMEOUT_SECONDS / 2)
    except urllib.error.HTTPError as error:
        error.close()
        raise
    except (ValueError, http.client.HTTPException) as error:
        raise OSError(str(error)) from None


def copy_limited(source: Any, path: Path, limit: int) -> None:
    """OSError if the source breaks off, or has more than ``limit`` bytes."""
    with path.open("wb") as file:
        try:
            while chunk := source.read(_CHUNK):
                if file.write(chunk) and file.tell() > limit:
                    raise OSError(f"it has more than {limit} bytes")
        except (http.client.HTTPException, EOFError, zlib.error) as error:
            raise OSError(str(error)) from None
    if getattr(source, "length", None):
        raise OSError("it ended too soon")


def _receive(response: Any, partial: Path, have: int) -> None:
    length = response.headers.get("Content-Length", "")
    total = have + int(length) if length.isdigit() else None
    report, shown = progress.listener(), time.monotonic()
    with partial.open("ab" if have else "wb", buffering=0) as file:
        while True:
            try:
                chunk = (
                    response.read1(_CHUNK) if hasattr(response, "read1") else response.read(_CHUNK)
                )
            except (OSError, http.client.HTTPException) as error:
                raise _Broken(str(error)) from error
            if not chunk:
                break
            view = memoryview(chunk)
            while view:
                view = view[file.write(view) :]
            have += len(chunk)
            if report and time.monotonic() - shown > 0.2:
                shown = time.monotonic()
                report(f"{have >> 20}{f' of {total >> 20}' if total else ''} MiB\033[K\r")
    if total is not None and have != total:
        raise _Broken(f"it ended after {have} of {total} bytes")


def _attempt(url: str, partial: Path, opener: Any, *, first: bool) -> None:
    note = partial.with_suffix(".validator")
    validator = note.read_text() if note.exists() else ""
    # Without a validator, what an earlier run left may be a part of another file.
    have = partial.stat().st_size if partial.exists() and (validator or not first) else 0
    try:
        response = opener.open(_request(url, have, validator), timeout=_TIMEOUT_SECONDS)
    except urllib.error.HTTPError as error:
        error.close()
        if error.code == 416:
            partial.unlink(missing_ok=True)
        elif error.code < 500 and error.code not in (408, 429):
            raise SyncError(f"{error.code} {error.reason}") from None
        raise _Broken(f"{error.code} {error.reason}") from None
    except (ValueError, http.client.InvalidURL) as error:
        raise SyncError(str(error)) from None
    except (OSError, http.client.HTTPException) as error:
        raise _Broken(str(getattr(error, "reason", error))) from None
    with response:
        if getattr(response, "status", None) != 206:
            have = 0
            partial.unlink(missing_ok=True)
            tag = response.headers.get("ETag", "W/")
            note.write_text(
                response.headers.get("Last-Modified", "") if tag.startswith("W/") else tag
            )
        elif not response.headers.get("Content-Range", "").startswith(f"bytes {have}-"):
            partial.unlink(missing_ok=True)
            raise _Broken("the server sent another range")
        _receive(response, partial, have)
    note.unlink(missing_ok=True)


def download(
    url: str, partial: Path, notify: Notify, handlers: Sequence[urllib.request.BaseHandler] = ()
) -> None:
    """Complete ``partial``. After a failure it keeps what has arrived, for the next run."""
    opener = _opener(handlers)
    shown = without_password(url)
    notify(f"downloading {shown}")
    failures, first, best = 0, True, 0
    while True:
        try:
            return _attempt(url, partial, opener, first=first)
        except (_Broken, SyncError) as error:
            size = partial.stat().st_size if partial.exists() else 0
            # A connection that breaks, but gets further each time, is worth keeping up.
            failures, best, first = (1 if size > best else failures + 1), max(best, size), False
            if isinstance(error, SyncError) or failures == _ATTEMPTS:
                remedy = "check the address and the network, and run it again to resume"
                raise SyncError(f"cannot download {shown}: {error}", remedy=remedy) from None
            notify(f"trying again: {error}")
            time.sleep(0.1 * 2**failures)
