"""Turns ``include`` into what stock package managers can use."""

import filecmp
import os
import re
from collections.abc import Iterable
from pathlib import Path

from ..util.errors import InputError, Notify
from ..util.files import remove_tree, write_readable
from ..util.locations import shipped
from ..util.problems import Problem, raise_first_fatal
from ..util.snapshot import copy_readable
from ..util.text import files_below, read_bytes
from .groups import FILES, entries_of, full_name, groups_in, namesakes, nested_in, scripts_in
from .scripts import plain_text

_INHERIT = re.compile(
    r"((?:^|[;&|)]|\b(?:then|else))[ \t]*inherit[ \t])((?:\\\n|[^\n#;&|])*)", re.MULTILINE
)
_GROUPED = re.compile(r"(?:[\w.+-]+/)+([\w.+-]+)")


def _move_files(files: Path, place: Path, group: Path) -> None:
    """They stay beside their eclasses, which find them by ``BASH_SOURCE``."""
    for file in sorted(filter(Path.is_file, files.rglob("*"))):
        name = file.relative_to(files)
        if (place / name).exists() and not filecmp.cmp(file, place / name, shallow=False):
            message = "another group of eclasses has a different file of this name"
            raise InputError(message, path=group / FILES / name, remedy="rename one of them")
        copy_readable(file, place / name)


def drop_group_names(source: Path, staged: Path) -> None:
    """Package managers know ``inherit GROUP/NAME`` by its name alone."""
    own = {path.stem: full_name(source, path) for path in scripts_in(source, "eclass")}

    def plain(word: re.Match[str]) -> str:
        # With another group than its own, the name is left for the package manager to refuse.
        return word[1] if own.get(word[1], word[0]) == word[0] else word[0]

    for path in (*staged.glob("*/*/*.ebuild"), *staged.glob("eclass/*.eclass")):
        text = os.fsdecode(path.read_bytes())
        new = _INHERIT.sub(lambda line: line[1] + _GROUPED.sub(plain, line[2]), text)
        if new != text:
            path.write_bytes(os.fsencode(new))


def flatten(source: Path, staged: Path, keyring: Path | None, notify: Notify) -> None:
    """Grouped eclasses go to ``eclass``, and elibs stay where ``elib.eclass`` looks for them."""
    from .manifests import refusals

    for path, other in namesakes(source):
        raise InputError(f"{other} has the same name", path=path, remedy="rename one of them")
    problems: list[Problem] = []
    for path in files_below(source / "include", problems):
        if path.suffix in (".eclass", ".elib") or path.name == "Manifest":
            read_bytes(path, problems)
    raise_first_fatal(problems)
    remove_tree(staged / "include")
    copy_readable(source / "include", staged / "include")
    # The copy is what gets sourced, so the copy is what is verified.
    for error in refusals(staged, keyring):
        error.path = source / (error.path or staged).relative_to(staged)
        raise error
    for group in groups_in(source):
        if not (group / "Manifest").exists():
            notify(f"warning: {group} has no Manifest; run dotgentoo include manifest")
    if not (staged / "eclass/elib.eclass").exists():
        copy_readable(shipped("eclass") / "elib.eclass", staged / "eclass/elib.eclass")
    for path in (*scripts_in(staged, "eclass"), *scripts_in(staged, "elib")):
        text = plain_text(path, notify, source / path.relative_to(staged))
        write_readable(path if path.suffix == ".elib" else staged / "eclass" / path.name, text)
    for group in groups_in(source, "eclass"):
        _move_files(staged / group.relative_to(source) / FILES, staged / "eclass" / FILES, group)
    remove_tree(staged / "include/eclass")
    drop_group_names(source, staged)


def copy_flattened(source: Path, staged: Path, keyring: Path | None, notify: Notify) -> None:
    """A whole overlay."""
    for entry in entries_of(source):
        if entry.name not in ("include", "distfiles", "packages"):
            copy_readable(entry, staged / entry.name)
    flatten(source, staged, keyring, notify)


def inherit_elibs(staged: Path, masters: Iterable[Path]) -> None:
    """As with eclasses, a repository sees its masters' groups, unless it has one of that name."""
    for master in reversed(list(masters)):
        for group in nested_in(master / "include/elib"):
            if not os.path.lexists(own := staged / "include/elib" / group.name):
                copy_readable(group, own)
