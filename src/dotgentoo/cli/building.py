"""What the commands that build have in common."""

import os
import sys
from argparse import Namespace
from collections.abc import Collection, Sequence
from functools import partial
from pathlib import Path

from ..merge.installer import require_accepted
from ..merge.limits import limits_for
from ..merge.rescue import shell_in
from ..merge.session import Manner
from ..plan import Plan
from ..plan.report import render
from ..system import System
from ..util.errors import BuildError, DotgentooError
from .console import echo, notify, paint
from .foreground import on_the_terminal, run_in_foreground


def _rescue(system: System, error: BuildError, entry: Sequence[str]) -> None:
    if error.directory is None:
        notify(f"{error.package} has left no directory to open a shell in")
        return
    notify(f"error: {error}")
    notify(f"opening a shell in the build of {error.package}; exit ends it")
    with on_the_terminal():
        run_in_foreground(*shell_in(error, entry, system.directory))
    ending = DotgentooError(f"{error.package} failed; see {error.log}")
    ending.exit_code = error.exit_code
    raise ending from None


def manner_of(system: System, options: Namespace) -> Manner:
    limits = limits_for(system, options.jobs, options.keep_going)
    manner = Manner(limits, None if options.quiet else echo)
    if options.shell_on_failure:
        manner = manner._replace(rescue=partial(_rescue, system))
    if sys.stderr.isatty() and os.environ.get("TERM") != "dumb":
        from .live import LiveDisplay

        return manner._replace(display=LiveDisplay())
    return manner


def accept_changes(plan: Plan, accept: Collection[str]) -> None:
    """For commands that do not print their plan."""
    if plan.unaccepted(accept):
        notify("\n".join(["the plan needs changes:", *render.as_changes(plan, accept, paint)]))
    require_accepted(plan, accept)


def report_unmet(system: System, top: Path) -> None:
    """Warn of what the project that has been built below ``top`` lacks in order to run."""
    from ..dependencies.unmet import unmet_needs

    for remark in unmet_needs(system, top):
        notify(f"warning: {remark}")
