"""Reads bash without running it, with tree-sitter."""

import re
from collections.abc import Container, Iterator
from functools import cache

import tree_sitter_bash
from tree_sitter import Language, Node, Parser

from .text import decode

_RESERVED = ("[[", "case", "do", "done", "elif", "else", "esac", "fi", "if", "then")
_COMMENT = re.compile(r"^[ \t]*#.*", re.MULTILINE)
_TEST = re.compile(r"\[\[\s(.{1,500}?)\s\]\]", re.DOTALL)
_EXPANSION = re.compile(r"\$\{(\w+)([:#%/^,+=?-][^{}\n]*)?\}")
_MAX_EXPANSION_DEPTH = 3


@cache
def _parser() -> Parser:
    return Parser(Language(tree_sitter_bash.language()))


def _simplified(text: str) -> str:
    """Tests and expansions keep only their variables, and every line keeps its number."""

    def test(found: re.Match[str]) -> str:
        variables = " ".join(f"${name}" for name in re.findall(r"\$\{?(\w+)", found[1]))
        return f'[[ "{variables}' + "\n" * found[0].count("\n") + '" ]]'

    for _ in range(_MAX_EXPANSION_DEPTH):
        text = _EXPANSION.sub(r"$\1", text)
    return _TEST.sub(test, _COMMENT.sub("", text))


def is_misread(script: Node) -> bool:
    return script.has_error or any(commands(script, *_RESERVED))


def parse_exactly(content: bytes) -> Node:
    """Parse bytes as they are, so that the offsets of the nodes hold."""
    return _parser().parse(content).root_node


def parse(content: bytes) -> Node:
    """The grammar fails on some valid tests and expansions, so it tries again without them."""
    text = decode(content)
    script = parse_exactly(text.encode(errors="replace"))
    if is_misread(script):
        simpler = parse_exactly(_simplified(text).encode(errors="replace"))
        return script if is_misread(simpler) else simpler
    return script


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


def inherits(script: Node) -> dict[str, Node]:
    """Each eclass, without its group, with the command that first inherits it."""
    found: dict[str, Node] = {}
    for command in commands(script, "inherit"):
        for name in arguments_of(command):
            found.setdefault(name.rpartition("/")[2], command)
    return found


def ancestors(node: Node) -> Iterator[Node]:
    while parent := node.parent:
        yield (node := parent)
