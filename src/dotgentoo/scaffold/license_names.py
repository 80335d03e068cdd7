"""From SPDX names and licence texts to the names that Gentoo uses."""

import re
from collections.abc import Iterator, Mapping

#: For a repository that has no ``metadata/license-mapping.conf``.
_SPDX = {
    name.lower(): name
    for name in """
    0BSD AFL-2.1 AFL-3.0 Apache-1.1 Apache-2.0 CC0-1.0 CeCILL-B CeCILL-C curl ECL-2.0 EPL-1.0
    EPL-2.0 EUPL-1.1 EUPL-1.2 HPND ISC MIT MIT-0 MPL-1.1 MPL-2.0 OFL-1.1 Unlicense
    """.split()
} | {
    "apache-2.0 with llvm-exception": "Apache-2.0-with-LLVM-exceptions",
    "artistic-2.0": "Artistic-2",
    "bsd-2-clause": "BSD-2",
    "bsd-3-clause": "BSD",
    "bsd-4-clause": "BSD-4",
    "cecill-2.0": "CeCILL-2",
    "bsl-1.0": "Boost-1.0",
    "ncsa": "UoI-NCSA",
    "psf-2.0": "PSF-2",
    "wtfpl": "WTFPL-2",
    "zlib": "ZLIB",
}
_GNU = re.compile(r"([AL]?GPL)[- ]?v?([23])(\.[01])?(-only|-or-later|\+)?", re.IGNORECASE)
_COMMENT_MARK = r"(?m)^[ \t]*(#+|//+!?|/?\*+|![!>]*|%+|;+|>)|^[cC](?!\S)"
_GNU_TITLE = r"gnu (affero |lesser |library )?general public licen[cs]e"
#: Of a text in lower case, with single spaces. At one place, the first that matches counts.
_TEXTS = {
    "Apache-2.0": r"apache (software )?license,? \(?(version |v)?2(\.0)?\b"
    r"|under the apache[ -]2\.0\b",
    "MPL-2.0": r"mozilla public license,? (version |v\. )?2\.0",
    "Boost-1.0": r"boost software license",
    "CC0-1.0": r"cc0 1\.0",
    "MPL-1.1": r"mozilla public license,? version 1\.1",
    "EPL-1.0": r"eclipse public license[ ,-]+v(ersion|\.)? ?1\.0",
    "EPL-2.0": r"eclipse public license[ ,-]+v(ersion|\.)? ?2\.0",
    "EUPL-1.1": r"european union public licence,? v(ersion|\.)? ?1\.1",
    "EUPL-1.2": r"european union public licence,? v(ersion|\.)? ?1\.2",
    "ECL-2.0": r"educational community license,? version 2\.0",
    "Artistic-2": r"artistic license,? (version )?2\.0",
    "CeCILL-B": r"cecill-b (free software )?licen[cs]e|logiciel libre cecill-b",
    "CeCILL-C": r"cecill-c (free software )?licen[cs]e|logiciel libre cecill-c",
    "CeCILL-2": r"cecill free software licen[cs]e agreement|logiciel libre cecill ",
    "UoI-NCSA": r"university of illinois/ncsa|permission is hereby.{0,150}to deal with the soft",
    "PSF-2": r"python software foundation license version 2",
    "Unlicense": r"free and unencumbered software",
    "MIT": r"permission is hereby granted, free of charge, to any person obt|^(the )?mit licen",
    "0BSD": r"permission to use, copy, modify, and/or distribute this software for any purpose"
    r" with or without fee is hereby granted\.",
    "ISC": r"permission to use, copy, modify,? and(/or)? distribute this software for any purpose"
    r" with or without fee is hereby granted, provided|^isc license",
    "BSD-4": r"redistribution and use in source.{0,900}all advertising materials",
    "BSD": r"redistribution and use in source.{0,1000}endorse or promote|^bsd 3-clause",
    "BSD-2": r"redistribution and use in source and binary forms|^bsd 2-clause",
    "ZLIB": r"altered source versions must be plainly marked",
    "public-domain": r"placed? in(to)? the public domain|public domain notice",
    "UCAR-Unidata": r"the names ucar and/or unidata, however, may not",
    "HPND": r"historical permission notice and disclaimer",
}
_CREATIVE_COMMONS = re.compile(
    r"attribution([- ]non-?commercial)?([- ]share-?alike)?([- ]no-?deriv\w*)? ([234]\.[05])\b"
)
#: These texts name other licences, which they are compatible with or derive from.
_NAMES_OTHERS = ("MPL", "EPL", "EUPL", "CeCILL", "ECL", "CC-BY", "Artistic")
#: The words that no licence but GNU's own texts has so far down.
_GNU_END = re.compile(r"end of terms and conditions|if the library as you received it")


def _one(name: str, mapping: Mapping[str, str]) -> str:
    """KeyError for an unknown name."""
    if known := mapping.get(name.lower()):
        return known
    if gnu := _GNU.fullmatch(name):
        later = "+" if (gnu[4] or "").lower() in ("-or-later", "+") else ""
        return f"{gnu[1].upper()}-{gnu[2]}{'.1' if gnu[3] == '.1' else ''}{later}"
    if re.fullmatch(r"CC-BY(-NC)?(-SA|-ND)?-[1-4]\.[05]", name.upper()):
        return name.upper()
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


def all_in(text: str) -> list[str]:
    """In their order. Later ones are mostly those of bundled files."""
    plain = " ".join(re.sub(_COMMENT_MARK, "", text[:100_000]).lower().split())
    places: dict[int, str] = {}
    for place, name in _gnu_in(plain):
        places.setdefault(place, name)
    for found in _CREATIVE_COMMONS.finditer(plain):
        terms = "-NC" * bool(found[1]) + "-SA" * bool(found[2]) + "-ND" * bool(found[3])
        places.setdefault(found.start(), f"CC-BY{terms}-{found[4]}")
    for name, pattern in _TEXTS.items():
        for found in re.finditer(pattern, plain):
            places.setdefault(found.start(), name)
    names = [places[place] for place in sorted(places)]
    if names and names[0].startswith(_NAMES_OTHERS):
        akin = (*_NAMES_OTHERS, "GPL", "LGPL", "AGPL", "CC0", "Apache", "public-domain")
        names[1:] = [name for name in names[1:] if not name.startswith(akin)]
    # GNU's texts give an example of a notice.
    if names and _GNU_END.search(plain):
        names[1:] = [name for name in names[1:] if "GPL" not in name]
    return list(dict.fromkeys(names))


def from_text(text: str) -> str | None:
    return next(iter(all_in(text)), None)
