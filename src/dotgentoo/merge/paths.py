"""Refuses the few directory names that a package manager would take for more than text."""

import os
import re

from ..plan.model import Plan
from ..plan.report.downloads import lacks_distfiles
from ..system import System
from ..util.errors import InputError

_NOT_UTF8 = "\udc80-\udcff"
#: For each manager and directory, the characters that it cannot have.
_UNUSABLE = {
    "portage": {"root": "%", "DISTDIR": r'"\\', "PORTAGE_TMPDIR": rf"\\:*?\[{_NOT_UTF8}"},
    "pkgcore": {"root": _NOT_UTF8, "DISTDIR": _NOT_UTF8},
}
_REMEDIES = {
    "root": "name another --root, or for build set DOTGENTOO_STORE to another directory",
    "DISTDIR": "set DISTDIR to another directory",
    "PORTAGE_TMPDIR": "set PORTAGE_TMPDIR to another directory",
}


def refuse_unusable_paths(system: System, plan: Plan, backend: str) -> None:
    if system.place.is_entered and not system.place.is_stage:
        return
    name = "PORTAGE_TMPDIR"
    paths = {name: os.environ.get(name) or system.variables.make_conf.get(name, "")}
    paths |= {} if system.place.is_entered else {"root": str(system.root)}
    if backend == "pkgcore" or any(lacks_distfiles(s, system) for s in plan.steps if not s.binary):
        paths["DISTDIR"] = os.path.realpath(system.distdir)
    for name, characters in _UNUSABLE[backend].items():
        if found := re.search(f"[{characters}]", paths.get(name, "")):
            what = found[0] if found[0].isascii() else "bytes that are not UTF-8"
            message = f"{backend} cannot use {paths[name]}, because its path has {what}"
            raise InputError(message, remedy=_REMEDIES[name])
