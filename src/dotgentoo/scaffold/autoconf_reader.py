"""Learns from ``configure.ac`` what a project needs."""

import re
from collections.abc import Iterator
from functools import lru_cache, partial
from typing import Any, NamedTuple

from .facts import Facts
from .libraries import Need, header, is_packaged, known, linked, linked_in, modules_in, program
from .survey import (
    MAX_NESTING,
    UNKNOWN,
    Branch,
    Survey,
    Truth,
    UnreadableError,
    all_true,
    any_true,
    bounded,
    negation,
)

_TOKEN = re.compile(
    r"""\b(?P<macro>(?:[A-Z][A-Z0-9]*|m4)_[A-Za-z0-9_]+)(?![\w=])(?P<call>\()?
    | (?<![^\s;])(?P<keyword>if|elif|then|else|fi|case|esac|for|while|done)(?![^\s;])
    | (?<![^\s;])(?P<name>[A-Za-z_]\w*)=(?P<value>"[^"]*"|'[^']*'|[^\s;]*)
    | "(?:[^"\\\n]|\\.)*+" | \$\{?\w+
    """,
    re.VERBOSE,
)
#: Macros that need a program.
_PROGRAMS = {
    **dict.fromkeys(("AC_PROG_LEX", "AM_PROG_LEX", "AX_PROG_FLEX"), "flex"),
    **dict.fromkeys(("AC_PROG_YACC", "AX_PROG_BISON"), "bison"),
    "AM_GNU_GETTEXT": "gettext",
}


class _Value(NamedTuple):
    text: str
    #: What was not found, if that is why it was set.
    missed: tuple[Need, ...] = ()


def without_comments(text: str) -> str:
    """Drop ``dnl`` and ``#`` to the end of the line, but keep the bracket that ends a quotation."""

    def rest(found: re.Match[str]) -> str:
        unopened = found[0].count("]") > found[0].count("[")
        is_code = re.match(r"#\s*(include|define|endif|error|else|if)\b", found[0])
        return found[0] if unopened and is_code else ""

    return re.sub(r"(?m)\bdnl\b.*|(?<![^\s;])#.*", rest, text).replace("\\\n", " ")


def _arguments(text: str, start: int) -> tuple[list[str], int]:
    """Split a macro's arguments, each without one level of brackets, and say where they end."""
    arguments, quotes, depth = [""], 0, 0
    for found in re.compile(r"[][(),]|[^][(),]+").finditer(text, start):
        piece = found[0]
        quotes -= piece == "]" and quotes > 0
        depth += 0 if quotes else (piece == "(") - (piece == ")")
        if depth < 0:
            return [argument.strip() for argument in arguments], found.end()
        if piece == "," and not (quotes or depth):
            arguments.append("")
        elif quotes or piece not in "[]":
            arguments[-1] += piece
        quotes += piece == "["
    raise UnreadableError("the arguments of a macro are not closed")


@lru_cache(maxsize=4096)
def parse(text: str) -> list[tuple[Any, ...]]:
    """Give the macros, assignments and conditionals of a piece of ``configure.ac``."""
    top: list[tuple[Any, ...]] = []
    # Each open block is a list of branches, and each branch a condition with its statements.
    blocks: list[list[list[Any]]] = [[["", top]]]
    place = condition = 0
    while found := _TOKEN.search(text, place):
        place, body, keyword = found.end(), blocks[-1][-1][1], found["keyword"]
        line = text[max(0, found.start() - 200) : found.start()].rpartition("\n")[2]
        if found["macro"]:
            arguments, place = _arguments(text, place) if found["call"] else ([], place)
            body.append(("macro", found["macro"], arguments))
        elif found["name"]:
            body.append(("assign", found["name"], found["value"]))
        elif not keyword or not re.search(r"(^|[;)]|\b(then|else|do))\s*$", line):
            continue
        elif keyword in ("if", "case", "for", "while"):
            blocks.append([[UNKNOWN, []]])
            body.append(("if", blocks[-1]))
            condition = place
        elif len(blocks) > 1 and keyword == "then":
            blocks[-1][-1][0] = text[condition : found.start()]
        elif len(blocks) > 1 and keyword in ("elif", "else"):
            blocks[-1].append(["true", []])
            condition = place
        elif len(blocks) > 1:
            blocks.pop()
        if len(blocks) > MAX_NESTING:
            raise UnreadableError(f"they nest deeper than the limit of {MAX_NESTING}")
    return top


class AutoconfReader(Survey):
    def __init__(self, facts: Facts, wanted: set[tuple[str, str]], with_tests: bool) -> None:
        super().__init__(facts, wanted, with_tests)
        #: The arguments of AC_INIT.
        self.project: list[str] = []
        #: The conditions that ``Makefile.am`` can ask about.
        self.conditionals: dict[str, Truth] = {}
        self._macros: dict[str, str] = {}
        self._own = "\n".join(
            without_comments(facts.text(file)) for file in facts.files if file.endswith(".m4")
        )

    def read(self) -> None:
        self._run_text(without_comments(self.facts.text(self.facts.build_file)))

    def _expanded(self, text: str) -> str:
        def value(found: re.Match[str]) -> str:
            held = self.variables.get(found[1] or found[2])
            if not isinstance(held, _Value):
                return UNKNOWN
            self.miss(*held.missed)
            return held.text

        plain = bounded(re.sub(r"\$(?:\{(\w+)\}|(\w+))", value, text))
        return UNKNOWN if re.search(r"[$`]", plain) else re.sub("[\"']", "", plain)

    def _test(self, text: str) -> Truth:
        words = [self._expanded(word) for word in text.split() if word != "test"]
        is_negated = words[:1] == ["!"]
        truth: Truth = None
        match [] if UNKNOWN in "".join(words) else words[is_negated:]:
            case [left, "=" | "==" | "!=" as sign, right]:
                truth = (left == right) != (sign == "!=")
            case ["-z" | "-n" as sign, word]:
                truth = bool(word) == (sign == "-n")
            case ["true" | "false" as word]:
                truth = word == "true"
        return negation(truth) if is_negated else truth

    def _truth(self, text: str) -> Truth:
        alternatives = re.split(r"\|\||\s-o\s", text.strip("; \t\n[]"))
        return any_true(all_true(map(self._test, re.split(r"&&|\s-a\s", a))) for a in alternatives)

    def _set(self, name: str, text: str) -> None:
        self.variables[name] = _Value(text, tuple(self.missed))

    def _check(self, needs: list[Need], present: str, absent: str, *results: str) -> None:
        """Look up the first of some alternatives that is packaged, and follow the action."""
        if not needs:
            return
        need = next((n for n in needs if is_packaged(self.facts.tree, n)), needs[0])
        is_found = self.look_up(need)

        def act() -> None:
            self.miss(*([] if is_found else [need]))
            for name in results:
                self._set(re.sub(r"\W", "_", name), "yes" if is_found else "no")
            self._run_text(present if is_found else absent)

        self.choose([(lambda: True, act)])

    def _names(self, text: str) -> Iterator[str]:
        return (w for w in self._expanded(text).split() if re.fullmatch(r"[\w+./-]+", w))

    def _macro(self, name: str, given: list[str]) -> None:
        one, two, three, four, *_ = *given, "", "", "", ""
        if name.startswith(("AX_", "ACX_")) and name not in self._macros:
            is_own = re.search(rf"DEFUN\w*\(\[?{name}\b|AU_ALIAS\(\[?{name}\b", self._own)
            self.needs += [] if is_own else [program("autoconf-archive")]
        if name in _PROGRAMS:
            self.look_up(program(_PROGRAMS[name]))
        elif re.fullmatch(r"AC_PROG_(FC|F77)|AC_(FC|F77)_\w+", name):
            self.look_up(program("gfortran"))
        elif library := known("macros").get(name.lower()):
            present, absent = (two, three) if name == "AX_BOOST_BASE" else (one, two)
            # Without an action for its absence, nearly every project fails later.
            need = linked(library, not absent)
            self._check([need], present, absent, f"ax_{library}_ok", f"acx_{library}_ok")
        elif name == "AC_INIT":
            self.project = [argument.strip("[]") for argument in given]
        elif name in ("AC_DEFUN", "m4_define"):
            self._macros[one] = two
        elif name in self._macros:
            self._run_text(self._macros[name])
        elif re.fullmatch(r"(A[CS]_)?(MSG_)?(ERROR|FAILURE)", name):
            self.fail()
        elif name in ("AC_ARG_ENABLE", "AC_ARG_WITH"):
            variable = re.sub(r"\W", "_", f"{name.rpartition('_')[2].lower()}_{one}")
            self.variables.setdefault(variable, _Value(""))
            self._run_text(four)
        elif name == "AM_CONDITIONAL":
            self.conditionals[one] = self._truth(two) if self.is_certain else None
        elif name == "AS_IF":
            tests = [*given[:-1:2], *["true"] * (len(given) % 2)]
            bodies = [*given[1::2], *given[-1:] * (len(given) % 2)]
            self.choose(self._branch(t, parse(b)) for t, b in zip(tests, bodies, strict=True))
        elif name == "AS_CASE":
            self.choose(self._branch(UNKNOWN, parse(body)) for body in (*given[2::2], *given[-1:]))
        elif name == "PKG_CHECK_MODULES":
            if UNKNOWN in (modules := " ".join(map(self._expanded, two.split()))):
                self.doubts.append(f"PKG_CHECK_MODULES({one}) has a computed name or version")
            for need in modules_in(modules, not four):
                self._check([need], three, four)
        elif name == "AC_CHECK_LIB":
            needs = [linked(library, False) for library in self._names(one)]
            self._check(needs, three, four, f"ac_cv_lib_{one}_{two}")
        elif name == "AC_SEARCH_LIBS":
            needs = [linked(library, False) for library in self._names(two)]
            self._check(needs, three, four, f"ac_cv_search_{one}")
        elif name in ("AC_CHECK_HEADER", "AC_CHECK_HEADERS"):
            for file in self._names(one):
                self._check([header(file, False)], two, three, f"ac_cv_header_{file}")
        elif re.fullmatch(r"AC_(CHECK|PATH)_PROGS?", name):
            absent = four if name == "AC_CHECK_PROG" else three
            present = three if name == "AC_CHECK_PROG" else "found"
            needs = [program(word, False) for word in self._names(two)]
            self._check(needs, f"{one}={present}", f"{one}={absent}")
        elif name == "AC_CONFIG_SUBDIRS":
            for directory in self._names(one):
                self.mention(directory)
                with self.nested():
                    self.directory = self.path(directory) or UNKNOWN
                    text = self.facts.text(f"{self.directory}/configure.ac")
                    project = self.project
                    self._run_text(without_comments(text))
                    self.project = project
        elif not re.search(r"MSG|HELP|DEFINE|SUBST|LANG_(PROGRAM|SOURCE)", name):
            # Any argument of another macro may be an action.
            for argument in given:
                self.choose([self._branch(UNKNOWN, parse(argument))])

    def _branch(self, condition: str, body: list[tuple[Any, ...]]) -> Branch:
        return partial(self._truth, condition), partial(self._run, body)

    def _run(self, statements: list[tuple[Any, ...]]) -> None:
        for statement in statements:
            self.step()
            match statement:
                case "macro", name, arguments:
                    self._macro(name, arguments)
                case "assign", name, value:
                    for library in linked_in(value) if name in ("LIBS", "LDFLAGS") else ():
                        self.look_up(linked(library, not self.missed))
                    self._set(name, self._expanded(value))
                case "if", branches:
                    self.choose(self._branch(*branch) for branch in branches)

    def _run_text(self, text: str) -> None:
        with self.nested():
            self._run(parse(text))
