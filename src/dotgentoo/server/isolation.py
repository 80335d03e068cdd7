"""Private mount and PID namespaces. When the first process ends, however, all in them ends."""

import ctypes
import os
import select
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import NoReturn

from snakeoil.osutils.mount import MS_REC, MS_SLAVE, mount
from snakeoil.process.namespaces import CLONE_NEWNS, CLONE_NEWPID, unshare

from ..util.namespaces import refusal, require_namespaces
from ..util.programs import require_programs
from .mounts import mount_proc

STOPPING = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_ENTERED = "DOTGENTOO_USER_NAMESPACE"
_PR_SET_PDEATHSIG = 1


def has_other_users() -> bool:
    """Whether files can be given to anyone but root."""
    ranges = Path("/proc/self/uid_map").read_text().splitlines()
    return sum(int(line.split()[2]) for line in ranges) > 1


def _restart_as_root(arguments: list[str]) -> NoReturn:
    # First, because unshare --map-auto leaves a helper waiting for ever when it is refused.
    require_namespaces()
    reason = "a mount namespace can be made, but none for process IDs"
    if _ENTERED not in os.environ:
        require_programs(["unshare"], "the build server")
        # With the user's range of /etc/subuid, if there is one.
        for more in (["--map-auto"], []):
            command = ["unshare", "--user", "--map-root-user", *more, "--mount"]
            said = subprocess.run([*command, "true"], capture_output=True, errors="replace")
            reason = said.stderr.strip()
            if said.returncode == 0:
                command += [sys.executable, "-P", "-m", "dotgentoo", *arguments]
                os.execvpe(command[0], command, os.environ | {_ENTERED: "1"})
    raise refusal(reason)


def _exit_with(child: int, signalled: int) -> NoReturn:
    def forward(*details: object) -> None:
        with suppress(ProcessLookupError):
            os.kill(signalled, signal.SIGINT)

    for number in STOPPING:
        signal.signal(number, forward)
    while (ended := os.wait())[0] != child:
        pass
    status = os.waitstatus_to_exitcode(ended[1])
    os._exit(status if status >= 0 else 128 - status)


def isolate(arguments: list[str]) -> None:
    """Returns in a grandchild, as root. A signal to the caller interrupts every process there."""
    sys.stdout.flush()
    try:
        unshare(CLONE_NEWNS | CLONE_NEWPID)
    except OSError:
        _restart_as_root(arguments)
    watched, alive = os.pipe()
    if first := os.fork():
        _exit_with(first, first)
    os.close(alive)
    ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if select.select([watched], [], [], 0)[0]:
        os._exit(1)  # The caller was killed before that took effect.
    os.close(watched)
    # Not earlier: snakeoil starts a process for this, which would have been the first.
    mount(None, "/", None, MS_REC | MS_SLAVE)
    mount_proc(Path("/proc"))
    if worker := os.fork():
        # From the first process of a namespace, -1 stands for the others in that namespace.
        assert os.getpid() == 1
        _exit_with(worker, -1)
