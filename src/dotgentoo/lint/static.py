"""The checks that only read files. They run no bash and contact nobody."""

from collections.abc import Callable, Iterator
from pathlib import Path

from ..format.edits import LineEdit
from . import ebuilds, entries, groups, inheritance, layout, overlays
from .findings import Finding
from .subject import Subject

_LINE_FIXES: dict[str, Callable[[str], str]] = {
    "ContinuationLine": str.lstrip,
    "StrayToken": entries.without_stray_tokens,
}


def _from_reading(subject: Subject) -> Iterator[Finding]:
    for kind, message, path, line, remedy, _ in subject.problems:
        # Deleting a keyword would lose what its author meant.
        change = None if "package.accept_keywords" in (remedy or "") else _LINE_FIXES.get(kind)
        fix = LineEdit(path, line, change) if change and line else None
        yield Finding.kinds[kind](path, line, message, remedy, fix)


def static_findings(subject: Subject) -> list[Finding]:
    checks = (
        _from_reading,
        *layout.CHECKS,
        *overlays.CHECKS,
        *entries.CHECKS,
        *ebuilds.CHECKS,
        *inheritance.CHECKS,
        *groups.CHECKS,
    )
    found = dict.fromkeys(finding for check in checks for finding in check(subject))

    def is_ours(path: Path, finding: Finding) -> bool:
        return subject.contains(path) or isinstance(finding, layout.EscapingLink)

    # An untrusted directory must not get a file from elsewhere quoted or rewritten.
    return [finding for finding in found if is_ours(finding.path, finding)]
