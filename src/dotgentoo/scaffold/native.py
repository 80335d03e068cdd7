"""The ebuilds of projects that are built by Meson, CMake or autotools."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

from .facts import Facts, Recipe, first
from .libraries import Need, add_needs, modules_in

_MAX_FILES = 500
_TOKEN = re.compile(r"""'(?:[^'\\\n]|\\.)*'|"(?:[^"\\]|\\.)*"|[()]""")
_MAX_CALL = 20_000


def _arguments(text: str, start: int) -> str:
    """From ``start`` to the parenthesis that closes the one before it."""
    depth = 1
    for token in _TOKEN.finditer(text, start, start + _MAX_CALL):
        if not (depth := depth + (token[0] == "(") - (token[0] == ")")):
            return text[start : token.start()]
    return ""


def _without_comments(text: str) -> str:
    return re.sub(r"(?m)^[ \t]*(#|dnl\b).*|\s#[^'\"\n]*$", "", text)


def _calls(
    facts: Facts, pattern: str, subdirectory: Callable[[str, str], str]
) -> Iterator[tuple[str, str, bool]]:
    """Each call's name and arguments, and whether it is always made; in subdirectories too."""
    files = [(Path(facts.build_file), True)]
    for file, is_always in files:
        text, depth = _without_comments(facts.text(file)), 0
        for found in re.finditer(pattern, text, re.IGNORECASE | re.MULTILINE):
            depth += bool(found["open"]) - bool(found["close"])
            if found["call"]:
                name, arguments = found["call"].lower(), _arguments(text, found.end())
                yield name, arguments, is_always and depth <= 0
                if (inner := subdirectory(name, arguments)) and len(files) < _MAX_FILES:
                    files.append((file.parent / inner / file.name, is_always and depth <= 0))


def meson(facts: Facts) -> Recipe:
    pattern = (
        r"^[ \t]*(?:(?P<open>if)|(?P<close>endif))\b"
        r"|(?<![\w.])(?P<call>dependency|subdir|project)\s*\("
    )
    needs = []
    for call, arguments, is_always in _calls(
        facts, pattern, lambda c, a: first(r"^\s*'([\w/-]+)'", a) * (c == "subdir")
    ):
        name = first(r"^\s*'([^']*)'", arguments)
        if call == "project" and not facts.name:
            terms = first(r"\blicense\s*:\s*(\[[^]]*\]|'[^']*')", arguments)
            facts.name, facts.declared_license = name, " AND ".join(re.findall("'([^']*)'", terms))
        elif call == "dependency" and name:
            is_required = first(r"\brequired\s*:\s*(\w+)", arguments) in ("", "true")
            at_least = first(r"\bversion\s*:\s*\[?\s*'>=\s*([^']*)'", arguments)
            needs.append(Need(name, is_always and is_required, at_least))
    add_needs(facts, recipe := Recipe(["inherit meson"]), needs)
    return recipe


def cmake(facts: Facts) -> Recipe:
    pattern = (
        r"^[ \t]*(?:(?P<open>if|function|macro)|(?P<close>end(?:if|function|macro))"
        r"|(?P<call>add_subdirectory|find_package|pkg_check_modules|pkg_search_module|project))\s*\("
    )
    needs: list[Need] = []
    for call, arguments, is_always in _calls(
        facts, pattern, lambda c, a: first(r'^\s*"?([\w/-]+)', a) * (c == "add_subdirectory")
    ):
        name, *words = arguments.replace('"', "").split() or [""]
        is_required = is_always and "REQUIRED" in words
        if call == "project" and not facts.name and "$" not in name:
            facts.name, facts.description = name, first(r'\bDESCRIPTION\s+"([^"$]*)"', arguments)
            facts.homepage = first(r'\bHOMEPAGE_URL\s+"?([^"\s]*)', arguments)
        elif call == "find_package" and re.fullmatch(r"[\w+.-]+", name):
            needs.append(Need(name, is_required, "".join(words[:1]), by_pkg_config=False))
        elif call.startswith("pkg_"):
            modules = " ".join(word for word in words if not re.fullmatch("[A-Z_]{5,}", word))
            needs += modules_in(modules, is_required and call == "pkg_check_modules")
    add_needs(facts, recipe := Recipe(["inherit cmake"]), needs)
    return recipe


def _m4_arguments(text: str, start: int) -> list[str]:
    arguments, quotes, depth = [""], 0, 0
    for character in text[start : start + _MAX_CALL]:
        quotes += (character == "[") - (character == "]")
        depth += 0 if quotes else (character == "(") - (character == ")")
        if depth < 0:
            break
        if character == "," and not (quotes or depth):
            arguments.append("")
        elif character not in "[]":
            arguments[-1] += character
    return [argument.strip() for argument in arguments]


def autotools(facts: Facts) -> Recipe:
    if facts.build_file == "configure":
        return Recipe()
    text, needs, depth = _without_comments(facts.text(facts.build_file)), list[Need](), 0
    pattern = (
        r"^[ \t]*(?:(if|case)|(fi|esac))\b|([\[\]])|\b(AC_INIT|AC_CHECK_LIB|PKG_CHECK_MODULES)\("
    )
    for found in re.finditer(pattern, text, re.MULTILINE):
        # Within brackets it is an argument of another macro, such as AS_IF.
        depth += bool(found[1] or found[3] == "[") - bool(found[2] or found[3] == "]")
        arguments = [*_m4_arguments(text, found.end()), *[""] * 4] if found[4] else []
        if found[4] == "AC_INIT":
            facts.name, facts.homepage = first(r"^([\w .+-]+)", arguments[0]), arguments[4]
        elif found[4]:
            fails = re.match("AC_MSG_(ERROR|FAILURE)", arguments[3])
            if found[4] == "PKG_CHECK_MODULES":
                needs += modules_in(arguments[1], depth <= 0 and bool(fails or not arguments[3]))
            elif re.fullmatch(r"[\w+.-]+", arguments[0]):
                needs.append(Need(arguments[0], depth <= 0 and bool(fails), by_pkg_config=False))
    recipe = Recipe(["inherit autotools"], blocks=["src_prepare() {\n\tdefault\n\teautoreconf\n}"])
    add_needs(facts, recipe, needs)
    return recipe
