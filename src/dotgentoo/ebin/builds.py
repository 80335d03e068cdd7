"""One build's metadata, checked so that it can only ever be text in an ebuild."""

import codecs
import re
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from pkgcore.ebuild.atom import atom
from pkgcore.ebuild.cpv import VersionedCPV
from pkgcore.ebuild.errors import InvalidCPV, MalformedAtom

from ..config import depspec
from ..repos.containers import DamagedError

DEPENDENCY_KEYS = ("RDEPEND", "PDEPEND", "IDEPEND")
_NAME = r"[A-Za-z0-9_][\w+.-]*"
_FLAG = r"[A-Za-z0-9][\w+@-]*"
_ATOM = r"[\w+./:=<>~!*?,()\[\]@-]+"
_PATTERNS = {
    "CATEGORY": _NAME,
    "PF": _NAME,
    "SLOT": rf"{_NAME}(/{_NAME})?",
    "EAPI": "[0-9]",
    "CHOST": r"[\w.-]*",
    "BUILD_TIME": "[0-9]{0,18}",
    "IUSE": rf"([+-]?{_FLAG}( |$))*",
    "KEYWORDS": r"([~-]?[\w*-]+( |$))*",
    "DEFINED_PHASES": r"[a-z_ -]*",
}
_SPECS = {"LICENSE": _NAME, "REQUIRED_USE": f"!?{_FLAG}"} | dict.fromkeys(DEPENDENCY_KEYS, _ATOM)
_SPECS["RESTRICT"] = r"[\w+.-]+"
_DEFAULTS = {"SLOT": "0", "EAPI": "0"}

#: The phases that a binary package still has to run.
MERGE_PHASES = ("pretend", "setup", "preinst", "postinst", "prerm", "postrm", "config", "info")


class Build(NamedTuple):
    #: As recorded, with white space collapsed.
    keys: Mapping[str, str]
    #: The ebuild's own values, with their conditionals. Empty if the environment lacks them.
    raw: Mapping[str, str]

    @property
    def merge_phases(self) -> set[str]:
        return set(self.keys["DEFINED_PHASES"].split()).intersection(MERGE_PHASES)

    @property
    def cpv(self) -> str:
        return f"{self.keys['CATEGORY']}/{self.keys['PF']}"

    @property
    def iuse(self) -> frozenset[str]:
        return frozenset(flag.lstrip("+-") for flag in self.keys["IUSE"].split())

    @property
    def use(self) -> frozenset[str]:
        """With implicit flags, such as the architecture."""
        return frozenset(self.keys["USE"].split())

    @property
    def is_bindist(self) -> bool:
        """Whether it may not be passed on."""
        texts = (self.keys["RESTRICT"], self.raw.get("RESTRICT", ""))
        return any("bindist" in depspec.words(depspec.parse(text), self.use) for text in texts)

    @property
    def time(self) -> int:
        return int(self.keys["BUILD_TIME"] or 0)


def _saved_value(environment: bytes, name: str) -> str | None:
    """As ``declare -p`` printed it. Nothing is run."""
    quoted = rb"""(?:"((?:[^"\\]|\\.)*+)"|\$'((?:[^'\\]|\\.)*+)')"""
    pattern = rb"\ndeclare (?:-\S+ )?" + name.encode() + b"=" + quoted
    if (found := re.search(pattern, b"\n" + environment, re.DOTALL)) is None:
        return None
    value: Any = found[1] if found[2] is None else codecs.escape_decode(found[2])[0]
    return " ".join(value.decode(errors="replace").split())


def _operators(spec: depspec.Spec) -> Iterator[str]:
    for member in spec:
        if isinstance(member, depspec.Group):
            yield member.operator
            yield from _operators(member.members)


def _check_spec(key: str, text: str) -> None:
    spec = depspec.parse(text)
    for operator in _operators(spec):
        if not re.fullmatch(rf"|\|\||\^\^|\?\?|!?{_FLAG}\?", operator, re.ASCII):
            raise ValueError(f"invalid condition {operator[:60]!r}")
    for word in depspec.words(spec):
        if not re.fullmatch(_SPECS[key], word, re.ASCII):
            raise ValueError(f"invalid word {word[:60]!r}")
        if key in DEPENDENCY_KEYS:
            atom(word)


def read_build(metadata: Mapping[str, bytes]) -> Build:
    keys = {
        key: " ".join(metadata.get(key, b"").decode(errors="replace").split())
        or _DEFAULTS.get(key, "")
        for key in (*_PATTERNS, *_SPECS, "USE", "IUSE_RUNTIME", "DESCRIPTION", "HOMEPAGE")
    }
    saved = {key: _saved_value(metadata["environment"], key) for key in (*_SPECS, "IUSE_RUNTIME")}
    keys["IUSE_RUNTIME"] += f" {saved.pop('IUSE_RUNTIME') or ''}"
    raw = {key: value for key, value in saved.items() if value is not None}
    build = Build(keys, raw if "RDEPEND" in raw else {})
    for key, pattern in _PATTERNS.items():
        if not re.fullmatch(pattern, keys[key], re.ASCII):
            raise DamagedError(f"invalid {key}: {keys[key][:60]!r}")
    try:
        VersionedCPV(build.cpv)
        for key, text in (*((key, keys[key]) for key in _SPECS), *raw.items()):
            _check_spec(key, text)
    except (ValueError, InvalidCPV, MalformedAtom) as error:
        raise DamagedError(f"invalid metadata: {error}") from None
    return build
