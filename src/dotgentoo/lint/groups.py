"""Checks of ``include``: which files its groups have, and whether anything uses them."""

from collections.abc import Iterator
from pathlib import Path

from tree_sitter import Node

from ..repos.groups import FILES, KINDS, entries_of, full_name, groups_in, namesakes, scripts_in
from ..util import bash
from ..util.text import read_bytes
from . import elibs
from .findings import Finding
from .subject import Subject


class MisplacedInclude(Finding):
    """A file in `include` is not `eclass/GROUP/NAME.eclass` or `elib/GROUP/NAME.elib`.

    No package manager will find it. A group's patches and other data belong in its `files/`.
    """

    severity = "error"
    remedy = "move it into a group of its kind"


class DuplicateEclass(Finding):
    """Two eclasses of one repository have the same name.

    Package managers find an eclass by its name alone, whatever its group. They could not tell which
    one an ebuild means, so the repository is refused.
    """

    severity = "error"
    remedy = "rename one of them"


class MissingChangeLog(Finding):
    """A group has no `ChangeLog`.

    GLEP 33 asks for one in each group. Without it, those who use the group cannot tell why their
    builds have changed.
    """

    severity = "error"
    remedy = "write one, then run dotgentoo include manifest"


class MissingGroupManifest(Finding):
    """A group has no `Manifest`, so nothing notices a change in it.

    The Manifest lists the digests of the group's files, and it is what gets signed. Without one, a
    damaged file is used as it is, and `--require-signature` refuses the group.
    """

    remedy = "run dotgentoo include manifest"


class RefusedGroup(Finding):
    """A group does not match its `Manifest`, or lacks a signature that is required.

    Most often a file was edited and the Manifest was not written again. No command uses the
    repository until the two agree, because the change might not be yours.
    """

    severity = "error"
    remedy = "if the change is yours, run dotgentoo include manifest"


class UnusedInclude(Finding):
    """Nothing in the repository uses a grouped eclass or an elib.

    It is probably left over from an ebuild that is gone, or its name is misspelled where it should
    be used. It does no harm, but nothing tests it.
    """

    remedy = "remove it, unless other repositories use it"


def _misplaced(repository: Path) -> Iterator[Path]:
    for base in entries_of(repository / "include"):
        if base.name not in KINDS or not base.is_dir():
            yield base
        else:
            yield from (p for p in entries_of(base) if not p.is_dir() or p.name == FILES)
    for kind in KINDS:
        for path in (path for group in groups_in(repository, kind) for path in entries_of(group)):
            known = path.name in ("ChangeLog", "Manifest") or path.suffix == f".{kind}"
            if not (path.is_dir() or (known and path.is_file())):
                yield path


def _layout(repository: Path, keyring: Path | None) -> Iterator[Finding]:
    from ..repos.manifests import refusals

    for path in _misplaced(repository):
        yield MisplacedInclude(path, None, "nothing reads it here")
    for path, other in namesakes(repository):
        yield DuplicateEclass(path, None, f"{other.relative_to(repository)} has the same name")
    for group in groups_in(repository):
        if not (group / "ChangeLog").is_file():
            yield MissingChangeLog(group, None, "it has no ChangeLog")
        if not (group / "Manifest").is_file():
            yield MissingGroupManifest(group, None, "it has no Manifest")
    for error in refusals(repository, keyring):
        yield RefusedGroup(error.path or repository, None, error.message, error.remedy)


def _unused(repository: Path, scripts: dict[Path, Node]) -> Iterator[Finding]:
    for kind, command in (("eclass", "inherit"), ("elib", "elib")):
        calls = (
            (p, call) for p, script in scripts.items() for call in bash.commands(script, command)
        )
        users: dict[str, set[Path]] = {}
        for user, call in calls:
            for name in bash.arguments_of(call):
                users.setdefault(name, set()).add(user)
        for path in scripts_in(repository, kind):
            names = (path.stem, full_name(repository, path))
            if not any(users.get(name, set()) - {path} for name in names):
                yield UnusedInclude(path, None, f"no {command} names it")


def include_findings(repository: Path, keyring: Path | None = None) -> Iterator[Finding]:
    if not (repository / "include").is_dir():
        return
    yield from _layout(repository, keyring)
    grouped = {kind: scripts_in(repository, kind) for kind in KINDS}
    others = sorted((*repository.glob("eclass/*.eclass"), *repository.glob("*/*/*.ebuild")))
    paths = (*grouped["eclass"], *grouped["elib"], *others)
    scripts = {path: bash.parse(read_bytes(path, []) or b"") for path in paths}
    yield from _unused(repository, scripts)
    for path, script in scripts.items():
        yield from elibs.calls_in_forbidden_phases(path, script)
    for path in grouped["eclass"]:
        yield from elibs.check_eclass(path, scripts[path])
    for path in grouped["elib"]:
        yield from elibs.check_elib(path, scripts[path])


def includes(subject: Subject) -> Iterator[Finding]:
    for repository in subject.repositories:
        yield from include_findings(repository, subject.keyring)


CHECKS = (includes,)
