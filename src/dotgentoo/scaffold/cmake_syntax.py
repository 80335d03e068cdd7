"""Parses the CMake language, as cmake-language(7) describes it."""

import re
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from .survey import MAX_NESTING, UnreadableError

_TOKEN = re.compile(
    r"""
    \#\[(?P<hashes>=*)\[.*?(?:\](?P=hashes)\]|\Z) | \#[^\n]*
    | \[(?P<equals>=*)\[\n?(?P<bracket>.*?)(?:\](?P=equals)\]|\Z)
    | "(?P<quoted>(?:[^"\\]|\\.)*+)"?
    | (?P<bare>[()] | (?:[^\s()\#"\\] | \\. | "[^"\n()\#\\]*+")++)
    """,
    re.VERBOSE | re.DOTALL,
)
_BLOCKS = ("if", "foreach", "while", "function", "macro")


class Argument(NamedTuple):
    text: str
    #: "bare", "quoted" or "bracket"
    form: str


class Command(NamedTuple):
    #: In lower case.
    name: str
    arguments: list[Argument]
    #: Of a block: its opening command and any ``elseif`` or ``else``, each with its commands.
    parts: list[tuple["Command", list["Command"]]]


def _commands(text: str) -> Iterator[Command]:
    name, depth, arguments = "", 0, list[Argument]()
    for token in _TOKEN.finditer(text):
        form = next((f for f in ("bare", "quoted", "bracket") if token[f] is not None), None)
        if form is None:
            continue
        change = (token["bare"] == "(") - (token["bare"] == ")")
        if depth and depth + change:
            arguments.append(Argument(token[form], form))
        elif depth:
            yield Command(name.lower(), arguments, [])
            arguments = []
        elif not change:
            name = token[form]
        depth = max(depth + change, 0)
    if depth:
        raise UnreadableError(f"{name[:40]}( is not closed")


@lru_cache(maxsize=1024)
def parse(text: str) -> list[Command]:
    """Give the commands of a file, with blocks nested and without comments."""
    top = Command("", [], [])
    top.parts.append((top, []))
    blocks = [top]
    for command in _commands(text):
        block = blocks[-1]
        if command.name in ("elseif", "else") and block.name == "if":
            block.parts.append((command, []))
        elif block is not top and command.name == f"end{block.name}":
            blocks.pop()
        else:
            block.parts[-1][1].append(command)
            if command.name in _BLOCKS:
                command.parts.append((command, []))
                blocks.append(command)
        if len(blocks) > MAX_NESTING:
            raise UnreadableError(f"blocks nest deeper than the limit of {MAX_NESTING}")
    return top.parts[0][1]
