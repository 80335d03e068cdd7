"""Checks of an ebuild's EAPI, and of whether it inherits what it relies on."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property
from pathlib import Path

from tree_sitter import Node

from ..config.linalg_table import KINDS
from ..repos.groups import eclasses_in
from ..util import bash
from ..util.locations import shipped
from ..util.text import decode, read_bytes
from .ebuilds import WorkingTreeUnused, uses_working_tree
from .findings import Finding
from .subject import Subject

#: Gentoo has banned or deprecated these since 2021. A repository may name later ones.
_OLD_EAPIS = tuple("0123456")
_SETUPS = tuple(f"{kind}_pkg_setup" for kind in KINDS)
_READING_PYTHON_COMPAT = {
    "distutils-r1",
    "python-any-r1",
    "python-r1",
    "python-single-r1",
    "dotgentoo-wheel",
}


class DeprecatedEapi(Finding):
    """The ebuild has an EAPI that Gentoo has deprecated or banned.

    Gentoo's eclasses drop such an EAPI one by one, and the ebuild then cannot be read any more.
    """

    remedy = "write EAPI=8, and check the ebuild against the changes that PMS lists for it"


class UnusedPythonCompat(Finding):
    """The ebuild sets `PYTHON_COMPAT`, but inherits no eclass that reads it.

    It then has no dependency on Python, and `PYTHON_USEDEP` is empty, so its modules may be
    installed for another Python than the one that runs them.
    """

    remedy = "inherit distutils-r1, python-r1, python-single-r1 or python-any-r1"


class ElibNotInherited(Finding):
    """The ebuild calls `elib`, but does not inherit the eclass that defines it.

    Nothing is loaded, and the functions of the elib are missing when a phase calls them.
    """

    severity = "error"
    remedy = "add elib to inherit"


class MissingEclassSetup(Finding):
    """The ebuild's `pkg_setup`, or another eclass's, clashes with that of `blas` or `lapack`.

    An ebuild has only one `pkg_setup`: its own, or else that of the last eclass that exports one.
    The others do not run unless it calls them. The choice of BLAS then rests on a hook that only
    Portage and pkgcore have, and what another eclass would set up is missing.
    """

    severity = "error"
    remedy = "call blas_pkg_setup or lapack_pkg_setup from it"


class _Heritage:
    """``repositories`` come masters first."""

    def __init__(self, repositories: Sequence[Path]) -> None:
        self._repositories = repositories
        self._scripts: dict[str, Node] = {}

    @cached_property
    def _paths(self) -> dict[str, Path]:
        tops = (shipped("eclass").parent, *self._repositories)
        return {name: path for top in tops for name, path in eclasses_in(top).items()}

    def script(self, name: str) -> Node | None:
        if name not in self._scripts and name in self._paths:
            self._scripts[name] = bash.parse(read_bytes(self._paths[name], []) or b"")
        return self._scripts.get(name)

    def closure(self, script: Node) -> set[str] | None:
        """None unless all of them can be found."""
        names = list(bash.inherits(script))
        for name in names:
            if (eclass := self.script(name)) is None:
                return None
            names += [parent for parent in bash.inherits(eclass) if parent not in names]
        return set(names)

    def exporter(self, name: str, phase: str) -> str | None:
        """The eclass, or the one of its ancestors, that always exports a phase.

        The guard against a second inherit does not count as a condition.
        """
        names = [name]
        for each in names:
            if (script := self.script(each)) is None:
                continue
            calls = bash.commands(script, "EXPORT_FUNCTIONS")
            if any(phase in bash.arguments_of(c) and not _is_optional(c) for c in calls):
                return each
            parents = bash.inherits(script).items()
            names += [n for n, call in parents if n not in names and not _is_optional(call)]
        return None


def _is_optional(command: Node) -> bool:
    conditions = (
        node.child_by_field_name("condition") or node
        for node in bash.ancestors(command)
        if node.type in ("if_statement", "list")
    )
    return any(not re.search(r"\$\{?_", bash.text_of(condition)) for condition in conditions)


def _setups(path: Path, script: Node, heritage: _Heritage) -> Iterator[Finding]:
    inherited = bash.inherits(script)
    kinds = [kind for kind in KINDS if kind in inherited]
    if not kinds or any(bash.commands(script, *_SETUPS)):
        return
    if setup := bash.functions(script).get("pkg_setup"):
        message = f"pkg_setup does not call {kinds[0]}_pkg_setup"
        yield MissingEclassSetup(path, bash.line_of(setup), message)
        return
    exporters = dict.fromkeys(heritage.exporter(name, "pkg_setup") for name in inherited)
    if rivals := [name for name in exporters if name and name not in KINDS]:
        calls = "".join(f"{name}_pkg_setup; " for name in (*rivals, *kinds))
        message = f"{', '.join(rivals)} and {kinds[0]} each export pkg_setup, and only one runs"
        line = bash.line_of(inherited[kinds[0]])
        yield MissingEclassSetup(path, line, message, f"write pkg_setup() {{ {calls}}}")


def _unpacking(path: Path, script: Node, heritage: _Heritage) -> Iterator[Finding]:
    inherited = bash.inherits(script)
    if "dotgentoo" not in inherited or "src_unpack" in bash.functions(script):
        return
    later = list(inherited)[list(inherited).index("dotgentoo") + 1 :]
    for name in reversed(later):
        # An eclass that builds on ours may be the way to the working tree.
        if (eclass := heritage.script(name)) and uses_working_tree(eclass):
            return
        if heritage.exporter(name, "src_unpack") and not _is_optional(inherited[name]):
            message = f"{name}'s src_unpack replaces the one that copies the working tree"
            remedy = "put dotgentoo last in inherit"
            yield WorkingTreeUnused(path, bash.line_of(inherited[name]), message, remedy)
            return


def _eapi(path: Path, text: str, old: Collection[str]) -> Iterator[Finding]:
    found = re.search(r"""(?m)^[ \t]*EAPI=["']?([\w.+-]*)""", text)
    if (eapi := (found[1] if found else "") or "0") in old and text:
        line = text.count("\n", 0, found.start()) + 1 if found else None
        yield DeprecatedEapi(path, line, f"EAPI {eapi} is deprecated")


def inheritance_findings(
    ebuilds: Sequence[Path], repositories: Sequence[Path], old_eapis: Collection[str] = ()
) -> Iterator[Finding]:
    """With more repositories, more eclasses are known, and so more can be told."""
    heritage = _Heritage(repositories)
    for path in ebuilds:
        script = bash.parse(content := read_bytes(path, []) or b"")
        yield from _eapi(path, decode(content), (*_OLD_EAPIS, *old_eapis))
        yield from _setups(path, script, heritage)
        yield from _unpacking(path, script, heritage)
        assignments = bash.find(script, ("variable_assignment",), in_functions=False)
        compat = next((n for n in assignments if bash.name_of(n) == "PYTHON_COMPAT"), None)
        call = next(bash.commands(script, "elib"), None)
        if (compat or call) and (closure := heritage.closure(script)) is not None:
            if compat and closure.isdisjoint(_READING_PYTHON_COMPAT):
                yield UnusedPythonCompat(
                    path, bash.line_of(compat), "no eclass reads PYTHON_COMPAT"
                )
            if call and "elib" not in closure:
                yield ElibNotInherited(path, bash.line_of(call), "elib is not inherited")


def inheritance(subject: Subject) -> Iterator[Finding]:
    for repository, ebuilds in subject.repositories.items():
        yield from inheritance_findings([ebuild.path for ebuild in ebuilds], [repository])


CHECKS = (inheritance,)
