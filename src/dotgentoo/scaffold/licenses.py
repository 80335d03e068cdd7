"""From SPDX names and licence texts to the names that Gentoo uses."""

import re

_SPDX = {
    "0BSD": "0BSD",
    "Apache-2.0": "Apache-2.0",
    "Artistic-2.0": "Artistic-2",
    "BSD-2-Clause": "BSD-2",
    "BSD-3-Clause": "BSD",
    "BSL-1.0": "Boost-1.0",
    "CC0-1.0": "CC0-1.0",
    "EPL-2.0": "EPL-2.0",
    "EUPL-1.2": "EUPL-1.2",
    "ISC": "ISC",
    "MIT": "MIT",
    "MPL-2.0": "MPL-2.0",
    "Unlicense": "Unlicense",
    "Zlib": "ZLIB",
}
_GNU = re.compile(r"([AL]?GPL)[-v]?([23])(\.[01])?(-only|-or-later|\+)?", re.IGNORECASE)
# Tried in order on the first lines of a text, in lower case and with single spaces.
_TEXTS = (
    ("AGPL-3", r"^.{0,200}gnu affero general public license"),
    ("LGPL-3", r"^.{0,200}gnu lesser general public license version 3"),
    ("LGPL-2.1", r"^.{0,200}gnu lesser general public license version 2\.1"),
    ("GPL-3", r"^.{0,200}gnu general public license version 3"),
    ("GPL-2", r"^.{0,200}gnu general public license version 2"),
    ("Apache-2.0", r"apache license,? version 2\.0"),
    ("MPL-2.0", r"mozilla public license,? (version|v\.) 2\.0"),
    ("Boost-1.0", r"boost software license"),
    ("CC0-1.0", r"cc0 1\.0"),
    ("Unlicense", r"free and unencumbered software"),
    ("MIT", r"permission is hereby granted, free of charge|^(the )?mit license"),
    ("ISC", r"and/or distribute this software for any purpose.*provided that|^isc license"),
    ("BSD-4", r"redistribution and use in source.*all advertising materials"),
    ("BSD", r"redistribution and use in source.*endorse or promote|^bsd 3-clause"),
    ("BSD-2", r"redistribution and use in source and binary forms|^bsd 2-clause"),
    ("ZLIB", r"altered source versions must be plainly marked"),
)


def _one(name: str) -> str | None:
    if gnu := _GNU.fullmatch(name):
        later = "+" if gnu[4] in ("-or-later", "+") else ""
        return f"{gnu[1].upper()}-{gnu[2]}{'.1' if gnu[3] == '.1' else ''}{later}"
    return next((ours for spdx, ours in _SPDX.items() if spdx.lower() == name.lower()), None)


def from_expression(expression: str) -> str | None:
    """``A``, ``A AND B`` or ``A OR B``. None unless all of it is understood."""
    either = " OR " in expression
    names = [_one(name.strip()) for name in expression.split(" OR " if either else " AND ")]
    if None in names:
        return None
    joined = " ".join(map(str, names))
    return f"|| ( {joined} )" if either else joined


def from_text(text: str) -> str | None:
    start = " ".join(text[:4000].lower().split())
    return next((name for name, pattern in _TEXTS if re.search(pattern, start)), None)
