"""How many packages to build at once."""

import os
import re
from contextlib import suppress
from pathlib import Path

from ..system import System
from .scheduler import Limits

#: For each compiler that runs. C++ can take twice as much, but seldom in all jobs at once.
_BYTES_PER_COMPILER = 2**30
_CGROUP_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def _memory() -> int:
    amounts = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    for name in _CGROUP_LIMITS:
        with suppress(OSError, ValueError):
            amounts.append(int(Path(name).read_text()))
    return min(amounts)


def suitable_jobs(makeopts: str, cores: int, memory: int) -> int:
    given = re.findall(r"(?:^|\s)(?:-j|--jobs[= ])\s*([1-9]\d*)", makeopts)
    # Without MAKEOPTS, Portage gives make a job for each core.
    compilers = int(given[-1]) if given else cores
    return max(1, min(cores, memory // (compilers * _BYTES_PER_COMPILER)))


def limits_for(system: System, jobs: int | None = None, keep_going: bool = False) -> Limits:
    """What is not given comes from emerge's options, and then from the machine."""
    options = system.emerge_options
    cores = len(os.sched_getaffinity(0))
    if jobs is None and (wanted := options.switch("jobs")) is not None:
        # Without a number, or with 0, emerge has no limit but the load.
        jobs = int(options.number("jobs") or cores) if wanted else 1
    makeopts = os.environ.get("MAKEOPTS") or system.variables.get("MAKEOPTS")
    return Limits(
        jobs or suitable_jobs(makeopts, cores, _memory()),
        options.number("load-average"),
        keep_going or bool(options.switch("keep-going")),
    )
