"""What pkgcore would build otherwise than Portage, and no repair mends."""

import re
from collections.abc import Mapping
from pathlib import Path

from ..config.makeconf import stack
from ..config.packages import Source
from ..plan import Plan
from ..system import System
from ..util.errors import InputError

_REMEDY = "pass --with portage"
#: The newest for which the repairs are compared with Portage.
_NEWEST_EAPI = 8
_FEATURES = ("installsources", "splitdebug")
_METADATA = "[BIPR]?DEPEND|IUSE|KEYWORDS|LICENSE|PROPERTIES|REQUIRED_USE|RESTRICT|SLOT|SRC_URI"
_PORTAGES_OWN = r"INSTALL_MASK|MOPREFIX|STRIP_MASK|PORTAGE_(?:COMPRESS|DOCOMPRESS|DOSTRIP)\w*"
_UNSUPPORTED_LINES = {
    # The metadata comes from a pkgcore without the repairs.
    rf"^[ \t]*(?:declare|typeset)(?: +-[^g\s]+)* +({_METADATA})\+?=": (
        "pkgcore loses {} when it is set with declare"
    ),
    rf"^[ \t]*(?:export +)?({_PORTAGES_OWN})\+?=": "pkgcore ignores {} in an ebuild",
    r"^(ret)=": "pkgcore overwrites a global variable named {}",
}


def _refuse_configuration(system: System, own: Mapping[str, str]) -> None:
    """``own`` is what package.env sets for one package."""
    variables = stack({n: system.variables.get(n) for n in ("FEATURES", "INSTALL_MASK")}, own)
    words = variables["FEATURES"].split()
    for feature in _FEATURES:
        mentions = [word for word in words if word in (feature, f"-{feature}", "-*")]
        if mentions[-1:] == [feature]:
            raise InputError(f"pkgcore cannot build with FEATURES={feature}", remedy=_REMEDY)
    for word in variables["INSTALL_MASK"].split():
        if word.startswith("-"):
            message = f"pkgcore ignores the exception {word} in INSTALL_MASK"
            raise InputError(message, remedy=_REMEDY)


def _refuse_ebuild(path: Path, eapi: str) -> None:
    if not eapi.isdigit() or int(eapi) > _NEWEST_EAPI:
        message = f"pkgcore's repairs do not cover EAPI {eapi}"
        raise InputError(message, path=path, remedy=_REMEDY)
    text = path.read_text(errors="replace")
    for pattern, reason in _UNSUPPORTED_LINES.items():
        if found := re.search(pattern, text, re.MULTILINE):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(reason.format(found[1]), path=path, line=line, remedy=_REMEDY)


def refuse_unsupported(system: System, plan: Plan) -> None:
    """InputError if pkgcore would make a wrong image of some step."""
    if plan.steps and any(entry.joined for entry in system.installed.entries()):
        raise InputError(
            "pkgcore cannot read installed packages whose keys have no files of their own",
            path=system.root / "var/db/pkg",
            remedy=_REMEDY,
        )
    for step in plan.steps:
        _refuse_configuration(system, system.package_env.of(step.build.package))
        if isinstance(package := step.build.package, Source):
            _refuse_ebuild(package.path, package.get("EAPI") or "0")
