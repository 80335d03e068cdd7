"""From SPDX names and licence texts to the names that Gentoo uses."""

import os
import re
from collections.abc import Iterator, Mapping
from itertools import chain, islice
from pathlib import Path

from .facts import Facts

#: For a repository that has no ``metadata/license-mapping.conf``.
_SPDX = {
    name.lower(): name
    for name in """
    0BSD AFL-2.1 AFL-3.0 Apache-1.1 Apache-2.0 CC-BY-3.0 CC-BY-4.0 CC-BY-SA-3.0 CC-BY-SA-4.0 CC0-1.0
    CeCILL-B CeCILL-C curl EPL-1.0 EPL-2.0 EUPL-1.1 EUPL-1.2 HPND ISC MIT MIT-0 MPL-1.1 MPL-2.0
    OFL-1.1 Unlicense
    """.split()
} | {
    "apache-2.0 with llvm-exception": "Apache-2.0-with-LLVM-exceptions",
    "artistic-2.0": "Artistic-2",
    "bsd-2-clause": "BSD-2",
    "bsd-3-clause": "BSD",
    "bsd-4-clause": "BSD-4",
    "bsl-1.0": "Boost-1.0",
    "ncsa": "UoI-NCSA",
    "psf-2.0": "PSF-2",
    "wtfpl": "WTFPL-2",
    "zlib": "ZLIB",
}
_GNU = re.compile(r"([AL]?GPL)[- ]?v?([23])(\.[01])?(-only|-or-later|\+)?", re.IGNORECASE)
_GNU_TITLE = r"gnu (affero |lesser |library )?general public licen[cs]e"
#: Of a text in lower case, with single spaces. At one place, the first that matches counts.
_TEXTS = {
    "Apache-2.0": r"apache (software )?license,? \(?(version |v)?2(\.0)?\b",
    "MPL-2.0": r"mozilla public license,? (version |v\. )?2\.0",
    "Boost-1.0": r"boost software license",
    "CC0-1.0": r"cc0 1\.0",
    "CC-BY-4.0": r"attribution 4\.0 international",
    "PSF-2": r"python software foundation license version 2",
    "Unlicense": r"free and unencumbered software",
    "MIT": r"permission is hereby granted, free of charge, to any person obt|^(the )?mit licen",
    "ISC": r"permission to use, copy, modify,? and(/or)? distribute this software for any purpose"
    r" with or without fee is hereby granted, provided|^isc license",
    "BSD-4": r"redistribution and use in source.{0,900}all advertising materials",
    "BSD": r"redistribution and use in source.{0,1000}endorse or promote|^bsd 3-clause",
    "BSD-2": r"redistribution and use in source and binary forms|^bsd 2-clause",
    "ZLIB": r"altered source versions must be plainly marked",
    "public-domain": r"placed? in(to)? the public domain",
    "HPND": r"historical permission notice and disclaimer",
}
_FILE_NAME = re.compile(r"(.*[_-])?(un)?licen[cs]es?([._-].*)?|copying.*|copyright(\.\w+)?", re.I)
_SOURCE_NAME = re.compile(r".*\.(c|cc|cpp|cxx|f|f90|go|h|hpp|pl|py|rs|sh)|README.*", re.I)
_OTHERS_CODE = re.compile(r"\..*|_?vendor.*|third.?party|extern.*|deps|contrib|m4|build-aux|gnulib")
_NOT_BUILT = re.compile(r"\.|(build|docs?|examples?|node_modules|tests?|venv)/")
_MAX_SOURCES = 200
#: The words that no licence but GNU's own texts has so far down.
_GNU_END = re.compile(r"end of terms and conditions|if the library as you received it")


def _one(name: str, mapping: Mapping[str, str]) -> str:
    """KeyError for an unknown name."""
    if known := mapping.get(name.lower()):
        return known
    if gnu := _GNU.fullmatch(name):
        later = "+" if (gnu[4] or "").lower() in ("-or-later", "+") else ""
        return f"{gnu[1].upper()}-{gnu[2]}{'.1' if gnu[3] == '.1' else ''}{later}"
    plain = name.lower().removesuffix("+")
    return mapping.get(plain) or _SPDX[plain]


def _any_of(tokens: list[str], mapping: Mapping[str, str]) -> str:
    """Takes its tokens off the end of the list."""
    alternatives: list[list[str]] = [[]]
    while True:
        if (token := tokens.pop()) == "(":
            alternatives[-1].append(_any_of(tokens, mapping))
            if tokens.pop() != ")":
                raise KeyError(token)
        else:
            alternatives[-1].append(_one(token, mapping))
        if not tokens or tokens[-1].upper() not in ("AND", "OR", "/"):
            break
        alternatives += [[]] * (tokens.pop().upper() != "AND")
    texts = [" ".join(terms) for terms in alternatives]
    grouped = (f"( {text} )" if " " in text else text for text in texts)
    return f"|| ( {' '.join(grouped)} )" if texts[1:] else texts[0]


def from_expression(expression: str, mapping: Mapping[str, str] | None = None) -> str | None:
    """None unless all of it is understood. Cargo once wrote ``/`` for OR."""
    pattern = r"[()/]|[^\s()/]+(?: WITH [^\s()/]+)?"
    tokens = re.findall(pattern, " ".join(expression[:500].split()))[::-1]
    try:
        result = _any_of(tokens, mapping or {})
    except (IndexError, KeyError):
        return None
    return None if tokens else result


def _gnu_in(text: str) -> Iterator[tuple[int, str]]:
    """By a text's title, or by the notice that puts a program under it."""
    number = r"(?:version |v)([23])(\.1)?"
    later = r"(?:(\+)|.{0,80}?(?:(any later version|or later))|)"
    patterns = (
        rf"{_GNU_TITLE}[^.]{{0,90}}?{number}{later}",
        rf"(?=version [23].{{0,20}} of the {_GNU_TITLE}){number}{later}",
    )
    for found in (found for pattern in patterns for found in re.finditer(pattern, text)):
        kind = {"a": "AGPL", "l": "LGPL"}.get((found[1] or " ")[0], "GPL")
        yield found.start(), f"{kind}-{found[2]}{found[3] or ''}{'+' * bool(found[4] or found[5])}"


def _all_in(text: str) -> list[str]:
    """In their order. Later ones are mostly those of bundled files."""
    plain = " ".join(re.sub(r"(?m)^[ \t]*(#+|//+|/?\*+)", "", text[:100_000]).lower().split())
    places: dict[int, str] = {}
    for place, name in _gnu_in(plain):
        places.setdefault(place, name)
    for name, pattern in _TEXTS.items():
        for found in re.finditer(pattern, plain):
            places.setdefault(found.start(), name)
    names = [places[place] for place in sorted(places)]
    # These texts speak of GNU's licences, and GNU's give an example of a notice.
    if names and (names[0] == "MPL-2.0" or _GNU_END.search(plain)):
        names[1:] = [name for name in names[1:] if "GPL" not in name]
    return list(dict.fromkeys(names))


def from_text(text: str) -> str | None:
    return next(iter(_all_in(text)), None)


def _in_sources(facts: Facts) -> Iterator[str]:
    """The licence that each of the project's own files names at its top."""

    def paths() -> Iterator[Path]:
        for parent, directories, names in os.walk(facts.top):
            directories[:] = sorted(
                name for name in directories if not _OTHERS_CODE.fullmatch(name)
            )
            yield from (
                Path(parent, name) for name in sorted(names) if _SOURCE_NAME.fullmatch(name)
            )

    for path in islice(paths(), _MAX_SOURCES):
        text = facts.text(path)[: 50_000 if path.name.startswith("README") else 3000]
        tag = re.search(r"SPDX-License-Identifier:\s*([\w .+()-]*[\w+)])", text)
        short = re.search(r"\bGNU ([AL]?GPL ?v?[23](\.1)?\+)", text)
        named = tag[1] if tag else short[1].replace(" ", "") if short else ""
        if name := from_expression(named, facts.tree.spdx_names) or from_text(text):
            yield name


def _with_later_versions(facts: Facts, name: str) -> str:
    """GNU's texts leave it to the notice in each file whether later versions apply."""
    if "GPL" not in name or name.endswith("+"):
        return name
    notices = list(_in_sources(facts))
    later, only = notices.count(f"{name}+"), notices.count(name)
    if bool(later) == bool(only):
        facts.doubts.append(f"LICENSE is {name}+ if later versions may be used, and else {name}")
    return f"{name}+" if later > only else name


def _from_files(facts: Facts) -> str:
    names = [
        facts.license_file,
        *filter(_FILE_NAME.fullmatch, sorted(os.listdir(facts.top), key=len)),
    ]
    found = {n: known for n in filter(None, names) if (known := _all_in(facts.text(n)))}
    firsts = list(dict.fromkeys(known[0] for known in found.values()))
    if not firsts:
        notices = list(_in_sources(facts))
        facts.doubts += ["LICENSE is a guess from the notices in its files"] * bool(notices)
        return max(notices, key=notices.count, default="")
    # The LGPL comes with a copy of the GPL.
    is_lesser = any(name.startswith("LGPL") for name in firsts)
    firsts = [name for name in firsts if not (is_lesser and name.startswith("GPL"))]
    own = [_with_later_versions(facts, name) for name in firsts]
    if firsts[1:]:
        facts.doubts.append(f"LICENSE has those of {', '.join(found)}; for a choice, write || ( )")
    elif others := {f"{n} has {name}" for n, known in found.items() for name in known[1:]}:
        facts.doubts.append(
            f"{', '.join(sorted(others))} too; add it to LICENSE if it is installed"
        )
    return " ".join(own)


def _note_further_files(facts: Facts, own: str) -> None:
    """Parts of a project may have licences of their own."""
    paths = chain.from_iterable(facts.top.glob(depth) for depth in ("*", "*/*", "*/*/*"))
    files = (path.relative_to(facts.top) for path in paths if _FILE_NAME.fullmatch(path.name))
    said = " ".join(facts.doubts)
    known = {name.rstrip("+") for name in own.split()}
    others: dict[str, str] = {}
    for file in sorted(f for f in islice(files, _MAX_SOURCES) if not _NOT_BUILT.match(str(f))):
        if (name := from_text(text := facts.text(file))) and name.rstrip("+") not in known:
            others.setdefault(name, f"{file} has {name}")
        elif own and text and not name and not file.parent.name:
            others[str(file)] = f"{file} may have other terms"
    if notes := [note for name, note in others.items() if name not in said]:
        facts.doubts.append(f"{', '.join(notes)}; add to LICENSE those of what is installed")


def of_project(facts: Facts) -> str:
    declared = facts.declared_license
    name = from_expression(declared, facts.tree.spdx_names) or _from_files(facts)
    name = name or from_text(declared) or ""
    _note_further_files(facts, name)
    unknown = [w for w in name.split() if w[0].isalnum() and not facts.tree.has(f"licenses/{w}")]
    if unknown and facts.tree.has("licenses"):
        facts.doubts.append(f"the repository has no licence {unknown[0]}")
    if declared and not name:
        facts.doubts.append(f"Gentoo's name for the licence {declared[:60]!r} is not known")
    return name
