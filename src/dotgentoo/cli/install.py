import sys
from argparse import Namespace
from contextlib import nullcontext

from ..merge.installer import holding_root, install
from .common import accepted_kinds, system_of
from .console import echo, notify
from .plan import plan_of, save, show


def _confirmed() -> bool:
    sys.stdout.flush()
    print("Would you like to merge these packages? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def run(options: Namespace) -> int:
    with system_of(options) as system, nullcontext() if options.pretend else holding_root(system):
        plan = plan_of(system, options)
        status = show(system, plan, options)
        if status or options.pretend:
            return status
        if options.ask and not _confirmed():
            notify("nothing was built")
            return 1
        save(system, plan, options)
        install(
            system,
            plan,
            backend=options.backend,
            accept=accepted_kinds(options),
            arguments=options.rest,
            output=None if options.quiet else echo,
        )
    return 0
