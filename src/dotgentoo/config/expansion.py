"""Turns a word of ``make.conf`` into a value, as Portage does.

Unlike bash, Portage first takes the quotes off and then expands what is left. So ``'$A'`` is
expanded, and an apostrophe inside a value switches expansion off.
"""

import re
from collections.abc import Iterator, Mapping

QUOTED = r""""(?:[^"\\]++|\\.)*+"|'[^']*+'"""
_QUOTING = re.compile(rf"{QUOTED}|\\.", re.DOTALL)
_PLAIN = re.compile(r"""[^'"\\$\n]++""")
_SPECIAL = re.compile(
    r"""\\\\['"$]?|\\.?|\$(?:\{(?P<braced>\w+)\}|(?P<bare>\w+)|\Z)|[^$]""", re.DOTALL | re.ASCII
)


class BadSubstitutionError(Exception):
    """Only a shell could expand it."""


def unquote(word: str) -> str:
    def inside(found: re.Match[str]) -> str:
        text = found[0]
        if text[0] == '"':
            return re.sub(r'\\(["\\])', r"\1", text[1:-1])
        return text[1:-1] if text[0] == "'" else text[1]

    return _QUOTING.sub(inside, word)


def expand(text: str, known: Mapping[str, str]) -> Iterator[str]:
    """The value in pieces, so that the caller can stop one that grows too large."""
    position, in_double_quotes = 0, False
    while position < len(text):
        if text[position] == "'" and not in_double_quotes:
            end = text.find("'", position + 1) + 1 or len(text)
            yield text[position:end]
            position = end
            continue
        found = _PLAIN.match(text, position) or _SPECIAL.match(text, position)
        if found is None:
            raise BadSubstitutionError
        piece, position = found[0], found.end()
        if found.lastgroup:
            yield known.get(found[found.lastgroup], "")
        elif piece.startswith(("\\\\", "\\$")):
            yield piece[1:]
        elif piece != "\\\n":
            in_double_quotes ^= piece == '"'
            yield " " if piece == "\n" else piece
