"""The lines of ``package.*`` files, as pkgcore restrictions with their tokens."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from pkgcore.ebuild.atom import atom
from pkgcore.ebuild.errors import MalformedAtom
from pkgcore.restrictions import packages, values

from ..util.problems import Problem
from ..util.text import Line, files_below, read_lines

#: File name to kind of entry, in reading order.
FILES = {
    "package.keywords": "keywords",
    "package.accept_keywords": "keywords",
    "package.mask": "mask",
    "package.unmask": "unmask",
    "package.use": "use",
    "package.license": "license",
    "package.properties": "properties",
    "package.accept_restrict": "restrict",
    "package.env": "env",
}
#: Directories beside them, as in ``/etc/portage``.
DIRECTORIES = ("env", "patches")

_GLOB = r"[A-Za-z0-9_*][A-Za-z0-9_+*.-]*"
_PLACE = r"(?P<place>(?::[A-Za-z0-9_][A-Za-z0-9_+./-]*)?(?:::[A-Za-z0-9_][A-Za-z0-9_-]*)?)"
# Portage's two wildcard forms: dev-*/* and =*/*-*9999*
_WILDCARD = rf"(?P<key>{_GLOB}/{_GLOB}){_PLACE}"
_WILDCARD_VERSION = rf"=(?P<key>{_GLOB}/{_GLOB})-\*(?P<version>\w+)\*{_PLACE}"
_FLAG = re.compile(r"-?(?:[A-Za-z0-9][A-Za-z0-9+_@-]*(?:(?<=_)\*)?|(?<=-)\*)")
_KEYWORD = re.compile(r"-?(?:\*\*|~?(?:\*|[A-Za-z0-9_][A-Za-z0-9_-]*))")
_LICENSE = re.compile(r"-?(?:\*|@?[A-Za-z0-9_][A-Za-z0-9_+.-]*)")


class Entry(NamedTuple):
    """One line of a ``package.*`` file."""

    #: As written. In a mask, a leading ``-`` takes back an earlier mask of that atom.
    atom: str
    restriction: Any
    tokens: tuple[str, ...] = ()
    path: Path | None = None
    line: int | None = None

    def __str__(self) -> str:
        return " ".join((self.atom, *self.tokens))


class PackageSettings(NamedTuple):
    """All ``package.*`` entries of one configuration, in reading order."""

    keywords: tuple[Entry, ...] = ()
    mask: tuple[Entry, ...] = ()
    unmask: tuple[Entry, ...] = ()
    use: tuple[Entry, ...] = ()
    license: tuple[Entry, ...] = ()
    properties: tuple[Entry, ...] = ()
    restrict: tuple[Entry, ...] = ()
    #: The tokens are names of files in ``env``.
    env: tuple[Entry, ...] = ()

    def then(self, later: "PackageSettings") -> "PackageSettings":
        return PackageSettings(*(a + b for a, b in zip(self, later, strict=True)))


def parse_atom(text: str) -> Any:
    """The restriction for an atom as Portage allows it in ``package.*``; else ValueError."""
    if text.startswith("!") or "[" in text:
        raise ValueError("blockers and USE dependencies have no meaning here")
    if not text.isascii():
        raise ValueError("it has a character outside ASCII")
    if text.partition(":")[0].count("/") > 1:
        raise ValueError("not category/name")
    try:
        return atom(text)
    except (MalformedAtom, IndexError) as error:
        wildcard = re.fullmatch(_WILDCARD_VERSION, text) or re.fullmatch(_WILDCARD, text)
        if wildcard and "*" in text and "**" not in text:
            return _wildcard_restriction(wildcard)
        if re.fullmatch(r"\w[^/]*/[^:]*-[0-9][^-]*(-r[0-9]+)?(:.*)?", text):
            raise ValueError("a version needs an operator such as = before it") from error
        raise ValueError(getattr(error, "err", "") or "not category/name") from error


def _wildcard_restriction(found: re.Match[str]) -> Any:
    from pkgcore.util.parserestrict import parse_match

    if re.search(r"-[0-9]+(\.[0-9]+)*\*?$", found["key"]):
        raise ValueError("a version needs an operator, and a name without wildcards")
    restriction = parse_match(found["key"] + found["place"])
    if version := found.groupdict().get("version"):
        contains = packages.PackageRestriction("fullver", values.StrRegex(re.escape(version)))
        return packages.AndRestriction(restriction, contains)
    return restriction


def make_entry(text: str, *tokens: str) -> Entry:
    return Entry(text, parse_atom(text), tokens)


def expand_flags(words: Iterable[str]) -> tuple[str, ...]:
    """USE flags with ``GROUP: value`` spelled out; ValueError names a bad one."""
    flags = []
    prefix = ""
    for word in words:
        if word.endswith(":") and _FLAG.fullmatch(word[:-1]) and word[0] != "-":
            prefix = word[:-1].lower() + "_"
            continue
        # Portage reads +flag as flag, with a complaint.
        name = word[1:] if word[0] in "+-" else word
        flag = ("-" if word[0] == "-" else "") + prefix + name
        if not name or name[0] == "-" or not _FLAG.fullmatch(flag):
            raise ValueError(f"invalid USE flag {word!r}")
        flags.append(flag)
    return tuple(flags)


def _tokens(kind: str, words: list[str]) -> tuple[str, ...]:
    if kind == "use":
        return expand_flags(words)
    if kind not in ("keywords", "license"):
        return tuple(words)
    pattern, noun = (_KEYWORD, "keyword") if kind == "keywords" else (_LICENSE, "licence")
    for word in words:
        if not pattern.fullmatch(word):
            raise ValueError(f"invalid {noun} {word!r}")
    return tuple(words)


def _valid_tokens(kind: str, words: list[str]) -> tuple[str, ...]:
    def is_valid(word: str) -> bool:
        try:
            _tokens(kind, ["group:", word] if word == "*" and kind == "use" else [word])
        except ValueError:
            return False
        return True

    with suppress(ValueError):
        return _tokens(kind, list(filter(is_valid, words)))
    return ()


def _parse_line(kind: str, line: Line, problems: list[Problem], lenient: bool) -> Entry | None:
    text, *words = line.text.split()
    try:
        restriction = parse_atom(text.removeprefix("-") if kind == "mask" else text)
    except ValueError as error:
        remedy = "write category/name, or an operator and a version as in >=dev-libs/foo-1.2"
        problems.append(line.problem("InvalidAtom", f"invalid atom {text!r}: {error}", remedy))
        return None
    if kind in ("mask", "unmask"):
        if words:
            message = f"{' '.join(words)!r} after the atom is ignored"
            remedy = "remove it"
            if keywords := " ".join(w for w in words if re.fullmatch(r"~[\w*-]+|\*\*?", w)):
                remedy = f"keywords go into package.accept_keywords, as: {text} {keywords}"
            problems.append(line.problem("StrayToken", message, remedy, fatal=False))
        return Entry(text, restriction, (), line.path, line.number)
    try:
        return Entry(text, restriction, _tokens(kind, words), line.path, line.number)
    except ValueError as error:
        remedy = "write one atom a line, and separate its tokens by spaces"
        problems.append(line.problem("InvalidToken", str(error), remedy))
        tokens = _valid_tokens(kind, words) if lenient else ()
        return Entry(text, restriction, tokens, line.path, line.number) if tokens else None


def read_entries(
    path: Path, kind: str, problems: list[Problem], lenient: bool = False
) -> list[Entry]:
    """The entries in one ``package.*`` file or directory."""
    return [
        entry
        for file in files_below(path, problems)
        for line in read_lines(file, problems)
        if (entry := _parse_line(kind, line, problems, lenient))
    ]


def read_settings(
    directories: Iterable[Path], problems: list[Problem], *, lenient: bool = False
) -> PackageSettings:
    """With ``lenient`` a bad token does not cost the others on its line, as in Portage."""
    found: dict[str, tuple[Entry, ...]] = dict.fromkeys(FILES.values(), ())
    for directory in directories:
        for name, kind in FILES.items():
            found[kind] += tuple(read_entries(directory / name, kind, problems, lenient))
    return PackageSettings(**found)


def is_reset(token: str) -> bool:
    """Whether a token drops earlier ones wholesale: ``-*`` or ``-python_targets_*``."""
    return token == "-*" or (token.startswith("-") and token.endswith("_*"))


def collapse(tokens: Iterable[str]) -> list[str]:
    """The tokens that still count after reading all of them: resets first, the rest sorted."""
    last: dict[str, str] = {}
    for token in tokens:
        if is_reset(token):
            prefix = token[1:-1]
            last = {name: kept for name, kept in last.items() if not name.startswith(prefix)}
        last[token.removeprefix("-") if token != "-*" else ""] = token
    return sorted(last.values(), key=lambda token: (not is_reset(token), token))


def merge_by_atom(entries: Iterable[Entry]) -> dict[str, list[str]]:
    """All tokens of each atom, in reading order."""
    merged: dict[str, list[str]] = {}
    for entry in entries:
        merged.setdefault(entry.atom, []).extend(entry.tokens)
    return merged
