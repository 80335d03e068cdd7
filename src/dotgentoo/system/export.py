"""Writes a combined configuration that outlives the run."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..util.errors import InputError
from ..util.files import is_occupied, remove_tree, scratch_directory, write_readable
from .config_dir import MARKER


@contextmanager
def replacing_config(output: Path) -> Iterator[None]:
    """Make ``output`` an empty directory to write into. If that fails, the old one comes back.

    The files name each other by absolute path, so they cannot be written elsewhere and moved.
    """
    occupied = is_occupied(output)
    if occupied and not (output / MARKER).is_file():
        remedy = "name a new or empty directory"
        raise InputError("exists, and dotgentoo did not write it", path=output, remedy=remedy)
    output.parent.mkdir(parents=True, exist_ok=True)
    with scratch_directory(output.parent, f".{output.name}-old-") as aside:
        if occupied:
            output.rename(aside / "config")
        try:
            # First, so that the next run may replace what a killed one leaves.
            write_readable(output / MARKER, "1\n")
            yield
        except BaseException:
            remove_tree(output)
            if occupied:
                (aside / "config").rename(output)
            raise
