"""Converts between Python's versions and specifiers, and Gentoo's versions and atoms."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any

from packaging.specifiers import Specifier
from packaging.version import InvalidVersion, Version

_SUFFIXES = {"a": "_alpha", "b": "_beta", "rc": "_rc"}


def gentoo_version(version: Version) -> str:
    """Spell a version as Gentoo does, which has no place for an epoch or a local part."""
    text = ".".join(map(str, version.release))
    text += f"{_SUFFIXES[version.pre[0]]}{version.pre[1]}" if version.pre else ""
    text += "" if version.post is None else f"_p{version.post}"
    return text + ("" if version.dev is None else f"_pre{version.dev}")


def python_version(text: str) -> Version | None:
    """Read a version of either kind, without a revision. None if PEP 440 cannot express it."""
    with suppress(InvalidVersion):
        return Version(re.sub(r"_p(?=\d|$)", ".post", text.replace("_pre", ".dev")))
    return None


def bounds(key: str, specifier: Specifier, available: Iterable[str]) -> Iterator[str]:
    """Yield the atoms that say what a specifier does.

    To Python, 1.2 and 1.2.0 are the same, and to Gentoo they are not. So a bound is spelt like the
    one of the ``available`` versions that equals it.
    """
    operator, text = specifier.operator, specifier.version
    if (version := python_version(text.removesuffix(".*"))) is None:
        return
    same = (known for known in available if python_version(known) == Version(version.public))
    spelt, blocks = next(same, gentoo_version(version)), "!" * (operator == "!=")
    if text.endswith(".*") and len(spelt) >= len(gentoo_version(version)):
        yield f"{blocks}={key}-{gentoo_version(version)}*"
    elif operator in ("==", "===", "!="):
        yield f"{blocks}~{key}-{spelt}"
    elif operator == "~=":
        *kept, last = version.release[:-1]
        yield from (f">={key}-{spelt}", f"<{key}-{'.'.join(map(str, (*kept, last + 1)))}")
    else:
        # A revision is the same release.
        yield f"{operator}{key}-{spelt}" + "-r99" * (operator in ("<=", ">"))


def specifier_of(atom: Any) -> str:
    """Return the specifier for the bound of one of pkgcore's atoms, or an empty string."""
    if not atom.op or (version := python_version(atom.version)) is None:
        return ""
    is_prefix = atom.op == "=*" and str(version) == version.base_version
    operator = "==" if atom.op in ("=", "=*", "~") else atom.op
    if atom.blocks:
        operator = {"==": "!=", "<": ">=", "<=": ">", ">": "<=", ">=": "<"}[operator]
    return f"{operator}{version}{'.*' * is_prefix}"
