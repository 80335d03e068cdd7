"""Starts a package manager's fork server, and runs jobs in it."""

import os
import socket
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from ..compat.forkserver import CONTROL, FINISH, JOB, SWEEP, Channel
from ..util.files import held_locks, within, write_readable

#: Gets each event of a job, and may return an answer for it.
OnEvent = Callable[[dict[str, Any]], Mapping[str, Any] | None]

# Another Python must get this package, and none of the others beside it.
_LOADER = """\
import importlib, importlib.util, sys
top, module = sys.argv.pop(1), sys.argv.pop(1)
spec = importlib.util.spec_from_file_location("dotgentoo", top + "/__init__.py")
sys.modules["dotgentoo"] = importlib.util.module_from_spec(spec)
importlib.import_module("dotgentoo.compat." + module).main()
"""


_PACKAGE = Path(__file__).parents[1]
_FOR_ANY_PORTAGE = ("emerge_server", "emerge_worker", "forkserver", "plain_emerge")


def worker_command(module: str, python: str = sys.executable) -> list[str]:
    # Unbuffered, because snakeoil closes the descriptor before Python's last flush.
    return [python, "-P", "-u", "-X", "utf8", "-c", _LOADER, str(_PACKAGE), module]


def entered_worker_command(module: str, root: Path, directory: Path) -> list[str]:
    """For the Portage of another Gentoo, which sees ``directory`` but not this package."""
    for name in ("__init__.py", "compat/__init__.py"):
        write_readable(directory / name, "")
    for name in (f"compat/{name}.py" for name in _FOR_ANY_PORTAGE):
        write_readable(directory / name, (_PACKAGE / name).read_bytes())
    wrapped = sorted(within(root, "usr/lib/python-exec").glob("python*/emerge"))
    python = wrapped[-1].parent.name if wrapped else "python3"
    return [python, "-I", "-u", "-X", "utf8", "-c", _LOADER, str(directory), module]


class Stopped(Exception):
    """The run is being ended."""


class Worker:
    """It starts with its first job. Jobs may come from several threads at once."""

    def __init__(self, command: Sequence[str], environment: Mapping[str, str]) -> None:
        self._command = command
        self._environment = environment
        #: The server has these too, so that the next run waits until the builds have ended.
        self._locks = held_locks()
        self._guard = threading.Lock()
        self._server: tuple[subprocess.Popen[bytes], socket.socket, IO[bytes]] | None = None
        self._closed = False

    def _start(self) -> tuple[subprocess.Popen[bytes], socket.socket, IO[bytes]]:
        ours, theirs = socket.socketpair()
        said = tempfile.TemporaryFile()  # noqa: SIM115
        with theirs:
            process = subprocess.Popen(
                self._command,
                env={**self._environment, CONTROL: f"{theirs.fileno()} {os.getpgrp()}"},
                cwd="/",
                umask=0o022,
                process_group=0,
                pass_fds=(theirs.fileno(), *self._locks),
                stdin=subprocess.DEVNULL,
                stdout=said,
                stderr=said,
            )
        return process, ours, said

    def start(self) -> None:
        """Have it load while there is other work to do."""
        with self._guard:
            if self._closed:
                raise Stopped
            self._server = self._server or self._start()

    def _said(self) -> bytes:
        assert self._server
        descriptor = self._server[2].fileno()
        return os.pread(descriptor, os.fstat(descriptor).st_size, 0)

    def run(self, request: Mapping[str, Any], log: IO[bytes], on_event: OnEvent) -> int:
        """The job's status."""
        self.start()
        assert self._server
        process, control, _ = self._server
        ours, theirs = socket.socketpair()
        with theirs, self._guard, suppress(OSError):
            socket.send_fds(control, [JOB], [theirs.fileno(), log.fileno()])
        channel = Channel(ours)
        try:
            channel.send(**request)
            while event := channel.receive():
                if event["event"] == "end":
                    if event["status"] and self._closed:
                        raise Stopped
                    return int(event["status"])
                if (answer := on_event(event)) is not None:
                    channel.send(**answer)
        finally:
            channel.close()
        with suppress(subprocess.TimeoutExpired):
            status = process.wait(1)
            with self._guard:
                if self._closed:
                    raise Stopped
                log.write(self._said())
            return status or 1
        log.write(b"the package manager was killed; perhaps memory ran out\n")
        return 1

    def close(self, *, abort: bool, spare_daemons: bool = False) -> str:
        """``abort`` ends the running jobs. Otherwise this returns the manager's closing words."""
        with self._guard:
            was_closed, self._closed = self._closed, True
            if was_closed or self._server is None:
                return ""
            process, control, said = self._server
            with control, suppress(OSError):
                if not abort:
                    control.send(FINISH if spare_daemons else SWEEP)
            with said:
                process.wait()
                return self._said().partition(b"\f")[2].decode(errors="replace").strip("\n")
