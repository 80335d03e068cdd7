"""Whole-process measurements."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

BIN = Path(sys.executable).parent
DOTGENTOO = str(BIN / "dotgentoo")
# An installed package has its bytecode.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)


class Run(NamedTuple):
    seconds: float
    peak_mib: float
    status: int
    stdout: str
    stderr: str


def use_private_home(top):
    for name in ("CACHE", "CONFIG", "DATA"):
        os.environ[f"XDG_{name}_HOME"] = f"{top}/{name.lower()}"


def measure(command, env=None, cwd=None):
    # GNU time, because a child's own peak starts at that of the process that forked it.
    with tempfile.NamedTemporaryFile("r") as report:
        start = time.perf_counter()
        result = subprocess.run(
            ["/usr/bin/time", "-f", "%M", "-o", report.name, *map(str, command)],
            env=os.environ | (env or {}),
            cwd=cwd,
            capture_output=True,
            text=True,
            stdin=subprocess.DEVNULL,
        )
        seconds = time.perf_counter() - start
        peak = int(report.read().split()[-1]) / 1024
    return Run(seconds, peak, result.returncode, result.stdout, result.stderr)


def medians(commands, runs, statuses=(0,)):
    """Median seconds of each command. They take turns, so a change in load hits all alike."""
    times = [[] for _ in commands]
    for round_number in range(runs + 1):
        for command, seconds in zip(commands, times, strict=True):
            run = measure(command)
            assert run.status in statuses, run.stderr
            if round_number:
                seconds.append(run.seconds)
    return [statistics.median(seconds) for seconds in times]


def report(name, value, limit, *, at_least=False):
    met = value >= limit if at_least else value <= limit
    bound = "at least" if at_least else "at most"
    print(f"{name}: {value:.2f} ({bound} {limit}: {'met' if met else 'MISSED'})", flush=True)
