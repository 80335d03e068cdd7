"""Gentoo's name for the licence of a package from an index."""

import re
from collections.abc import Iterable, Mapping
from email.message import Message

from ..scaffold.licenses import from_expression, from_text

PROPRIETARY = "all-rights-reserved"
#: What classifiers and older metadata say, with its SPDX name. The first that matches counts.
_PHRASES = {
    r"lesser .*v?3.*(later|\+)": "LGPL-3.0-or-later",
    r"lesser .*v?3": "LGPL-3.0-only",
    r"lesser .*v?2.*(later|\+)": "LGPL-2.1-or-later",
    r"lesser .*v?2": "LGPL-2.1-only",
    r"lesser |\blgpl": "LGPL-2.0-or-later",
    r"affero.*(later|\+)": "AGPL-3.0-or-later",
    r"affero": "AGPL-3.0-only",
    r"(general public|gpl).*3.*(later|\+)": "GPL-3.0-or-later",
    r"(general public|gpl).*3": "GPL-3.0-only",
    r"(general public|gpl).*2.*(later|\+)": "GPL-2.0-or-later",
    r"(general public|gpl).*2": "GPL-2.0-only",
    r"apache": "Apache-2.0",
    r"mit-cmu": "HPND",
    r"\bmit\b|expat": "MIT",
    r"bsd.*\b2|\b2.*bsd|simplified bsd": "BSD-2-Clause",
    r"bsd": "BSD-3-Clause",
    r"\biscl?\b": "ISC",
    r"mozilla.*2|mpl.*2": "MPL-2.0",
    r"python software foundation|\bpsfl?\b": "PSF-2.0",
    r"historical permission|hpnd": "HPND",
    r"unlicense": "Unlicense",
    r"\bzlib": "Zlib",
    r"\bcc0": "CC0-1.0",
}
_MAX_PHRASE = 100


def _from_phrase(phrase: str, spdx_names: Mapping[str, str]) -> str | None:
    text = phrase.lower()
    name = next(
        (name for words, name in _PHRASES.items() if re.search(words, text)), phrase.strip("() ")
    )
    return from_expression(name, spdx_names) or (
        "public-domain" if "public domain" in text else None
    )


def declared_license(metadata: Message, spdx_names: Mapping[str, str]) -> str | None:
    """Return the LICENSE that a package states by SPDX names, if all of those are known."""
    stated = metadata.get("License-Expression") or metadata.get("License", "")
    return from_expression(str(stated), spdx_names)


def license_of(metadata: Message, texts: Iterable[str], spdx_names: Mapping[str, str]) -> str:
    """Return a LICENSE, from a package's metadata and its licence files. Empty if none is known."""
    expression, field = (str(metadata.get(key, "")) for key in ("License-Expression", "License"))
    classifiers = [
        str(line).rpartition("::")[2]
        for line in metadata.get_all("Classifier", ())
        if str(line).startswith("License ::")
    ]
    phrases = [*classifiers, *(text for text in (expression, field) if len(text) < _MAX_PHRASE)]
    if declared := declared_license(metadata, spdx_names):
        return declared
    # Such terms go on to quote the free licences of the parts that they cover.
    if any(re.search("proprietary|EULA", phrase, re.IGNORECASE) for phrase in phrases):
        return PROPRIETARY
    in_files = [*filter(None, map(from_text, [*texts, field]))]
    # The files may be those of bundled parts, so they only tell the BSD licences apart.
    bsd = next((name for name in in_files if name.startswith("BSD")), "BSD")
    for said in (re.split(" AND | OR ", expression), classifiers, phrases):
        if names := [*filter(None, (_from_phrase(phrase, spdx_names) for phrase in said))]:
            return " ".join(dict.fromkeys(bsd if name == "BSD" else name for name in names))
    return " ".join(dict.fromkeys(in_files))
