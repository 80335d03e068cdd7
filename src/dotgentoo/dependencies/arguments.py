"""Reads the arguments of ``add``, each of which is an atom or a Python requirement."""

import re
from difflib import get_close_matches

from packaging.requirements import InvalidRequirement, Requirement

from ..compat.matching import matches
from ..plan.requirements import parsed_atom
from ..scaffold.requirements import USEDEP, parse_requirement
from ..util.errors import InputError
from .current import Current, atom_in

_FORMS = "write an atom such as '>=dev-libs/boost-1.80', or a requirement such as 'numpy>=1.26'"


def is_atom(text: str) -> bool:
    return (
        bool(re.match(r"[!<>=~]*[\w+.-]+/[^/]*$", re.split(r"[:\[]", text)[0]))
        and "://" not in text
    )


def requirement_from(text: str) -> Requirement:
    try:
        requirement = parse_requirement(text)
    except InvalidRequirement:
        requirement = None
    if requirement is None:
        raise InputError(f"{text[:100]!r} is neither an atom nor a requirement", remedy=_FORMS)
    if requirement.url:
        remedy = "add it from an index, or write an ebuild for it in .gentoo"
        raise InputError(f"{requirement.name} is named by an address", remedy=remedy)
    return requirement


def atom_from(text: str, current: Current) -> str:
    """Check that a repository can meet an atom. One on a Python package gets PYTHON_USEDEP."""
    text = re.sub(r",?\$\{?PYTHON_USEDEP\}?", "", text.strip()).replace("[,", "[").replace("[]", "")
    try:
        wanted = parsed_atom(text)
    except ValueError:
        raise InputError(f"invalid atom {text[:100]!r}", remedy=_FORMS) from None
    if wanted.blocks or wanted.repo_id or not re.fullmatch(r"[\w<>=~*:/\[\](),+@.!?-]+", text):
        message = f"{text[:100]!r} is a blocker or names a repository, which add does not write"
        raise InputError(message, remedy=_FORMS)
    system, key = current.system, wanted.key
    if key == system.target.key:
        raise InputError(f"{key} is the project itself", remedy="name one of its dependencies")
    known = [*system.catalog.versions(key), *system.supplied(key), *system.provided.get(key, ())]
    if not any(matches(atom_in(text), package) for package in known):
        raise _missing(text, current, [package.fullver for package in known])
    if current.provider_of(key).has_targets and current.tree.is_python(key):
        return f"{text[:-1]},{USEDEP}]" if text.endswith("]") else f"{text}[{USEDEP}]"
    return text


def _missing(text: str, current: Current, versions: list[str]) -> InputError:
    key = atom_in(text).key
    category, _, name = key.partition("/")
    remedy = "declare the overlay that has it in .gentoo/overlays"
    if category == "dev-python":
        remedy = f"to take it from PyPI, name it as pip does: dotgentoo add {name}"
    if versions:
        have = ", ".join(dict.fromkeys(versions))
        return InputError(f"no repository has {text}; {key} has {have}", remedy=remedy)
    namesakes = [other for other in current.tree.keys if other.endswith(f"/{name}")]
    if close := namesakes or get_close_matches(key, current.tree.keys_in(category), 1, 0.85):
        remedy = f"did you mean {' or '.join(close)}? If not, {remedy}"
    return InputError(f"no repository has {key}", remedy=remedy)
