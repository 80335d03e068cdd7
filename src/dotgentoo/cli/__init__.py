"""The command line. Only this package prints and exits."""

import gc
import logging
import sys
from collections.abc import Sequence
from contextlib import suppress
from importlib import import_module
from typing import NoReturn

from ..compat.startup import never_run_bash, stop_daemons
from ..util.errors import DotgentooError
from ..util.proxies import take_proxies_from
from .console import notify, showing_progress
from .parser import parse
from .surroundings import drop_unwritten_output, prepare_process

_RUNNING_NO_EBUILD = (
    "doctor",
    "id",
    "show",
    "sync",
    "init",
    "store",
    "profile",
    "audit",
    "server",
    "include",
    "generate",
)


def _hosts_proxies(config: str | None) -> dict[str, str]:
    from ..config.host import read_host_config
    from ..util.locations import absolute

    # A command that needs the configuration reports its faults itself.
    with suppress(DotgentooError):
        return dict(read_host_config(absolute(config) if config else None).proxies)
    return {}


def main(arguments: Sequence[str] | None = None) -> int:
    options = parse(sys.argv[1:] if arguments is None else list(arguments))
    if not options.debug:
        # pkgcore's complaints are about files that are not the user's, or are reported anyway.
        logging.getLogger("pkgcore").setLevel(logging.CRITICAL)
    try:
        names = {options.command, getattr(options, "action", "")}
        if not names.isdisjoint(_RUNNING_NO_EBUILD) or getattr(options, "no_exec", False):
            never_run_bash()
        take_proxies_from(lambda: _hosts_proxies(getattr(options, "config", None)))
        with showing_progress():
            status: int = import_module(f".{options.command}", __name__).run(options)
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        return 141
    except (Exception, KeyboardInterrupt) as error:
        if options.debug:
            raise
        drop_unwritten_output()
        with suppress(OSError):
            return _report(error)
        return 2


def _report(error: BaseException) -> int:
    if isinstance(error, KeyboardInterrupt):
        notify("interrupted")
        return 130
    if isinstance(error, DotgentooError):
        notify(f"error: {error}")
        return error.exit_code
    if isinstance(error, OSError):
        from ..util.os_errors import explained

        notify(f"error: {explained(error)}")
    else:
        notify(f"error: unexpected {type(error).__name__}: {error}\n  --debug shows the traceback")
    return 2


def run() -> NoReturn:
    # A run is short and frees little, so collecting would only cost time; the same at exit.
    gc.set_threshold(200_000)
    prepare_process()
    try:
        status = main()
    finally:
        drop_unwritten_output()
        stop_daemons()
    gc.freeze()
    sys.exit(status)


def run_gebuild() -> NoReturn:
    sys.argv.insert(1, "server")
    run()
