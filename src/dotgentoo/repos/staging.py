"""The ephemeral repository: a readable copy of the project's ebuilds, with what they lack."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path

from ..format import Project
from ..util.errors import Notify, ignore
from ..util.files import write_readable
from ..util.locations import shipped
from ..util.snapshot import copy_readable
from ..util.text import read_lines
from .distfiles import listed_distfiles
from .scripts import copy_as_text, plain_text

REPOSITORY_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_-]*")
# Keys of layout.conf that describe the staged copy, or that it has no use for.
_OUR_KEYS = frozenset(
    """
    aliases cache-formats eapis-banned masters repo-name sign-manifests thin-manifests
    use-manifests
    """.split()
)


def repository_name(project: Project, taken: Collection[str]) -> str:
    """The name that the project gives its repository, unless it has none or another has it."""
    declared = project.layout.name.value if project.layout.name else ""
    if REPOSITORY_NAME.fullmatch(declared) and declared not in taken:
        return declared
    name = f"{project.ebuild.name.replace('+', 'x')}-dotgentoo"
    while name in taken:
        name += "_"
    return name


def _thin_manifest(source: Path, copy: Path) -> bool:
    """Keep the sums of downloads only: the others go stale with every edit."""
    copy.unlink(missing_ok=True)
    if rows := listed_distfiles(source, strict=True).values():
        write_readable(copy, "".join(f"DIST {' '.join(row)}\n" for row in rows))
    return bool(rows)


def _check_profiles_eapi(path: Path) -> None:
    for line in read_lines(path, []):
        if not re.fullmatch("[0-9]", line.text.strip()):
            raise line.problem("InvalidEapi", "not an EAPI", "write 5, or remove the file").error()


def stage_repository(
    project: Project, destination: Path, name: str, masters: Iterable[str], notify: Notify = ignore
) -> None:
    source = project.ebuild.repository
    _check_profiles_eapi(source / "profiles/eapi")
    keys = sorted({ebuild.key for ebuild in project.ebuilds})
    copy_readable(shipped("eclass"), destination / "eclass")
    copy_readable(shipped("data") / "desc", destination / "profiles/desc")
    for part in ("eclass", "profiles", "metadata/install-qa-check.d"):
        copy_as_text(source / part, destination / part, notify)
    for part in ("licenses", *keys):
        copy_readable(source / part, destination / part)

    valid = {ebuild.path.relative_to(source) for ebuild in project.ebuilds}
    for path in list(destination.glob("*/*/*.ebuild")):
        if path.relative_to(destination) not in valid:
            path.unlink()
    for relative in sorted(valid):
        write_readable(destination / relative, plain_text(source / relative, notify))
    # A list, because every Manifest must be thinned.
    has_sums = [_thin_manifest(source / k / "Manifest", destination / k / "Manifest") for k in keys]

    layout = {s.key: s.value for s in project.layout.settings if s.key not in _OUR_KEYS} | {
        "masters": " ".join(masters),
        "thin-manifests": "true",
        "sign-manifests": "false",
        # "true" checks the sums that there are, and asks for no more.
        "use-manifests": "true" if any(has_sums) else "false",
    }
    lines = "".join(f"{key} = {value}\n" for key, value in layout.items())
    write_readable(destination / "metadata/layout.conf", lines)
    write_readable(destination / "profiles/repo_name", f"{name}\n")
    categories = sorted({ebuild.category for ebuild in project.ebuilds})
    write_readable(destination / "profiles/categories", "".join(f"{c}\n" for c in categories))
