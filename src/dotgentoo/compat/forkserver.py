"""A package manager that loads once, and forks for each job. ``merge.workers`` is the client.

It may run under a stage's Python, so it needs only the standard library of 3.9. The server has a
process group of its own and adopts orphans, so that it can end every build when its client dies.
"""

from __future__ import annotations

import atexit
import ctypes
import json
import os
import select
import signal
import socket
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any, NoReturn

#: The variable with the descriptor on which the server gets its orders.
CONTROL = "DOTGENTOO_CONTROL"
#: SWEEP is as FINISH, but also ends what the builds have left running.
JOB, FINISH, SWEEP = b"j", b"f", b"s"
_PR_SET_CHILD_SUBREAPER = 36
_GRACE_SECONDS = 1.0


class Channel:
    """One JSON object a line, in both directions."""

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        self._lines = connection.makefile("rb")

    def send(self, **message: Any) -> None:
        with suppress(ConnectionError):
            self._connection.sendall(json.dumps(message).encode() + b"\n", socket.MSG_NOSIGNAL)

    def receive(self) -> dict[str, Any] | None:
        """None once the other side has gone."""
        with suppress(ConnectionError):
            if (line := self._lines.readline()).endswith(b"\n"):
                return dict(json.loads(line))
        return None

    def wait_for_turn(self) -> dict[str, Any]:
        """For a job that is ready to merge."""
        self.send(event="built")
        if (answer := self.receive()) is None:
            os._exit(1)
        return answer

    def report_unfit(self, error: Exception) -> None:
        """Tell the client that the patches do not fit, so that it does the job without them."""
        self.send(event="unfit", reason=f"{type(error).__name__}: {error}")

    def close(self) -> None:
        self._lines.close()
        self._connection.close()


Run = Callable[[dict[str, Any], Channel], int]


def _descendants() -> Iterator[int]:
    children: dict[int, list[int]] = {}
    for name in filter(str.isdecimal, os.listdir("/proc")):
        with suppress(OSError, ValueError), open(f"/proc/{name}/stat", "rb") as file:
            state, parent = file.read().rpartition(b")")[2].split()[:2]
            if state != b"Z":
                children.setdefault(int(parent), []).append(int(name))
    pending = [os.getpid()]
    for pid in pending:
        pending += children.get(pid, ())
        yield from children.get(pid, ())


def _end_all() -> None:
    deadline = time.monotonic() + _GRACE_SECONDS
    asked: set[int] = set()
    out_of_reach: set[int] = set()
    while alive := set(_descendants()) - out_of_reach:
        late = time.monotonic() > deadline
        for pid in alive if late else alive - asked:
            try:
                os.kill(pid, signal.SIGKILL if late else signal.SIGTERM)
            except OSError:
                out_of_reach.add(pid)
        asked |= alive
        time.sleep(0.02)


def _status_of(run: Run, request: dict[str, Any], channel: Channel) -> int:
    try:
        if "command" in request:
            return subprocess.call(request["command"])
        return run(request, channel)
    except SystemExit as ending:
        return ending.code if isinstance(ending.code, int) else int(ending.code is not None)
    except KeyboardInterrupt:
        return 130
    except BaseException:
        traceback.print_exc()
        return 1


def _be_job(run: Run, connection: int, log: int, group: int) -> NoReturn:
    try:
        # In the client's group, it gets Ctrl-C and Ctrl-Z, and may ask for a passphrase.
        with suppress(OSError):
            os.setpgid(0, group)
        os.dup2(log, 1)
        os.dup2(log, 2)
        os.close(log)
        os.set_inheritable(connection, False)
        channel = Channel(socket.socket(fileno=connection))
        if request := channel.receive():
            status = _status_of(run, request, channel)
            atexit._run_exitfuncs()
            for stream in (sys.stdout, sys.stderr):
                with suppress(OSError, ValueError):
                    stream.flush()
            channel.send(event="end", status=status)
    finally:
        os._exit(0)


def serve(run: Run) -> None:
    """Returns when the client has no more jobs."""
    descriptor, group = map(int, os.environ.pop(CONTROL).split())
    control = socket.socket(fileno=descriptor)
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    while True:
        with suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        if not select.select([control], [], [], 1)[0]:
            continue
        order, descriptors, _, _ = socket.recv_fds(control, 1, 2)
        if order not in (JOB, FINISH):
            _end_all()
        if order in (FINISH, SWEEP):
            return
        if order != JOB:
            os._exit(1)
        sys.stdout.flush()
        sys.stderr.flush()
        if os.fork() == 0:
            control.close()
            _be_job(run, descriptors[0], descriptors[1], group)
        for each in descriptors:
            os.close(each)
