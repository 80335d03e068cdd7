import sys
from argparse import Namespace
from contextlib import nullcontext

from ..merge.installer import carry_out, default_backend, holding_root
from ..merge.prerequisites import require_tools
from .building import manner_of, report_unmet
from .common import accepted_kinds, system_of
from .console import notify
from .plan import plan_of, save, show


def _confirmed() -> bool:
    sys.stdout.flush()
    print("Would you like to merge these packages? [y/N] ", end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip().lower() in ("y", "yes")


def run(options: Namespace) -> int:
    # The plan and the scheduler follow such arguments as --usepkg and --jobs.
    options.emerge_arguments = options.rest if options.backend != "pkgcore" else ()
    with system_of(options) as system, nullcontext() if options.pretend else holding_root(system):
        plan = plan_of(system, options)
        status = show(system, plan, options)
        if status or options.pretend:
            return status
        backend = options.backend or default_backend(system.root, options.rest)
        require_tools(system, plan, backend, system.place.kind)
        if options.ask and not _confirmed():
            notify("nothing was built")
            return 1
        save(system, plan, options)
        manner = manner_of(system, options)
        carry_out(system, plan, options.backend, accepted_kinds(options), options.rest, manner)
        if not options.onlydeps:
            report_unmet(system, system.root)
    return 0
