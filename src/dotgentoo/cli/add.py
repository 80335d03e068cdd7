from argparse import Namespace
from collections.abc import Mapping
from pathlib import Path

from ..dependencies.adding import add_dependencies
from ..dependencies.operation import Sources
from ..lint.reporters import shown
from ..util.errors import InputError
from .common import project_of
from .console import notify, print_lines


def sources_of(options: Namespace) -> Sources:
    return Sources(options.config, dict(options.repo))


def report(changes: Mapping[Path, bytes | None]) -> None:
    """Print the files that have changed, without those that only accompany an ebuild."""
    print_lines(
        f"{'removed' if content is None else 'wrote'} {shown(path)}"
        for path, content in changes.items()
        if path.name not in ("Manifest", "metadata.xml")
    )
    if not changes:
        notify("nothing had to change")


def run(options: Namespace) -> int:
    if not (options.requirements or options.missing):
        remedy = "name atoms or Python requirements, or pass --missing"
        raise InputError("there is nothing to add", remedy=remedy)
    changes = add_dependencies(
        project_of(options),
        options.requirements,
        sources_of(options),
        notify,
        missing=options.missing,
        wheels=options.wheels,
    )
    report(changes)
    return 0
