"""Follows Meson's variables, conditions and loops."""

import posixpath
import re
from functools import partial
from typing import Any, NamedTuple

from .libraries import Need
from .meson_syntax import Node, parse
from .survey import (
    UNKNOWN,
    Jump,
    Survey,
    Truth,
    UnreadableError,
    all_true,
    any_true,
    bounded,
    negation,
)

_MAX_ITEMS = 10_000


class Absent(NamedTuple):
    """The answer False, with the thing whose absence is its reason."""

    need: Need


def flat(value: Any) -> list[Any]:
    items, pending = [], [value]
    for _ in range(10 * _MAX_ITEMS):
        if not pending:
            break
        if isinstance(item := pending.pop(), list):
            pending += reversed(item)
        else:
            items.append(item)
    return items


def _is_known(value: Any) -> bool:
    return all(isinstance(v, int) or (isinstance(v, str) and UNKNOWN not in v) for v in flat(value))


def _answer(truth: Truth) -> Any:
    return UNKNOWN if truth is None else truth


def _combined(sign: str, left: Any, right: Any) -> Any:
    match sign, left, right:
        case "+", list(), _:
            return (left + (right if isinstance(right, list) else [right]))[:_MAX_ITEMS]
        case "+", dict(), dict():
            return left | right
        case "+", str(), str():
            return bounded(left + right)
        case "/", str(), str():
            return bounded(posixpath.join(left, right))
        case "in", str(), dict() if _is_known(left):
            return left in right
    if not (_is_known(left) and _is_known(right)):
        return UNKNOWN
    match sign, left, right:
        case "==" | "!=", _, _:
            return (flat(left) == flat(right)) == (sign == "==")
        case ("in", _, list()) | ("in", str(), str()):
            return left in right
        case "<" | ">" | "<=" | ">=", int(), int():
            return "=" in sign if left == right else (left < right) == ("<" in sign)
    return UNKNOWN


class MesonLanguage(Survey):
    def function(self, name: str, plain: list[Any], named: dict[str, Any]) -> Any:
        raise NotImplementedError

    def method(self, owner: Any, name: str, plain: list[Any], named: dict[str, Any]) -> Any:
        """Call a method of a text, a list or a dictionary."""
        match owner, name, plain:
            case str(), "format", _:
                texts = {f"@{i}@": v for i, v in enumerate(plain) if isinstance(v, str)}
                return bounded(re.sub(r"@\d+@", lambda found: texts.get(found[0], UNKNOWN), owner))
            case str(), "to_lower" | "to_upper", _:
                return owner.lower() if name == "to_lower" else owner.upper()
            case str(), "startswith" | "endswith", [str(part)] if _is_known([owner, part]):
                return getattr(owner, name)(part)
            case (str() | list(), "contains", [item]) | (dict(), "has_key", [item]):
                return _combined("in", item, owner)
            case list(), "length", _ if UNKNOWN not in owner:
                return len(owner)
            case dict(), "get", [str(key), *default] if _is_known(key):
                return owner.get(key, *default[:1] or [UNKNOWN])
        return UNKNOWN

    def truth(self, value: Any) -> Truth:
        if isinstance(value, Absent):
            self.miss(value.need)
            return False
        return value if isinstance(value, bool) else None

    def _holds(self, node: Node) -> Truth:
        return self.truth(self.evaluate(node))

    def _arguments(
        self, plain: list[Node], named: list[tuple[Node, Node]]
    ) -> tuple[list[Any], dict[str, Any]]:
        values = {str(key[1]): self.evaluate(value) for key, value in named if key[0] == "name"}
        further = values.pop("kwargs", None)
        return [*map(self.evaluate, plain)], (further if isinstance(further, dict) else {}) | values

    def _either(self, truth: Truth, chosen: Node, other: Node) -> Any:
        if truth is not None:
            return self.evaluate(chosen if truth else other)
        with self.nested(is_certain=False):
            self.evaluate(chosen)
            self.evaluate(other)
        return UNKNOWN

    def _loop(self, names: list[str], items: Any, body: list[Node]) -> None:
        rounds = [[item] for item in items] if isinstance(items, list) else [[UNKNOWN] * 2]
        rounds = [list(pair) for pair in items.items()] if isinstance(items, dict) else rounds
        with self.nested("break"):
            for values in rounds:
                with self.nested("continue", is_certain=values[0] != UNKNOWN):
                    self.variables |= zip(names, values, strict=False)
                    self.run(body)

    def evaluate(self, node: Node) -> Any:
        self.step()
        match node:
            case "value", value:
                return value
            case "name", name:
                return self.variables.get(name, UNKNOWN)
            case "list", items:
                return [self.evaluate(item) for item in items]
            case "dict", pairs:
                values = ((self.evaluate(key), self.evaluate(value)) for key, value in pairs)
                return {key: value for key, value in values if isinstance(key, str)}
            case "not", operand:
                return _answer(negation(self._holds(operand)))
            case "binary", "and" | "or" as sign, left, right:
                if (truth := self._holds(left)) is (sign == "or"):
                    return truth
                with self.nested(is_certain=truth is not None):
                    other = self._holds(right)
                return _answer((any_true if sign == "or" else all_true)([truth, other]))
            case "binary", sign, left, right:
                return _combined(sign, self.evaluate(left), self.evaluate(right))
            case "choice", test, chosen, other:
                return self._either(self._holds(test), chosen, other)
            case "index", owner, key:
                match self.evaluate(owner), self.evaluate(key):
                    case list(items), int(place) if -len(items) <= place < len(items):
                        return items[place]
                    case dict(pairs), str(name):
                        return pairs.get(name, UNKNOWN)
            case "call", name, plain, named:
                return self.function(name, *self._arguments(plain, named))
            case "method", owner, name, plain, named:
                return self.method(self.evaluate(owner), name, *self._arguments(plain, named))
            case "assign", name, value:
                result = self.evaluate(value)
                self.variables[name] = result
            case "if", branches:
                self.choose((partial(self._holds, t), partial(self.run, b)) for t, b in branches)
            case "foreach", names, items, body:
                self._loop(names, self.evaluate(items), body)
            case "jump", word:
                raise Jump(word)
        return UNKNOWN

    def run(self, statements: list[Node]) -> None:
        for statement in statements:
            self.evaluate(statement)

    def run_file(self, directory: str, name: str = "meson.build") -> None:
        path = posixpath.normpath(f"{directory}/{name}")
        try:
            statements = parse(self.facts.text(path))
        except UnreadableError as error:
            self.doubts.append(f"{path} was not read: {error}")
            return
        with self.nested("return"):
            self.directory = directory
            self.run(statements)
