"""Checks of the text of elibs and grouped eclasses."""

import re
import shutil
from collections.abc import Iterator
from pathlib import Path

from tree_sitter import Node

from ..util import bash
from .findings import Finding

METADATA_KEYS = """
    BDEPEND DEPEND DESCRIPTION EAPI HOMEPAGE IDEPEND IUSE KEYWORDS LICENSE PDEPEND PROPERTIES
    RDEPEND REQUIRED_USE RESTRICT SLOT SRC_URI
""".split()
_FORBIDDEN = "preinst|postinst|prerm|postrm|config|info"
_PHASE = re.compile(
    rf"pkg_({_FORBIDDEN}|pretend|setup|nofetch)|src_(unpack|prepare|configure|compile|test|install)"
)
# Builtins without effects outside the shell, and what PMS offers in global scope.
_HARMLESS = """
    : [ break continue debug-print debug-print-function debug-print-section declare die echo elib
    eval export EXPORT_FUNCTIONS false has hasq hasv inherit let local mapfile printf read readarray
    readonly return set shift shopt test true type unset ver_cut ver_rs ver_test
    eerror einfo elog eqawarn ewarn
""".split()
# A package manager dies of these in global scope, so under a condition they are never reached.
_FOR_PHASES = ("best_version", "has_version", "use", "usev", "usex")


class IncludeSyntaxError(Finding):
    """An elib or a grouped eclass is not valid bash.

    Bash stops reading the file at the fault, often an unclosed quote or `if`. Every ebuild that
    uses the file then fails.
    """

    severity = "error"
    remedy = "mend it; bash -n FILE says more"


class ElibSetsMetadata(Finding):
    """An elib sets a key such as `DEPEND`, which is long settled when an elib loads.

    Metadata is generated and cached without reading any elib. The value never reaches the package
    manager, so a dependency that is declared there is not installed.
    """

    severity = "error"
    remedy = "set it in an eclass"


class ElibDefinesPhase(Finding):
    """An elib defines a phase function, which the package manager may never call.

    The package manager records which phases exist when it generates metadata, and elibs are not
    read then. It may skip a phase that is defined later.
    """

    severity = "error"
    remedy = "give it another name, and call it from the phase"


class ElibInherits(Finding):
    """An elib calls `inherit`.

    Eclasses set metadata, which is fixed before any elib loads. The call dies, and the build with
    it.
    """

    severity = "error"
    remedy = "inherit in the ebuild or the eclass that loads the elib"


class ElibGlobalWork(Finding):
    """An elib does more in global scope than define functions, set plain values and load elibs.

    The moment at which an elib loads depends on the ebuild that asks for it. A command at its top
    level therefore runs in a phase and a directory that its author cannot know.
    """

    severity = "error"
    remedy = "move it into a function"


class ElibConditionalFunction(Finding):
    """An elib defines a function only under a condition, so what it offers varies.

    The condition is tested only once, when the elib loads. Where it is false, a phase that calls
    the function fails with an unknown command.
    """

    severity = "error"
    remedy = "define it always, and test the condition inside it"


class ElibInForbiddenPhase(Finding):
    """`elib` is called in a phase that runs without the repository, such as `pkg_postinst`.

    Such a phase also runs when a binary package is merged or a package is removed, and the elib's
    file may be gone by then. So the call dies there.
    """

    severity = "error"
    remedy = "load it in global scope or in pkg_setup: its functions are saved"


class EclassGlobalCommand(Finding):
    """A grouped eclass runs a command in global scope, and so whenever metadata is generated.

    Metadata is cached and shared between machines, so it must not depend on what a program prints.
    The command also slows down every plan, and newer EAPIs forbid it.
    """

    severity = "error"
    remedy = "move it into a phase"


def _syntax(path: Path, script: Node) -> Iterator[Finding]:
    node = script
    while inner := next((child for child in node.children if child.has_error), None):
        node = inner
    if script.has_error:
        yield IncludeSyntaxError(path, bash.line_of(node), "it cannot be parsed")


def _commands_run_by(start: Node, functions: dict[str, Node], *, top: bool) -> Iterator[Node]:
    """With those in the file's own functions that it calls."""
    bodies = [start]
    for body in bodies:
        for command in bash.find(body, ("command",), in_functions=not top or body is not start):
            if (called := functions.get(bash.name_of(command))) is None:
                yield command
            elif called not in bodies:
                bodies.append(called)


def calls_in_forbidden_phases(path: Path, script: Node) -> Iterator[Finding]:
    functions = bash.functions(script)
    for name, function in functions.items():
        if phase := re.search(rf"(?:^|_)(pkg_(?:{_FORBIDDEN}))$", name):
            for command in _commands_run_by(function, functions, top=False):
                if bash.name_of(command) == "elib":
                    yield ElibInForbiddenPhase(
                        path, bash.line_of(command), f"elib dies in {phase[1]}"
                    )


def _is_guarded(command: Node) -> bool:
    """Whether it is in a function, and runs only under some condition."""
    above = {node.type for node in bash.ancestors(command)}
    return "function_definition" in above and "if_statement" in above


def check_eclass(path: Path, script: Node) -> Iterator[Finding]:
    yield from _syntax(path, script)
    if bash.is_misread(script):
        return
    has_parents = bool(bash.inherits(script).keys() - {"elib"})
    for command in _commands_run_by(script, bash.functions(script), top=True):
        name = bash.name_of(command)
        # It may be a function of an eclass that this one, or the ebuild, has inherited.
        is_function = ("_" in name or (has_parents and "-" in name)) and not shutil.which(name)
        is_harmless = (
            _is_guarded(command) if name in _FOR_PHASES else name in _HARMLESS or is_function
        )
        if not is_harmless:
            yield EclassGlobalCommand(path, bash.line_of(command), f"it runs {name}")


def _is_minimal(statement: Node) -> bool:
    if statement.type in ("comment", "function_definition"):
        return True
    runs = any(bash.find(statement, ("command_substitution", "process_substitution")))
    if statement.type == "command":
        return bash.name_of(statement) in ("elib", "inherit", ":") and not runs
    sets = statement.type in ("variable_assignment", "variable_assignments", "declaration_command")
    return sets and not runs


def check_elib(path: Path, script: Node) -> Iterator[Finding]:
    if script.has_error:
        yield from _syntax(path, script)
        return
    for node in bash.find(script, ("variable_assignment",)):
        local = node.parent and bash.text_of(node.parent).startswith("local ")
        if (key := bash.name_of(node).partition("[")[0]) in METADATA_KEYS and not local:
            yield ElibSetsMetadata(path, bash.line_of(node), f"it sets {key}")
    for name, function in bash.functions(script).items():
        if _PHASE.fullmatch(name):
            yield ElibDefinesPhase(path, bash.line_of(function), f"it defines {name}")
    for command in bash.commands(script, "inherit"):
        yield ElibInherits(path, bash.line_of(command), "it calls inherit")
    for statement in (node for node in script.named_children if not _is_minimal(node)):
        inner = list(bash.find(statement, ("function_definition",), in_functions=False))
        for function in inner:
            message = f"{bash.name_of(function)} is not always defined"
            yield ElibConditionalFunction(path, bash.line_of(function), message)
        if not inner:
            yield ElibGlobalWork(path, bash.line_of(statement), "this runs as the elib loads")
