"""A project's ebuild that cannot be parsed is bad input, and is reported with its line."""

import re
import subprocess

from ...config.packages import DEPENDENCY_KEYS
from ...util.errors import InputError
from ...util.text import decode
from ..requirements import Evaluator
from ..universe import Universe
from .remedies import missing_inherit


def syntax_error(script: str) -> tuple[int, str] | None:
    """The line and the message of bash's first complaint. It runs none of the script."""
    command = ["bash", "--norc", "-O", "extglob", "-n"]
    said = subprocess.run(command, input=script, capture_output=True, text=True, errors="replace")
    found = re.search(r"line (\d+): (?!warning)(.*)", said.stderr)
    return (int(found[1]), found[2]) if said.returncode and found else None


def check_own_ebuild(universe: Universe) -> None:
    system = universe.system
    package, path = system.target, system.project.ebuild.path
    text = decode(system.project.ebuild_bytes)
    if package.broken:
        if error := syntax_error(text):
            raise InputError(error[1], path=path, line=error[0], remedy="mend the bash syntax")
        return
    evaluator = Evaluator(package, system.flags.of(package).use, lambda atom: False)
    for key in (*DEPENDENCY_KEYS, "LICENSE", "REQUIRED_USE"):
        try:
            list(evaluator.requirements(key) if key in DEPENDENCY_KEYS else package.spec(key))
        except ValueError as error:
            assignment = re.search(rf"^\s*?{key}\+?=", text, re.MULTILINE)
            line = text.count("\n", 0, assignment.end()) + 1 if assignment else None
            remedy = "write atoms as category/name, and put spaces around ( and )"
            message = f"{key}: {error}"
            if inherit := missing_inherit(system, package, str(error)):
                message, remedy = f"{message}; {inherit[0]}", inherit[1]
            raise InputError(message, path=path, line=line, remedy=remedy) from None
