"""Takes dependencies out of a project's ebuild, with the generated ebuilds that only they need."""

import re
from collections.abc import Sequence
from contextlib import ExitStack
from difflib import get_close_matches
from pathlib import Path

from packaging.utils import canonicalize_name

from ..format import Project
from ..format.atoms import key_of
from ..scaffold.requirements import name_of
from ..util.errors import InputError, Notify
from ..util.text import decode, read_whole
from .arguments import is_atom
from .current import Current, atom_in
from .draft import Draft
from .generating import Generator
from .operation import Operation, Sources
from .variables import EbuildText


def _key_named(text: str, current: Current) -> str:
    """Return the dependency that an atom, a package's name or a name on the index stands for."""
    keys, name = (
        current.keys,
        "" if is_atom(text) else canonicalize_name(re.split(r"[^\w.+-]", text)[0]),
    )

    def is_named(key: str) -> bool:
        if not name:
            return key == key_of(text)
        return key.partition("/")[2] == text or current.names.stands_for(key, name)

    found = sorted(filter(is_named, keys))
    if len(found) == 1:
        return found[0]
    path = current.system.project.ebuild.path
    if found:
        raise InputError(f"{text} is ambiguous", path=path, remedy=f"name {' or '.join(found)}")
    users = (
        e for e in current.generated if any(is_named(atom_in(w).key) for w in current.words(e))
    )
    if names := sorted({current.generated[ebuild].name for ebuild in users}):
        remedy = f"it goes together with what needs it: {', '.join(names)}"
    else:
        close = get_close_matches(text, [*keys, *(key.partition("/")[2] for key in keys)], 1)
        remedy = f"did you mean {close[0]}?" if close else "name one of its dependencies"
    raise InputError(f"it does not depend on {text}", path=path, remedy=remedy)


def _needed_keys(current: Current) -> set[str]:
    """Return all that the user's ebuilds depend on, directly or through generated ones."""
    queue, keys = current.handwritten, set[str]()
    for ebuild in queue:
        new = {atom_in(word).key for word in current.words(ebuild) if word[0] != "!"} - keys
        keys |= new
        queue += [other for other in current.generated if other.key in new]
    return keys


def _remove_unneeded(operation: Operation, draft: Draft, then: Current) -> None:
    needed, generated = _needed_keys(then), operation.current.generated
    gone = [ebuild for ebuild in generated if ebuild.key not in needed]
    staying = [ebuild for ebuild in generated if ebuild.key in needed]
    texts = [decode(read_whole(ebuild.path)) for ebuild in staying]
    # A package that stays may have left files to one that goes.
    if gone and any("\nWHEEL_OMIT=" in text for text in texts):
        Generator(then, operation.scratch, [], {}).generate(draft, generated)
    else:
        draft.remove_generated(gone, (ebuild.key for ebuild in staying))


def remove_dependencies(
    project: Project, texts: Sequence[str], sources: Sources, notify: Notify
) -> dict[Path, bytes | None]:
    """Remove dependencies, and return the files that were written or removed.

    An error changes nothing.
    """
    with ExitStack() as held:
        operation = Operation(held, project, sources, notify)
        current, draft = operation.current, Draft(operation.project)
        keys = list(dict.fromkeys(_key_named(text, current) for text in texts))

        def edit(ebuild: EbuildText) -> None:
            for key in keys:
                if not ebuild.remove(key):
                    raise operation.by_hand(f"{key} comes from an eclass, or from a computed value")

        draft.edit_ebuild(edit)
        with operation.trying(draft) as then:
            for key in sorted(then.keys.intersection(keys)):
                notify(f"warning: it still depends on {key}, through an eclass or a computed value")
            _remove_unneeded(operation, draft, then)
        changes, declared = draft.write(), current.declared
        for requirement in (each for some in declared.requirements.values() for each in some):
            if any(current.names.stands_for(key, name_of(requirement)) for key in keys):
                notify(
                    f"warning: {declared.place_of(requirement)} still requires {requirement.name}"
                )
        return changes
