"""Gives an ebin a higher revision when one of its builds changes, so that clients update."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from pkgcore.ebuild.cpv import VersionedCPV

from ..store.hashing import hash_document
from .builds import DEPENDENCY_KEYS, Build
from .bundles import Bundle
from .ebuilds import Ebin

#: For each source version: its ebin's ``revision``, and its ``builds`` as flags and a digest.
History = dict[str, dict[str, Any]]


def _entry(build: Build, bundles: Iterable[Sequence[Any]]) -> list[Any]:
    content = [build.keys[key] for key in ("SLOT", *DEPENDENCY_KEYS)]
    content += [Bundle(*fields).sha512 for fields in bundles]
    return [sorted(build.use & build.iuse), hash_document("ebin-build", content)]


def _own_revision(cpv: str) -> int:
    return int(VersionedCPV(cpv).revision or 0)


def history_from(records: Mapping[str, Any]) -> History:
    """For an index that is older than revisions."""
    history: History = {}
    bundled = [(Build(*r["build"]), r["bundles"]) for r in records.values() if "bundles" in r]
    for build, bundles in sorted(bundled, key=lambda pair: pair[0].time):
        known = history.setdefault(build.cpv, {"revision": _own_revision(build.cpv), "builds": []})
        known["builds"].append(_entry(build, bundles))
    return history


def revised(ebins: Mapping[str, Ebin], history: History) -> dict[str, Ebin]:
    """By the names to publish them under. ``history`` is brought up to date."""
    highest: dict[str, int] = {}
    for cpv, known in history.items():
        stem = _without_revision(cpv)
        highest[stem] = max(highest.get(stem, -1), known["revision"])
    named, previous = {}, dict[str, int]()
    for cpv in sorted(ebins, key=_own_revision):
        ebin, stem = ebins[cpv], _without_revision(cpv)
        known = history.get(cpv, {"revision": -1, "builds": []})
        builds = {frozenset(flags) - ebin.free: digest for flags, digest in known["builds"]}
        new = {frozenset(f) - ebin.free: d for f, d in (_entry(*v) for v in ebin.variants)}
        has_changed = any(builds.get(flags, digest) != digest for flags, digest in new.items())
        revision = known["revision"]
        # A later revision of the source must stay the later one.
        if has_changed or revision <= previous.get(stem, -1):
            revision = max(_own_revision(cpv), highest.get(stem, -1) + 1)
        previous[stem], highest[stem] = revision, max(revision, highest.get(stem, -1))
        entries = [[sorted(flags), digest] for flags, digest in (builds | new).items()]
        history[cpv] = {"revision": revision, "builds": entries}
        named[cpv if revision == _own_revision(cpv) else f"{stem}-r{revision}"] = ebin
    return named


def _without_revision(cpv: str) -> str:
    parsed = VersionedCPV(cpv)
    return f"{parsed.key}-{parsed.version}"
