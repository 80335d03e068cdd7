"""What pkgcore does as it loads, and as the process ends."""

import os
import sys
from contextlib import suppress
from importlib import import_module
from importlib.util import find_spec

from .patching import fitting, replace, required


def never_run_bash() -> None:
    """pkgcore asks bash for its version. A process that will run no ebuild need not know it."""
    with fitting():
        if find_spec("pkgcore.spawn"):
            replace(import_module("pkgcore.spawn"), "bash_version", lambda: None)
        else:
            # pkgcore 0.12.30 asks snakeoil, and needs an answer.
            replace(import_module("snakeoil.process.spawn"), "bash_version", lambda: "9")


def _may_not_set_groups() -> bool:
    with suppress(OSError), open("/proc/self/setgroups") as file:
        return file.read().strip() == "deny"
    return False


def stay_the_only_user() -> None:
    """Keep pkgcore from changing its user and groups as root of a namespace with one user."""
    if os.getuid() != 0 or not _may_not_set_groups():
        return
    with fitting():
        os_data = import_module("pkgcore.os_data")
        replace(os_data, "portage_uid", 0)
        replace(os_data, "portage_gid", os.getgid())
        home, importers = "snakeoil.process.spawn", ["ebuild.ebd", "fetch.custom"]
        if find_spec("pkgcore.spawn"):
            home, importers = "pkgcore.spawn", [*importers, "ebuild.processor"]
        replace(import_module(home), "is_userpriv_capable", lambda: False)
        # Modules that are loaded already have a copy.
        for name in importers:
            if module := sys.modules.get(f"pkgcore.{name}"):
                replace(module, "is_userpriv_capable", lambda: False)


def stop_daemons() -> None:
    """End pkgcore's bash processes. At exit that takes a thread, which Python 3.12.1 refuses."""
    if processor := sys.modules.get("pkgcore.ebuild.processor"):
        required(processor, "shutdown_all_processors")()
