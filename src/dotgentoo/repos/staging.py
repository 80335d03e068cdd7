"""The ephemeral repository: a readable copy of the project's ebuilds, with what they lack."""

import os
import re
from collections.abc import Collection, Iterable
from pathlib import Path

from ..format import Project
from ..util.files import write_readable
from ..util.locations import shipped
from ..util.snapshot import clean_text, copy_readable
from ..util.text import decode, read_lines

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


def _thin_manifest(path: Path) -> bool:
    """Keep the sums of downloads only: the others go stale with every edit."""
    lines = decode(path.read_bytes()).splitlines() if path.is_file() else []
    downloads = "".join(f"{line}\n" for line in lines if line.startswith("DIST "))
    if downloads:
        path.write_text(downloads, errors="surrogateescape")
    else:
        path.unlink(missing_ok=True)
    return bool(downloads)


def _check_profiles_eapi(path: Path) -> None:
    for line in read_lines(path, []):
        if not re.fullmatch("[0-9]", line.text.strip()):
            raise line.problem("InvalidEapi", "not an EAPI", "write 5, or remove the file").error()


def stage_repository(
    project: Project, destination: Path, name: str, masters: Iterable[str]
) -> None:
    source = project.ebuild.repository
    _check_profiles_eapi(source / "profiles/eapi")
    keys = sorted({ebuild.key for ebuild in project.ebuilds})
    copy_readable(shipped("eclass"), destination / "eclass")
    copy_readable(shipped("data") / "desc", destination / "profiles/desc")
    for part in ("eclass", "licenses", "profiles", *keys):
        copy_readable(source / part, destination / part)

    valid = {ebuild.path.relative_to(source) for ebuild in project.ebuilds}
    for path in list(destination.glob("*/*/*.ebuild")):
        if path.relative_to(destination) not in valid:
            path.unlink()
    for part in ("eclass", "profiles"):
        for parent, _, names in os.walk(destination / part):
            for file in names:
                clean_text(Path(parent, file))
    for relative in valid:
        clean_text(destination / relative)
    # A list, because every Manifest must be thinned.
    has_sums = [_thin_manifest(destination / key / "Manifest") for key in keys]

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
