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
from ..util.errors import Notify, SyncError, ignore
from ..util.proxies import configured_proxies
from ..util.version import __version__
from .addresses import without_password

_ATTEMPTS = 4
_TIMEOUT_SECONDS = 60
_LONGEST_PAUSE_SECONDS = 20
_CHUNK = 2**18


class TransferError(OSError):
    """A download has failed, for a reason that is not on this machine's disk."""

    #: The HTTP status, if the server has answered with an error.
    code: int | None = None
    #: How many seconds the server has asked us to wait.
    pause = 0.0


class TooLongError(TransferError):
    def __init__(self, limit: int) -> None:
        super().__init__(f"it has more than {limit} bytes")


class _Broken(TransferError):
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


def _failure(error: urllib.error.HTTPError) -> TransferError:
    error.close()
    is_passing = error.code >= 500 or error.code in (408, 416, 429)
    failure = (_Broken if is_passing else TransferError)(f"{error.code} {error.reason}")
    failure.code = error.code
    if (seconds := error.headers.get("Retry-After", "").strip()).isdecimal():
        failure.pause = min(float(seconds), _LONGEST_PAUSE_SECONDS)
    return failure


def _pause(error: TransferError, failures: int) -> None:
    time.sleep(max(error.pause, 0.1 * 2**failures))


def open_url(url: str, headers: Mapping[str, str] | None = None) -> Any:
    """Open an address, again if the server is busy. An OSError has the ``code`` of its answer."""
    failures = 0
    while True:
        try:
            request = _request(url, 0, "")
            for name, value in (headers or {}).items():
                request.add_header(name, value)
            return _opener().open(request, timeout=_TIMEOUT_SECONDS / 2)
        except urllib.error.HTTPError as error:
            failure, failures = _failure(error), failures + 1
            if not isinstance(failure, _Broken) or failures == _ATTEMPTS:
                raise failure from None
            _pause(failure, failures)
        except (ValueError, http.client.HTTPException) as error:
            raise OSError(str(error)) from None


def copy_limited(source: Any, path: Path, limit: int) -> None:
    """OSError if the source breaks off, or has more than ``limit`` bytes."""
    with path.open("wb") as file:
        try:
            while chunk := source.read(_CHUNK):
                if file.write(chunk) and file.tell() > limit:
                    raise TooLongError(limit)
        except (http.client.HTTPException, EOFError, zlib.error) as error:
            raise OSError(str(error)) from None
    if getattr(source, "length", None):
        raise OSError("it ended too soon")


def _receive(response: Any, partial: Path, have: int, limit: int | None) -> None:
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
            if limit is not None and have + len(chunk) > limit:
                raise TooLongError(limit)
            view = memoryview(chunk)
            while view:
                view = view[file.write(view) :]
            have += len(chunk)
            if report and time.monotonic() - shown > 0.2:
                shown = time.monotonic()
                report(f"{have >> 20}{f' of {total >> 20}' if total else ''} MiB\033[K\r")
    if total is not None and have != total:
        raise _Broken(f"it ended after {have} of {total} bytes")


def _note_of(partial: Path) -> Path:
    return partial.with_suffix(".validator")


def _attempt(
    url: str, partial: Path, opener: Any, limit: int | None, timeout: float, *, first: bool
) -> None:
    note = _note_of(partial)
    validator = note.read_text() if note.exists() else ""
    # Without a validator, what an earlier run left may be a part of another file.
    have = partial.stat().st_size if partial.exists() and (validator or not first) else 0
    request = None
    try:
        response = opener.open(request := _request(url, have, validator), timeout=timeout)
    except urllib.error.HTTPError as error:
        if error.code == 416:
            partial.unlink(missing_ok=True)
        raise _failure(error) from None
    except (ValueError, http.client.InvalidURL) as error:
        raise TransferError(str(error)) from None
    except (OSError, http.client.HTTPException) as error:
        reason = str(getattr(error, "reason", error))
        # The opener puts a proxy's address in place of the host's.
        if request and request.host != urllib.request.Request(request.full_url).host:
            reason += f" (through the proxy {request.host})"
        raise _Broken(reason) from None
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
        _receive(response, partial, have, limit)
    note.unlink(missing_ok=True)


def transfer(
    url: str,
    partial: Path,
    notify: Notify = ignore,
    handlers: Sequence[urllib.request.BaseHandler] = (),
    *,
    resume: bool = False,
    limit: int | None = None,
    timeout: float = _TIMEOUT_SECONDS,
) -> None:
    """Complete ``partial``, with several tries, or raise TransferError.

    ``resume`` says that what the file has is known to be the start of this download.
    """
    opener = _opener(handlers)
    failures, first, best = 0, not resume, 0
    while True:
        try:
            return _attempt(url, partial, opener, limit, timeout, first=first)
        except _Broken as error:
            size = partial.stat().st_size if partial.exists() else 0
            # A connection that breaks, but gets further each time, is worth keeping up.
            failures, best, first = (1 if size > best else failures + 1), max(best, size), False
            if failures == _ATTEMPTS:
                raise
            notify(f"trying again: {error}")
            _pause(error, failures)


def forget(partial: Path) -> None:
    """Remove the note by which a later run would resume a download."""
    _note_of(partial).unlink(missing_ok=True)


def download(
    url: str, partial: Path, notify: Notify, handlers: Sequence[urllib.request.BaseHandler] = ()
) -> None:
    """Complete ``partial``. After a failure it keeps what has arrived, for the next run."""
    shown = without_password(url)
    notify(f"downloading {shown}")
    try:
        transfer(url, partial, notify, handlers)
    except TransferError as error:
        remedy = "check the address and the network, and run it again to resume"
        raise SyncError(f"cannot download {shown}: {error}", remedy=remedy) from None
