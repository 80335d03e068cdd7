"""Matching by version and slot that is right in every supported pkgcore."""

from typing import Any

from pkgcore.ebuild.atom import atom


def _glob_matches(glob: str, version: str) -> bool:
    # pkgcore 0.12.30 lets =1.1* match 1.10; PMS ends the prefix on a component.
    following = version[len(glob) : len(glob) + 1]
    return version.startswith(glob) and (
        not following or following in "._-" or glob[-1].isdigit() != following.isdigit()
    )


def matches(restriction: Any, package: Any) -> bool:
    """``restriction.match``, for a restriction without USE dependencies."""
    if isinstance(restriction, atom):
        if restriction.key != package.key:
            return False
        if restriction.op == "=*" and not _glob_matches(restriction.fullver, package.fullver):
            return False
        if not (restriction.op or restriction.slot or restriction.repo_id):
            return True
    return bool(restriction.match(package))
