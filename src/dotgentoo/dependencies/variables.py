"""Edits the dependency variables in the text of an ebuild, and leaves all else as it is."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from typing import NamedTuple

from tree_sitter import Node

from ..config.packages import DEPENDENCY_KEYS
from ..format.atoms import key_of
from ..util import bash

_WORD = re.compile(r"""[^\s'"]+""")
_FOR_SOME_PYTHONS = "$(python_gen_cond_dep"
#: Holds the place of a removed word, until the groups around it have been looked at.
_GAP = "\0"
_EMPTIED = re.compile(
    rf"""(?<![^\s'"])(?:(?:\|\||!?[\w+@-]+\?)\s+)?\((?:\s+{_GAP})+\s+\)"""
    rf"""|\$\(python_gen_(?:cond|any)_dep\s+(['"])\s*(?:{_GAP}\s*)+\1[^()]*\)"""
)
#: A new variable follows the last of these.
_NEIGHBOURS = (*DEPENDENCY_KEYS, "IUSE", "KEYWORDS", "LICENSE", "REQUIRED_USE", "RESTRICT", "SLOT")


class _Assignment(NamedTuple):
    name: str
    #: Offsets in the text: of the statement, of its value with the quotes, and of the end of both.
    start: int
    value: int
    end: int
    #: The end of the outermost statement that it is a part of.
    outer_end: int
    is_conditional: bool
    is_double_quoted: bool


class _Word(NamedTuple):
    start: int
    end: int
    #: Whether it is in a group such as ``flag? ( )``, and whether in ``python_gen_cond_dep``.
    is_optional: bool
    is_for_some_pythons: bool


def _outer_end(node: Node) -> int:
    return [node, *bash.ancestors(node)][-2].end_byte


def _without_gaps(text: str) -> str:
    while (shorter := _EMPTIED.sub(_GAP, text)) != text:
        text = shorter
    while (place := text.find(_GAP)) >= 0:
        before, after = text[:place], text[place + 1 :]
        is_followed = re.match(r"""[ \t]+[^\s'"]""", after) or before[-1] in "'\"="
        text = before + after.lstrip(" \t") if is_followed else before.rstrip() + after
    return text


class EbuildText:
    """The text of an ebuild as it is saved, with any line ends."""

    def __init__(self, text: str) -> None:
        ends = set(re.findall(r"\r\n|\r|\n", text))
        self._line_end = ends.pop() if len(ends) == 1 else "\n"
        self._text = text.replace(self._line_end, "\n")

    def __str__(self) -> str:
        return self._text.replace("\n", self._line_end)

    def _script(self) -> Node:
        # One byte for each character keeps the parser's offsets true.
        text = re.sub("[\r\ufeff]", " ", self._text)
        return bash.parse_exactly(text.encode("ascii", "replace"))

    def _assignments(self) -> list[_Assignment]:
        found = []
        for node in bash.find(self._script(), ("variable_assignment",), in_functions=False):
            value = node.child_by_field_name("value")
            found.append(
                _Assignment(
                    bash.name_of(node),
                    node.start_byte,
                    value.start_byte if value else node.end_byte,
                    node.end_byte,
                    _outer_end(node),
                    bool(node.parent and node.parent.parent),
                    bool(value and value.type == "string"),
                )
            )
        return found

    def sources_of(self, variable: str) -> set[str]:
        """Return a variable, and those whose values go into it."""
        names, assignments = [variable], self._assignments()
        for name in names:
            values = " ".join(self._text[a.value : a.end] for a in assignments if a.name == name)
            names += sorted(set(re.findall(r"\$\{?(\w+)", values)).difference(names))
        return set(names)

    def line_of(self, variable: str) -> int | None:
        starts = (a.start for a in self._assignments() if a.name == variable)
        return next((self._text.count("\n", 0, start) + 1 for start in starts), None)

    def _words(self, assignment: _Assignment) -> Iterator[_Word]:
        depth, is_inside = 0, False
        for found in _WORD.finditer(self._text, assignment.value, assignment.end):
            if found[0] in ("(", ")") and not (is_inside and self._text[found.start() - 1] == "'"):
                depth += 1 if found[0] == "(" else -1
            elif found[0] == _FOR_SOME_PYTHONS or (is_inside and found[0].endswith(")")):
                is_inside = not is_inside
            else:
                yield _Word(*found.span(), depth > 0, is_inside)

    def _atoms(self, key: str, variables: Collection[str]) -> list[_Word]:
        own = (a for a in self._assignments() if a.name in variables)
        words = {word for assignment in own for word in self._words(assignment)}
        return sorted(word for word in words if key_of(self._text[word.start : word.end]) == key)

    def _indent_at(self, place: int) -> str:
        line = self._text[self._text.rfind("\n", 0, place) + 1 : place]
        return line[: len(line) - len(line.lstrip())] or "\t"

    def _is_empty(self, assignment: _Assignment) -> bool:
        return not self._text[assignment.value : assignment.end].strip("\"' \t\n")

    def _replace_words(self, words: Sequence[_Word], first: str = _GAP) -> None:
        """Put a text in the first word's place, and remove the others with what they empty."""
        were_empty = list(map(self._is_empty, self._assignments()))
        for word in reversed(words):
            new = first if word is words[0] else _GAP
            self._text = self._text[: word.start] + new + self._text[word.end :]
        self._text = _without_gaps(self._text)
        assignments = self._assignments()
        for each, was_empty in reversed([*zip(assignments, were_empty, strict=False)]):
            overrides = self._text[each.value - 2] != "+" and any(
                other.name == each.name and other.start < each.start for other in assignments
            )
            if (
                each.name in DEPENDENCY_KEYS
                and self._is_empty(each)
                and not (was_empty or overrides)
            ):
                self._remove_statement(each)

    def _remove_statement(self, assignment: _Assignment) -> None:
        before, after = self._text[: assignment.start], self._text[assignment.end :]
        if before.endswith("\n") and after[:1] in ("\n", "") and not assignment.is_conditional:
            is_paragraph = before.endswith("\n\n") and after[1:2] in ("\n", "")
            self._text = before[: -1 if is_paragraph else None] + after[1:]

    def remove(self, key: str) -> bool:
        """Take out every atom of a package, and the groups that this empties. False if none."""
        variables = {name for each in DEPENDENCY_KEYS for name in self.sources_of(each)}
        words = [
            w
            for w in self._atoms(key, variables)
            if self._text[w.start] != "!" or self._is_bound(w)
        ]
        if is_needed := any(self._text[word.start] != "!" for word in words):
            self._replace_words(words)
        return is_needed

    def _is_bound(self, blocker: _Word) -> bool:
        """Tell whether a blocker only excludes some versions, as Python's != does."""
        return self._text[blocker.start + 1] in "=~"

    def _certain(self, variable: str, key: str) -> list[_Word]:
        return [w for w in self._atoms(key, self.sources_of(variable)) if not w.is_optional]

    def atoms(self, variable: str, key: str) -> list[str]:
        """Return what ``put`` would replace, as it is written."""
        return [self._text[word.start : word.end] for word in self._certain(variable, key)]

    def put(self, variable: str, key: str, lines: Sequence[str]) -> None:
        """Make ``lines`` all that a variable always asks of a package. Optional groups stay."""
        words = self._certain(variable, key)
        if words and not words[0].is_for_some_pythons:
            return self._replace_words(words, f"\n{self._indent_at(words[0].start)}".join(lines))
        if words and lines[0].startswith(_FOR_SOME_PYTHONS) and lines[-1] == "')":
            atoms = [line.strip() for line in lines[1:-1]]
            if re.match(r"[^']*'\s*\)", self._text[words[0].end :]) and "')" not in atoms:
                return self._replace_words(
                    words, f"\n{self._indent_at(words[0].start)}".join(atoms)
                )
        self._replace_words(words)
        own = [a for a in self._assignments() if a.name == variable]
        if own and own[-1].is_double_quoted and not own[-1].is_conditional:
            return self._insert(own[-1], key, lines)
        return self._append_statement(variable, own[-1] if own else None, lines)

    def _insert(self, assignment: _Assignment, key: str, lines: Sequence[str]) -> None:
        """Keep a sorted list sorted, and else add to the end."""
        text = self._text
        firsts = [
            word
            for word in self._words(assignment)
            if not (word.is_optional or word.is_for_some_pythons)
            if text[: word.start].rstrip(" \t").endswith("\n")
        ]
        keys = [(found, w) for w in firsts if (found := key_of(text[w.start : w.end]))]
        is_sorted = keys == sorted(keys) and not lines[0].startswith(_FOR_SOME_PYTHONS)
        later = (word.start for other, word in keys if is_sorted and other > key)
        end = assignment.end - 1
        if is_sorted and keys and text[keys[-1][1].end] == "\n":
            end = keys[-1][1].end
        place = len(text[: next(later, end)].rstrip())
        indent = self._indent_at(firsts[0].start) if firsts else "\t"
        self._text = text[:place] + "".join(f"\n{indent}{line}" for line in lines) + text[place:]

    def _append_statement(
        self, variable: str, earlier: _Assignment | None, lines: Sequence[str]
    ) -> None:
        assignments = self._assignments()
        anchors = [a.end for a in assignments if a.name in _NEIGHBOURS and not a.is_conditional]
        inherits = bash.commands(self._script(), "inherit", in_functions=False)
        ends = list(map(_outer_end, inherits))
        last = (
            earlier.outer_end
            if earlier
            else max([*anchors, *ends], default=len(self._text.rstrip()))
        )
        place = (self._text + "\n").index("\n", last)
        # Whatever a condition has put into the variable must stay.
        operator = "+=" if earlier else "="
        is_beside = any(a.end == last and a.name in DEPENDENCY_KEYS for a in assignments)
        body = "".join(f"\t{line}\n" for line in lines)
        statement = "\n" * (1 if is_beside else 2) + f'{variable}{operator}"\n{body}"'
        self._text = self._text[:place] + statement + self._text[place:]

    def remove_comments(self, pattern: str, is_stale: Callable[[re.Match[str]], bool]) -> None:
        """Remove whole comments that match. A space in the pattern may be a line break."""
        comment = re.compile("(?m)^# " + pattern.replace(" ", r"(?: |\n# )") + r"\n")
        for found in reversed([*filter(is_stale, comment.finditer(self._text))]):
            before, after = self._text[: found.start()], self._text[found.end() :]
            self._text = before + after.removeprefix("\n" * before.endswith("\n\n"))
