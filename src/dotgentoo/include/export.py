"""Writes a repository with ``include`` as an ordinary overlay."""

from pathlib import Path

from ..format import read_project
from ..repos.flatten import copy_flattened, flatten
from ..repos.groups import eclasses_in
from ..repos.staging import repository_name, stage_repository
from ..util import bash
from ..util.errors import InputError, Notify
from ..util.files import is_occupied, replace_directory, scratch_directory, write_readable
from ..util.locations import shipped

_MARKER = "metadata/dotgentoo-export"


def _keep_used_shipped_eclasses(staged: Path, own: set[str]) -> None:
    ours = {path.stem: path for path in shipped("eclass").glob("*.eclass") if path.name not in own}
    scripts = [
        *staged.glob("*/*/*.ebuild"),
        *(p for p in staged.glob("eclass/*.eclass") if p.stem not in ours),
    ]
    used = {"elib"}
    for script in scripts:
        for command in bash.commands(bash.parse(script.read_bytes()), "inherit"):
            new = (set(bash.arguments_of(command)) - used) & ours.keys()
            scripts += [ours[name] for name in new]
            used |= new
    for name, path in ours.items():
        if name in used:
            write_readable(staged / "eclass" / path.name, path.read_bytes())
        else:
            (staged / "eclass" / path.name).unlink(missing_ok=True)


def export(repository: Path, output: Path, keyring: Path | None, notify: Notify) -> None:
    if output.resolve().is_relative_to(repository.resolve()):
        raise InputError("lies in the repository", path=output, remedy="name another --output")
    if is_occupied(output) and not (output / _MARKER).is_file():
        remedy = "name a new or empty directory"
        raise InputError("exists, and is not an export", path=output, remedy=remedy)
    output.parent.mkdir(parents=True, exist_ok=True)
    with scratch_directory(output.parent, ".export-") as scratch:
        staged = scratch / "repo"
        if ".gentoo" in (repository.name, repository.parent.name):
            project = read_project(
                repository if repository.name == ".gentoo" else repository.parent
            )
            declared = (overlay.name for overlay in project.overlays if overlay.get("sync-uri"))
            masters = dict.fromkeys(("gentoo", *project.layout.masters, *declared))
            stage_repository(project, staged, repository_name(project, masters), masters)
            flatten(repository, staged, keyring, notify)
        else:
            copy_flattened(repository, staged, keyring, notify)
        _keep_used_shipped_eclasses(
            staged, {path.name for path in eclasses_in(repository).values()}
        )
        write_readable(staged / _MARKER, "1\n")
        replace_directory(staged, output)
