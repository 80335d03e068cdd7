"""Follows CMake's variables, conditions, loops and functions."""

import operator
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

from .cmake_syntax import Argument, Command, parse
from .facts import Facts, version_key
from .libraries import Need
from .survey import (
    TOP,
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

_FALSE = re.compile(r"|0|off|no|false|n|ignore|(.*-)?notfound", re.IGNORECASE)
_TRUE = re.compile(r"on|yes|true|y|[1-9]\d*", re.IGNORECASE)
_REFERENCE = re.compile(r"(?<!\\)\$(ENV|CACHE)?\{([^${}]*)\}")
_ORDERS: dict[str, Callable[[Any, Any], bool]] = {
    "EQUAL": operator.eq,
    "LESS": operator.lt,
    "LESS_EQUAL": operator.le,
    "GREATER": operator.gt,
    "GREATER_EQUAL": operator.ge,
}
#: Commands that write to variables which their arguments name.
_WRITERS = re.compile(r"check_.*|try_.*|get_.*|execute_process|file|math|string|cmake_path")
_MAX_ROUNDS = 100
_ON_LINUX = {
    **dict.fromkeys(("UNIX", "LINUX", "CMAKE_HOST_UNIX", "CMAKE_COMPILER_IS_GNUCXX"), "1"),
    **dict.fromkeys(("CMAKE_SYSTEM_NAME", "CMAKE_HOST_SYSTEM_NAME"), "Linux"),
    **{f"CMAKE_{language}_COMPILER_ID": "GNU" for language in ("C", "CXX", "Fortran")},
    **dict.fromkeys(("CMAKE_MODULE_PATH", "CMAKE_CROSSCOMPILING", "CMAKE_HOST_WIN32"), ""),
    "CMAKE_SOURCE_DIR": TOP,
    "CMAKE_BUILD_TYPE": "RelWithDebInfo",
}


def is_on(value: str) -> Truth:
    return None if UNKNOWN in value else not _FALSE.fullmatch(value)


class CMakeLanguage(Survey):
    def __init__(self, facts: Facts, wanted: set[tuple[str, str]], with_tests: bool) -> None:
        super().__init__(facts, wanted, with_tests)
        self.variables |= _ON_LINUX
        self.cache: dict[str, str] = {}
        self.targets: set[str] = set()
        #: The variables that say that something was not found.
        self.absent: dict[str, Need] = {}
        #: How the names start of variables that CMake or a package may have set.
        self.prefixes = {"CMAKE_", "PROJECT_"}
        self._functions: dict[str, Command] = {}
        self._for_parent: dict[str, str] = {}
        #: The files and functions that are being followed. A recursion teaches nothing new.
        self._active: set[str] = set()

    def command(self, name: str, words: list[str]) -> None:
        """Act on a command that is not part of the language itself."""
        for word in words:
            if _WRITERS.fullmatch(name) and re.fullmatch(r"[\w-]+", word):
                self.variables[word] = UNKNOWN

    def value(self, name: str) -> str | None:
        """Give a variable's value, or None if it is not set."""
        found: str | None = self.variables.get(name, self.cache.get(name))
        if found is not None and name in self.absent and is_on(found) is False:
            self.miss(self.absent[name])
        is_foreign = UNKNOWN in name or name.upper().startswith(tuple(self.prefixes))
        return UNKNOWN if found is None and is_foreign else found

    def _expanded(self, arguments: list[Argument]) -> list[Argument]:
        result = []
        for text, form in arguments:
            count = int(form != "bracket")
            while count:
                self.step()
                text, count = _REFERENCE.subn(
                    lambda found: "" if found[1] == "ENV" else self.value(found[2]) or "", text
                )
                text = bounded(text)
            items = filter(None, text.split(";")) if form == "bare" else [text]
            result += [Argument(item, form) for item in items]
        return result

    def _operand(self, word: Argument) -> str:
        value = self.value(word.text) if word.form == "bare" else None
        return word.text if value is None else value

    def _comparison(self, left: str, test: str, right: Argument) -> Truth:
        other = right.text if test == "MATCHES" else self._operand(right)
        if UNKNOWN in left + other:
            return None
        if test == "MATCHES":
            # Only plain patterns, since the project's own could take any time.
            is_plain = re.fullmatch(r"(?:[\w ^$|.-]|\[\w+\])*", simple := other.replace(".*", ""))
            is_loose = ".*" in other.removeprefix(".*").removesuffix(".*")
            return bool(re.search(simple, left)) if is_plain and not is_loose else None
        if test == "IN_LIST":
            return left in other.split(";")
        if test == "STREQUAL":
            return left == other
        order = _ORDERS.get(test.removeprefix("VERSION_"))
        return order(version_key(left), version_key(other)) if order else None

    def _test(self, words: list[Argument]) -> Truth:
        match words:
            case [Argument("NOT", "bare"), *rest] if rest:
                return negation(self._test(rest))
            case [Argument(text, form)]:
                if UNKNOWN in text:
                    return None
                if _TRUE.fullmatch(text) or _FALSE.fullmatch(text) or form != "bare":
                    return bool(_TRUE.fullmatch(text))
                return is_on(self.value(text) or "")
            case [Argument("DEFINED"), Argument(name)]:
                return None if (value := self.value(name)) == UNKNOWN else value is not None
            case [Argument("EXISTS" | "IS_DIRECTORY"), Argument(name)]:
                return self.facts.has(path) if (path := self.path(name)) else None
            case [Argument("TARGET"), Argument(name)]:
                is_imported = UNKNOWN in name or name.upper().startswith(tuple(self.prefixes))
                return name in self.targets or (None if is_imported else False)
            case [left, Argument(test, "bare"), right]:
                return self._comparison(self._operand(left), test, right)
        return None if words and words != [("NOT", "bare")] else bool(words)

    def _flat_truth(self, words: list[Argument]) -> Truth:
        """AND and OR bind equally in CMake, from left to right."""
        result: Truth = True
        join, start = all_true, 0
        for end, word in enumerate([*words, Argument("AND", "bare")]):
            if word in (("AND", "bare"), ("OR", "bare")):
                result = join([result, self._test(words[start:end])])
                join, start = all_true if word.text == "AND" else any_true, end + 1
        return result

    def truth(self, arguments: list[Argument]) -> Truth:
        groups: list[list[Argument]] = [[]]
        for word in self._expanded(arguments):
            if word == ("(", "bare"):
                groups.append([])
            elif word == (")", "bare") and groups[1:]:
                text = {True: "1", False: "0", None: UNKNOWN}[self._flat_truth(groups.pop())]
                groups[-1].append(Argument(text, "quoted"))
            else:
                groups[-1].append(word)
        return self._flat_truth(groups[0])

    def option(self, name: str, default: str) -> None:
        if name not in self.cache:
            if is_on(default) and name not in self.variables and self.switches_tests(name):
                default = "ON" if self.with_tests else "OFF"
            self.cache[name] = default if self.is_certain or not is_on(default) else UNKNOWN

    def _set(self, name: str, values: list[str]) -> None:
        if "CACHE" in values:
            value = ";".join(values[: values.index("CACHE")])
            if "FORCE" in values or "INTERNAL" in values:
                self.variables[name] = self.cache[name] = value if self.is_certain else UNKNOWN
            elif "BOOL" in values:
                self.option(name, value)
            else:
                self.cache.setdefault(name, value)
        elif values[-1:] == ["PARENT_SCOPE"]:
            self._for_parent[name] = ";".join(values[:-1]) if self.is_certain else UNKNOWN
        else:
            self.variables[name] = bounded(";".join(values))

    def _loop(self, words: list[str], body: list[Command]) -> None:
        name, *items = words or [""]
        if items[:2] == ["IN", "LISTS"]:
            items = [i for item in items[2:] for i in (self.value(item) or "").split(";") if i]
        elif items[:1] == ["RANGE"] or items[:2] == ["IN", "ZIP_LISTS"]:
            items = [UNKNOWN]
        elif items[:2] == ["IN", "ITEMS"]:
            items = items[2:]
        with self.nested("break"):
            for item in items if len(items) <= _MAX_ROUNDS else [UNKNOWN]:
                with self.nested("continue", is_certain=item != UNKNOWN):
                    self.variables[name] = item
                    self.run(body)

    def in_scope(self, run: Callable[[], None]) -> None:
        """Run something with variables of its own, as a function or a subdirectory has."""
        outer = self.variables, self._for_parent
        self.variables, self._for_parent = dict(self.variables), {}
        try:
            with self.nested("return"):
                run()
        finally:
            outer[0].update(self._for_parent)
            self.variables, self._for_parent = outer

    def _call(self, function: Command, words: list[str]) -> None:
        names = [argument.text for argument in function.arguments[1:]]
        given = dict(zip(names, words, strict=False)) | {f"ARGV{i}": w for i, w in enumerate(words)}
        given |= {"ARGV": ";".join(words), "ARGN": ";".join(words[len(names) :])}

        def run() -> None:
            self.variables |= given | {"ARGC": str(len(words))}
            self.run(function.parts[0][1])

        if function.name == "function":
            self.in_scope(run)
        else:
            with self.nested():
                run()

    def _run_one(self, command: Command) -> None:
        words = [word.text for word in self._expanded(command.arguments)]
        match command.name, words:
            case "function" | "macro", [name, *_]:
                self._functions[name.lower()] = command
            case "foreach", _:
                self._loop(words, command.parts[0][1])
            case "while", _:
                with self.nested("break", "continue"):
                    self.choose([(lambda: None, partial(self.run, command.parts[0][1]))])
            case "return" | "break" | "continue", _:
                raise Jump(command.name)
            case "set", [name, *values]:
                self._set(name, values)
            case "unset", [name, *_]:
                self.variables.pop(name, None)
            case "option", [name, *rest]:
                self.option(name, "".join(rest[1:2]) or "OFF")
            case "cmake_dependent_option", [name, _, default, conditions, otherwise]:
                each = ([Argument(w, "bare") for w in c.split()] for c in conditions.split(";"))
                truth = all_true(map(self.truth, each))
                self.option(name, {True: default, False: otherwise, None: UNKNOWN}[truth])
            case "list", ["APPEND" | "PREPEND", name, *values]:
                self._set(name, [*filter(None, [self.value(name)]), *values])
            case "list", ["INSERT", name, _, *values]:
                self._set(name, [*values, *filter(None, [self.value(name)])])
            case "list", ["FIND" | "GET" | "JOIN" | "LENGTH" | "SUBLIST", *_, result]:
                self.variables[result] = UNKNOWN
            case "string", ["TOLOWER" | "TOUPPER" as how, text, result]:
                self.variables[result] = text.lower() if how == "TOLOWER" else text.upper()
            case "cmake_parse_arguments", [start, *rest]:
                prefix = "".join(rest[1:2]) if start == "PARSE_ARGV" else start
                self.prefixes.add(f"{prefix.upper()}_")
            case name, _ if name in self._functions and name != "find_package":
                if name not in self._active:
                    with self._following(name):
                        self._call(self._functions[name], words)
            case name, _:
                self.command(name, words)

    def run(self, commands: list[Command]) -> None:
        for command in commands:
            self.step()
            if command.name != "if":
                self._run_one(command)
                continue
            always = [Argument("1", "bare")]
            self.choose(
                (
                    partial(self.truth, always if head.name == "else" else head.arguments),
                    partial(self.run, body),
                )
                for head, body in command.parts
            )

    @contextmanager
    def _following(self, name: str) -> Iterator[None]:
        self._active.add(name)
        try:
            yield
        finally:
            self._active.discard(name)

    def run_file(self, path: str) -> None:
        if path in self._active:
            return
        try:
            commands = parse(self.facts.text(path))
        except UnreadableError as error:
            self.doubts.append(f"{path} was not read: {error}")
            return
        outer = self.variables.get("CMAKE_CURRENT_LIST_DIR", TOP)
        self.variables["CMAKE_CURRENT_LIST_DIR"] = f"{TOP}/{path}".rpartition("/")[0]
        with self._following(path), self.nested("return"):
            self.run(commands)
        self.variables["CMAKE_CURRENT_LIST_DIR"] = outer
