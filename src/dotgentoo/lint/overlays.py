"""Checks of the declared overlays."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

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
    """A line is neither `[name]` nor `key = value`, or a value is of the wrong kind.

    Files that declare overlays have the format of Portage's `repos.conf`. The other commands refuse
    the directory, since an overlay could otherwise be missed.
    """

    severity = "error"
    remedy = "write [name] or key = value"


class ContinuationLine(Finding):
    """A key is indented. dotgentoo reads it as a key, but Portage adds it to the value above.

    In Portage's format, an indented line continues the value before it. With Portage alone, the key
    is missing and the value above it is wrong.
    """

    remedy = "remove the indentation"
    fixable = True


class DuplicateOverlay(Finding):
    """An overlay is declared twice. The later declaration wins key by key.

    This happens when two files of `overlays/` have the same section. The result mixes both, so an
    edit to the earlier one may have no effect.
    """

    remedy = "keep one of the two sections"


class MissingSyncUri(Finding):
    """An overlay has no `sync-uri`, so only hosts that already have it can build the project.

    The section was probably copied from a host that keeps the overlay at a `location`. On any other
    machine, the project has no plan.
    """

    remedy = "add sync-uri"


class InvalidSyncUri(Finding):
    """dotgentoo would refuse to fetch from this `sync-uri`.

    The address is of an unknown kind, or git or rsync could take it for an option or a command.
    Without the overlay, the project has no plan.
    """

    severity = "error"
    remedy = "write a plain git or rsync URL"


class InsecureSyncUri(Finding):
    """An overlay is fetched without authentication, so the network could change its ebuilds.

    The protocols `git://`, `http://` and `rsync://` do not prove who the server is. Ebuilds run
    with your rights, so whoever can change them can run code on your machine.
    """

    remedy = "use https:// or ssh://"


class UnpinnedOverlay(Finding):
    """Nothing fixes an overlay's commit, so the same checkout can build differently tomorrow.

    Each run fetches the overlay's latest commit. When the overlay changes or drops a package, the
    project builds something else, or has no plan any more.
    """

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
                close = get_close_matches("sync-uri", [s.key for s in overlay.settings], 1, 0.75)
                remedy = f"write sync-uri for {close[0]}" if close else None
                message = f"{overlay.name} has no sync-uri"
                yield MissingSyncUri(overlay.path, overlay.line, message, remedy)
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
