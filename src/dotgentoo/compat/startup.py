"""What pkgcore does as it loads."""

from importlib import import_module
from importlib.util import find_spec

from .patching import fitting, replace


def never_run_bash() -> None:
    """pkgcore asks bash for its version. A process that will run no ebuild need not know it."""
    with fitting():
        if find_spec("pkgcore.spawn"):
            replace(import_module("pkgcore.spawn"), "bash_version", lambda: None)
        else:
            # pkgcore 0.12.30 asks snakeoil, and needs an answer.
            replace(import_module("snakeoil.process.spawn"), "bash_version", lambda: "9")
