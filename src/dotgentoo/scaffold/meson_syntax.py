"""Parses Meson's language into nested tuples, whose first item says what each is."""

import re
from functools import lru_cache
from typing import Any

from .survey import MAX_NESTING, UNKNOWN, UnreadableError

_TOKEN = re.compile(
    r"""\#[^\n]* | \\[ \t]*(?:\#[^\n]*)?\n
    | (f?'''.*?''' | f?'(?:[^'\\]|\\.)*+' | \w+ | [+=!<>]= | \n | \S)""",
    re.VERBOSE | re.DOTALL,
)
#: From the loosest to the tightest.
_OPERATORS = (
    ("or",),
    ("and",),
    ("==", "!=", "<", "<=", ">", ">=", "in", "not"),
    ("+", "-"),
    ("*", "/", "%"),
)
_RANKS = {name: rank for rank, names in enumerate(_OPERATORS) for name in names}

Node = tuple[Any, ...]


def _tokens(text: str) -> list[str]:
    """Drop comments, and the line ends within brackets."""
    tokens, depth = [], 0
    for token in filter(None, _TOKEN.findall(text)):
        depth += (token in "([{") - (token in ")]}")
        if token != "\n" or depth <= 0:
            tokens.append(token)
    return tokens


class _Parser:
    def __init__(self, text: str) -> None:
        self._rest = ["", "\n", *reversed(_tokens(text))]
        self._depth = 0

    def _take(self, *expected: str) -> str:
        return self._rest.pop() if self._rest[-1] in expected else ""

    def _expect(self, token: str) -> None:
        if not self._take(token):
            raise UnreadableError(f"expected {token!r} before {self._rest[-1][:40]!r}")

    def _name(self) -> str:
        if not self._rest[-1].isidentifier():
            raise UnreadableError(f"did not expect {self._rest[-1][:40]!r}")
        return self._rest.pop()

    def _deeper(self) -> None:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise UnreadableError(f"it nests deeper than the limit of {MAX_NESTING}")

    def _arguments(self, end: str) -> tuple[list[Node], list[tuple[Node, Node]]]:
        plain, named = [], []
        while not self._take(end):
            node = self._expression()
            if self._take(":"):
                named.append((node, self._expression()))
            else:
                plain.append(node)
            if self._rest[-1] != end:
                self._expect(",")
        return plain, named

    def _primary(self) -> Node:
        if self._take("("):
            node = self._expression()
            self._expect(")")
            return node
        if self._take("["):
            return "list", self._arguments("]")[0]
        if self._take("{"):
            return "dict", self._arguments("}")[1]
        if word := self._take("true", "false"):
            return "value", word == "true"
        if found := re.fullmatch(r"(f?)('''|')(.*)\2", self._rest[-1], re.DOTALL):
            self._rest.pop()
            return "value", re.sub(r"@\w+@", UNKNOWN, found[3]) if found[1] else found[3]
        if self._rest[-1][:1].isdecimal():
            word = self._rest.pop()
            return "value", int(word) if word.isdecimal() and len(word) < 19 else UNKNOWN
        name = self._name()
        return ("call", name, *self._arguments(")")) if self._take("(") else ("name", name)

    def _operand(self) -> Node:
        signs = list(iter(lambda: self._take("not", "-"), ""))
        node = self._primary()
        while opening := self._take(".", "["):
            if opening == "[":
                node = "index", node, self._expression()
                self._expect("]")
            else:
                name = self._name()
                self._expect("(")
                node = "method", node, name, *self._arguments(")")
        for sign in reversed(signs):
            node = ("not", node) if sign == "not" else ("binary", "-", ("value", 0), node)
        return node

    def _binary(self, least: int) -> Node:
        node = self._operand()
        while (rank := _RANKS.get(self._rest[-1], -1)) >= least:
            if (name := self._rest.pop()) == "not":
                self._expect("in")
                node = "not", ("binary", "in", node, self._binary(rank + 1))
            else:
                node = "binary", name, node, self._binary(rank + 1)
        return node

    def _expression(self) -> Node:
        self._deeper()
        node = self._binary(0)
        if self._take("?"):
            chosen = self._expression()
            self._expect(":")
            node = "choice", node, chosen, self._expression()
        self._depth -= 1
        return node

    def _statement(self) -> Node:
        if self._take("if"):
            branches = [(self._expression(), self.block("elif", "else", "endif"))]
            while self._take("elif"):
                branches.append((self._expression(), self.block("elif", "else", "endif")))
            if self._take("else"):
                branches.append((("value", True), self.block("endif")))
            self._expect("endif")
            return "if", branches
        if self._take("foreach"):
            names = [self._name(), *([self._name()] if self._take(",") else [])]
            self._expect(":")
            loop = "foreach", names, self._expression(), self.block("endforeach")
            self._expect("endforeach")
            return loop
        if word := self._take("break", "continue"):
            return "jump", word
        node = self._expression()
        if node[0] == "name" and (sign := self._take("=", "+=")):
            value = self._expression()
            return "assign", node[1], value if sign == "=" else ("binary", "+", node, value)
        return node

    def block(self, *ends: str) -> list[Node]:
        self._deeper()
        statements = []
        while self._rest[-1] not in (*ends, ""):
            if not self._take("\n"):
                statements.append(self._statement())
        self._depth -= 1
        return statements


@lru_cache(maxsize=1024)
def parse(text: str) -> list[Node]:
    """Give the statements of a file, without its comments."""
    return _Parser(text).block()
