"""What the commands that build have in common."""

import os
import sys
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager

from ..merge.limits import limits_for
from ..merge.rescue import shell_in
from ..merge.session import Manner
from ..system import System
from ..util.errors import BuildError, DotgentooError
from .console import echo, notify
from .foreground import run_in_foreground


def manner_of(system: System, options: Namespace) -> Manner:
    limits = limits_for(system, options.jobs, options.keep_going)
    manner = Manner(limits, None if options.quiet else echo)
    if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        from .live import LiveDisplay

        return manner._replace(display=LiveDisplay())
    return manner


@contextmanager
def rescuing(options: Namespace) -> Iterator[None]:
    """The shell must open while the snapshot and the place are still there."""
    try:
        yield
    except BuildError as error:
        if not options.shell_on_failure:
            raise
        if error.directory is None:
            notify(f"{error.package} has left no directory to open a shell in")
            raise
        notify(f"error: {error}")
        notify(f"opening a shell in the build of {error.package}; exit ends it")
        run_in_foreground(*shell_in(error))
        ending = DotgentooError(f"{error.package} failed; see {error.log}")
        ending.exit_code = error.exit_code
        raise ending from None
