"""Turns ``include`` into what stock package managers can use."""

import os
from collections.abc import Iterable
from pathlib import Path

from ..util.errors import InputError, Notify
from ..util.files import remove_tree
from ..util.locations import shipped
from ..util.snapshot import clean_text, copy_readable
from .groups import entries_of, groups_in, namesakes, scripts_in


def flatten(source: Path, staged: Path, keyring: Path | None, notify: Notify) -> None:
    """Grouped eclasses go to ``eclass``, and elibs stay where ``elib.eclass`` looks for them."""
    from .manifests import refusals

    for path, other in namesakes(source):
        raise InputError(f"{other} has the same name", path=path, remedy="rename one of them")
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
    for path in scripts_in(staged, "eclass"):
        clean_text(path.replace(staged / "eclass" / path.name))
    remove_tree(staged / "include/eclass")
    for path in scripts_in(staged, "elib"):
        clean_text(path)


def copy_flattened(source: Path, staged: Path, keyring: Path | None, notify: Notify) -> None:
    """A whole overlay."""
    for entry in entries_of(source):
        if entry.name not in ("include", "distfiles", "packages"):
            copy_readable(entry, staged / entry.name)
    flatten(source, staged, keyring, notify)


def inherit_elibs(staged: Path, masters: Iterable[Path]) -> None:
    """As with eclasses, a repository sees its masters' groups, unless it has one of that name."""
    for master in reversed(list(masters)):
        for group in groups_in(master, "elib"):
            if not os.path.lexists(own := staged / "include/elib" / group.name):
                copy_readable(group, own)
