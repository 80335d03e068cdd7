"""Decides a project's LICENSE, from what it declares, its licence files and its notices."""

import os
import posixpath
import re
from collections import Counter
from contextlib import suppress

from ..util.text import decode, read_bytes
from . import dep5
from .facts import Facts
from .license_names import all_in, from_expression, from_text

__all__ = ["from_expression", "from_text", "of_project"]

_FILE_NAME = re.compile(r"(.*[_-])?(un)?licen[cs]es?([._-].*)?|copying.*|copyright(\.\w+)?", re.I)
_SOURCE_NAME = re.compile(r".*\.(c|cc|cpp|cxx|f|f\d\d|go|h|hpp|pl|py|pyx|rs|sh)", re.I)
_OTHERS_CODE = re.compile(
    r"(^|/)(_?vendor[^/]*|(third|3rd).?party|ext(ern[^/]*)?|deps|contrib|m4|build-aux|gnulib)/"
)
_NOT_BUILT = re.compile(r"(^|/)(build|debian[^/]*|docs?|examples?|node_modules|tests?|venv)/")
_CHOICE = re.compile(
    r"dual[- ]licen[cs]ed|licen[cs]ed under (the terms of )?either(?! version)|your choice of",
    re.IGNORECASE,
)
_RESTRICTION = re.compile(
    r"non-?commercial (use|purposes?|research)|not (be used )?for commercial"
    r"|(academic|research|non-?profit) (use|purposes) only",
    re.IGNORECASE,
)
_MAX_SOURCES = 200
_MAX_LICENSE_FILES = 200


def _names(expression: str) -> list[str]:
    return [word for word in expression.split() if word[0].isalnum()]


def _lacks(expression: str, name: str) -> bool:
    """Say whether a licence is new, whatever either says about later versions."""
    return name.rstrip("+") not in {own.rstrip("+") for own in _names(expression)}


def _joined(expression: str, *others: str) -> str:
    for other in others:
        if any(_lacks(expression, name) for name in _names(other)):
            expression = f"{expression} {other}".strip()
    return expression


def _is_license_file(path: str) -> bool:
    name = posixpath.basename(path)
    return bool(_FILE_NAME.fullmatch(name)) and not _SOURCE_NAME.fullmatch(name)


def _notice(facts: Facts, text: str) -> str | None:
    tag = re.search(r"SPDX-License-Identifier:\s*([\w .+()-]*[\w+)])", text)
    short = re.search(r"\bGNU ([AL]?GPL ?v?[23](\.1)?\+)|\b([AL]?GPL-[23]\.[01]-or-later)", text)
    named = tag[1] if tag else (short[1] or short[3]).replace(" ", "") if short else ""
    return from_expression(named, facts.tree.spdx_names) or from_text(text)


def _readmes(facts: Facts, directory: str = "") -> list[str]:
    paths = (path for path in facts.files if posixpath.dirname(path) == directory)
    names = (path for path in paths if posixpath.basename(path).upper().startswith("README"))
    return [facts.text(name)[:50_000] for name in names]


def _source_notices(facts: Facts, directory: str = "") -> dict[str, str]:
    """Map each of a directory's own sources to the licence that it names at its top, if any."""
    start = f"{directory}/".lstrip("/")
    inner = [path.removeprefix(start) for path in facts.files if path.startswith(start)]
    parts = tuple({f"{posixpath.dirname(path)}/" for path in inner if _is_license_file(path)})
    sources = [
        path
        for path in inner
        if _SOURCE_NAME.fullmatch(path)
        and not (path.startswith(parts) or _OTHERS_CODE.search(path) or _NOT_BUILT.search(path))
    ]
    sample = sources[:: len(sources) // _MAX_SOURCES + 1]
    return {path: _notice(facts, facts.text(start + path)[:3000]) or "" for path in sample}


def _notices(facts: Facts, directory: str = "") -> list[str]:
    in_readmes = (_notice(facts, text) for text in _readmes(facts, directory))
    return [name for name in (*in_readmes, *_source_notices(facts, directory).values()) if name]


def _with_later_versions(facts: Facts, name: str, directory: str = "") -> str:
    """GNU's texts leave it to the notice in each file whether later versions apply."""
    if not re.fullmatch(r"[AL]?GPL-[\d.]+", name):
        return name
    notices = _notices(facts, directory)
    later, only = notices.count(f"{name}+"), notices.count(name)
    if bool(later) == bool(only) and not directory:
        facts.doubts.append(f"LICENSE is {name}+ if later versions may be used, and else {name}")
    return f"{name}+" if later > only else name


def _own_texts(facts: Facts) -> dict[str, str]:
    """Read the licence files at its top, or else those of the checkout that it is a part of."""
    names = sorted((f for f in facts.files if "/" not in f and _is_license_file(f)), key=len)
    texts = {name: text for name in (facts.license_file, *names) if (text := facts.text(name))}
    places = [facts.top, *facts.top.parents]
    depth = next((n for n, place in enumerate(places) if os.path.lexists(place / ".git")), 0)
    for level, place in enumerate(places[1 : depth + 1], 1):
        with suppress(OSError):
            texts = texts or {
                "../" * level + name: decode(read_bytes(place / name, []) or b"")
                for name in sorted(filter(_is_license_file, os.listdir(place)), key=len)
            }
    return texts


def _from_dep5(facts: Facts, file: str, text: str) -> str | None:
    """Take the licence of all files, and those of further files that are there and are built.

    The result is None for a text in another format, and empty if the main licence is unknown.
    """
    terms = dep5.terms_in(text, facts.tree.spdx_names)
    general = [entry for entry in terms if "*" in entry.patterns][-1:]
    if not general:
        return None
    built = [path for path in facts.files if not _NOT_BUILT.search(path)]
    further = [t for t in terms if "*" not in t.patterns and any(map(t.covers, built))]
    result = ""
    for entry in general + further:
        if entry.license is None:
            facts.doubts.append(f"Gentoo's name for the licence {entry.name[:60]!r} is not known")
            continue
        if result and _joined(result, entry.license) != result:
            facts.doubts.append(f"{file} gives {entry.license} for {entry.patterns[0]}")
        result = _joined(result, entry.license)
    return result if general[0].license else ""


def _from_reuse(facts: Facts) -> str:
    """In the directory LICENSES, each file is named after a licence that is used."""
    stems = (re.fullmatch(r"LICENSES/([^/]*?)(\.txt|\.md)?", path) for path in facts.files)
    names = (from_expression(stem[1], facts.tree.spdx_names) for stem in stems if stem)
    return _joined("", *filter(None, names))


def _from_texts(facts: Facts, texts: dict[str, str]) -> str:
    found = {file: names for file, text in texts.items() if (names := all_in(text))}
    firsts = [names[0] for names in found.values()]
    # The LGPL comes with a copy of the GPL.
    is_lesser = any(name.startswith("LGPL") for name in firsts)
    firsts = [name for name in firsts if not (is_lesser and name.startswith("GPL"))]
    own = _names(_joined("", *sorted(firsts, key=lambda name: not name.endswith("+"))))
    for file, names in found.items():
        is_permissive = not re.match(r"[AL]?GPL|CC", names[0])
        if is_permissive and (words := _RESTRICTION.search(" ".join(texts[file].split()))):
            facts.doubts.append(f"{file} resembles {names[0]}, but speaks of {words[0]!r}")
        if _CHOICE.search(texts[file][:2000]) and names[1:]:
            options = _names(_joined("", *names))
            return f"|| ( {' '.join(_with_later_versions(facts, name) for name in options)} )"
    result = " ".join(_with_later_versions(facts, name) for name in own)
    if own[1:] and any(map(_CHOICE.search, _readmes(facts))):
        return f"|| ( {result} )"
    if own[1:]:
        facts.doubts.append(f"LICENSE has those of {', '.join(found)}; for a choice, write || ( )")
    later = ((file, name) for file, names in found.items() for name in names[1:])
    if others := sorted({f"{file} has {name}" for file, name in later if _lacks(result, name)}):
        facts.doubts.append(f"{', '.join(others)} too; add it to LICENSE if it is installed")
    return result


def _from_files(facts: Facts) -> str:
    texts = _own_texts(facts)
    for file, text in texts.items():
        if (name := _from_dep5(facts, file, text)) is not None:
            return name
    name = _from_texts(facts, texts) or _from_reuse(facts)
    for file in (".reuse/dep5", "debian/copyright"):
        name = name or _from_dep5(facts, file, facts.text(file)) or ""
    if not name and (notices := _notices(facts)):
        facts.doubts.append("LICENSE is a guess from the notices in its files")
        return max(notices, key=notices.count)
    return name


def _with_notices(facts: Facts, own: str) -> str:
    """Add a licence that most of the sources name, and tell of those that a few do."""
    notices = _source_notices(facts)
    rare = []
    for name, count in Counter(filter(None, notices.values())).most_common():
        if (joined := _joined(own, name)) != own and count * 2 > len(notices):
            facts.doubts.append(f"LICENSE has {name} too, because most of the sources name it")
            own = joined
        elif joined != own:
            rare.append(f"{next(path for path in notices if notices[path] == name)} names {name}")
    if rare:
        facts.doubts.append(f"{', '.join(rare)}; add to LICENSE those of what is installed")
    return own


def _with_parts(facts: Facts, own: str) -> str:
    """Add the licences of the directories that the build uses, and tell of the others."""
    said = " ".join(facts.doubts)
    files = [f for f in facts.files if _is_license_file(f) and not _NOT_BUILT.search(f)]
    others: dict[str, str] = {}
    for file in files[:_MAX_LICENSE_FILES]:
        text, directory = facts.text(file), posixpath.dirname(file)
        name = None if dep5.terms_in(text, {}) else from_text(text)
        is_used = any(f"{path}/".startswith(f"{directory}/") for path in facts.used)
        is_copy = name and name.startswith("GPL") and any("LGPL" in n for n in _names(own))
        if not name:
            if own and text and not directory and not dep5.terms_in(text, {}):
                others[file] = f"{file} may have other terms"
        elif directory and (is_used or facts.is_installed_whole):
            if _lacks(own, name):
                own = _joined(own, name := _with_later_versions(facts, name, directory))
                facts.doubts.append(f"LICENSE has {name} for {directory}")
        elif directory or not is_copy:
            others.setdefault(name, f"{file} has {name}")
    if notes := [note for name, note in others.items() if name not in said and _lacks(own, name)]:
        facts.doubts.append(f"{', '.join(notes)}; add to LICENSE those of what is installed")
    return own


def of_project(facts: Facts) -> str:
    declared = facts.declared_license
    name = from_expression(declared, facts.tree.spdx_names) or _from_files(facts)
    # GPLv3 leaves open what GPL-3.0-only says.
    if re.fullmatch(r"[AL]?GPL ?v[\d.]+", declared):
        name = _with_later_versions(facts, name)
    if name := name or from_text(declared) or "":
        name = _with_notices(facts, name)
    # The licence of a part says nothing about a project that has none.
    name = _with_parts(facts, name) if name else ""
    unknown = [word for word in _names(name) if not facts.tree.has(f"licenses/{word}")]
    if unknown and facts.tree.has("licenses"):
        facts.doubts.append(f"the repository has no licence {unknown[0]}")
    if declared and not name:
        facts.doubts.append(f"Gentoo's name for the licence {declared[:60]!r} is not known")
    elif not name and (texts := _own_texts(facts)):
        facts.doubts.append(f"the terms in {', '.join(texts)} are not those of a known licence")
    return name
