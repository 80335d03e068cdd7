"""Checks of the declared overlays."""

import re
from collections.abc import Iterator

from ..config.host_repositories import priority_of
from ..format.lock import read_lock
from ..repos.origins import declared_source
from ..repos.remotes import remote_of
from ..util.errors import InputError
from .findings import Finding
from .layout import UnreadableFile
from .subject import Subject

_INSECURE = re.compile(r"(http|git|rsync|ftp)://(?!(localhost|127\.[\d.]+|\[::1\])([:/]|$))")


class InvalidIni(Finding):
    """A line is neither `[name]` nor `key = value`, or a value is of the wrong kind."""

    severity = "error"
    remedy = "write [name] or key = value"


class ContinuationLine(Finding):
    """A key is indented. dotgentoo reads it as a key, but Portage adds it to the value above."""

    remedy = "remove the indentation"
    fixable = True


class DuplicateOverlay(Finding):
    """An overlay is declared twice. The later declaration wins key by key."""

    remedy = "keep one of the two sections"


class MissingSyncUri(Finding):
    """An overlay has no `sync-uri`, so only hosts that already have it can build the project."""

    remedy = "add sync-uri"


class InvalidSyncUri(Finding):
    """dotgentoo would refuse to fetch from this `sync-uri`."""

    severity = "error"
    remedy = "write a plain git or rsync URL"


class InsecureSyncUri(Finding):
    """An overlay is fetched without authentication, so the network could change its ebuilds."""

    remedy = "use https:// or ssh://"


class UnpinnedOverlay(Finding):
    """Nothing fixes an overlay's commit, so the same checkout can build differently tomorrow."""

    severity = "info"
    remedy = "run dotgentoo lock"


def sources(subject: Subject) -> Iterator[Finding]:
    try:
        pins = read_lock(subject.directory).repositories
    except InputError as error:
        pins = {}
        yield UnreadableFile(
            error.path or subject.directory, error.line, error.message, error.remedy
        )
    for overlay in subject.overlays:
        try:
            priority_of(overlay)
        except InputError as error:
            yield InvalidIni(error.path or overlay.path, error.line, error.message, error.remedy)
        uri = overlay.find("sync-uri")
        if uri is None or not uri.value:
            if overlay.name != "gentoo" and not subject.is_own(overlay):
                yield MissingSyncUri(overlay.path, overlay.line, f"{overlay.name} has no sync-uri")
            continue
        try:
            remote_of(overlay, subject.directory.parent)
        except InputError as error:
            yield InvalidSyncUri(uri.path, uri.line, error.message)
            continue
        if _INSECURE.match(uri.value):
            yield InsecureSyncUri(uri.path, uri.line, f"{uri.value} is not authenticated")
        if overlay.name not in pins or pins[overlay.name].source != declared_source(overlay):
            yield UnpinnedOverlay(uri.path, uri.line, f"{overlay.name} is not pinned")


CHECKS = (sources,)
