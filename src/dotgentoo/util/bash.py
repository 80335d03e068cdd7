"""Reads bash without running it, with tree-sitter."""

from collections.abc import Container, Iterator
from functools import cache

import tree_sitter_bash
from tree_sitter import Language, Node, Parser

from .text import decode


@cache
def _parser() -> Parser:
    return Parser(Language(tree_sitter_bash.language()))


def parse(content: bytes) -> Node:
    return _parser().parse(decode(content).encode(errors="replace")).root_node


def text_of(node: Node | None) -> str:
    return (node.text or b"").decode(errors="replace") if node else ""


def line_of(node: Node) -> int:
    return node.start_point[0] + 1


def name_of(node: Node) -> str:
    """Of a command, a function or an assignment."""
    return text_of(node.child_by_field_name("name"))


def arguments_of(command: Node) -> list[str]:
    return [text_of(word).strip("\"'") for word in command.children_by_field_name("argument")]


def find(top: Node, kinds: Container[str], *, in_functions: bool = True) -> Iterator[Node]:
    """Nodes of these kinds below ``top``, in the order of the file."""
    pending = list(reversed(top.children))
    while pending:
        node = pending.pop()
        if node.type in kinds:
            yield node
        if in_functions or node.type != "function_definition":
            pending += reversed(node.children)


def commands(top: Node, *names: str, in_functions: bool = True) -> Iterator[Node]:
    found = find(top, ("command",), in_functions=in_functions)
    return (node for node in found if name_of(node) in names)


def functions(top: Node) -> dict[str, Node]:
    return {name_of(node): node for node in find(top, ("function_definition",))}
