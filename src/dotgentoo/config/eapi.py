"""Syntax that an ebuild's EAPI forbids. Portage does not build such an ebuild."""

import re
from collections.abc import Callable

_DEPENDENCIES = ("BDEPEND", "DEPEND", "IDEPEND", "PDEPEND", "RDEPEND")
_NEVER = 99
#: The first EAPI that has it, the variables, a pattern, and its name.
_FEATURES = (
    (1, _DEPENDENCIES, r"[^:\s]:[^:]", "a slot dependency"),
    (1, ("IUSE",), r"(^|\s)[+-]", "a default"),
    (2, _DEPENDENCIES, r"\[", "a USE dependency"),
    (2, _DEPENDENCIES, r"!!", "a strong blocker"),
    (2, ("SRC_URI",), r"\s->\s", "an arrow"),
    (4, _DEPENDENCIES, r"\([+-]\)", "a default in a USE dependency"),
    (5, _DEPENDENCIES, r":[^\s\[:]*[/=*]", "a sub-slot or a slot operator"),
    (5, ("SLOT",), r"/", "a sub-slot"),
    (5, ("REQUIRED_USE",), r"\?\?", "an at-most-one-of group"),
    (_NEVER, _DEPENDENCIES, r"::", "a repository in an atom"),
)
#: The first EAPI that has each variable. In earlier ones it means nothing.
INTRODUCED = {"REQUIRED_USE": 4, "BDEPEND": 7, "IDEPEND": 8}


def number_of(eapi: str) -> int:
    return int(eapi or 0) if (eapi or "0").isdecimal() else _NEVER - 1


def forbidden_syntax(get: Callable[[str], str]) -> str | None:
    eapi = number_of(get("EAPI"))
    for first, keys, pattern, name in _FEATURES:
        for key in keys if eapi < first else ():
            if re.search(pattern, get(key)):
                allowed = "no EAPI allows" if first == _NEVER else f"needs EAPI {first}, not {eapi}"
                return f"{key} has {name}, which {allowed}"
    return None
