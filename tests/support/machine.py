"""Makes this machine lack something, for one command."""

import os
import subprocess
from pathlib import Path

from .site import BIN

_NO_FLOCK = """
#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>
int flock(int descriptor, int kind) {
    char name[40], target[4096] = {0};
    snprintf(name, sizeof name, "/proc/self/fd/%d", descriptor);
    if (readlink(name, target, sizeof target - 1) < 0 || !strstr(target, "/lockless"))
        return syscall(SYS_flock, descriptor, kind);
    errno = ENOLCK;
    return -1;
}
"""


def without_locks(top):
    """An environment in which nothing below a directory named lockless can be locked."""
    command = ["gcc", "-shared", "-fPIC", "-xc", "-", "-o", top / "no-flock.so"]
    subprocess.run(command, input=_NO_FLOCK, text=True, check=True)
    return os.environ | {"LD_PRELOAD": str(top / "no-flock.so")}


def without_programs(top, *names):
    """An environment whose PATH is one directory, which has all programs but these."""
    (directory := top / "programs").mkdir()
    for program in (*BIN.iterdir(), *Path("/usr/bin").iterdir(), *Path("/usr/sbin").iterdir()):
        if program.name not in names and not os.path.lexists(directory / program.name):
            (directory / program.name).symlink_to(program)
    return os.environ | {"PATH": str(directory)}


def as_only_user(*arguments, first="true"):
    """Run dotgentoo as root of a user namespace that has no other user."""
    command = ["unshare", "--map-root-user", "sh", "-ec", f'{first}; exec "$@"', "sh"]
    command += [BIN / "dotgentoo", *arguments]
    return subprocess.run(command, input="", capture_output=True, text=True, timeout=120)


def without_namespaces(*arguments):
    """Run dotgentoo where the kernel allows no further namespace. The limits end with it."""
    limits = (f"echo 0 > /proc/sys/user/max_{kind}_namespaces" for kind in ("user", "mnt"))
    return as_only_user(*arguments, first="; ".join(limits))
