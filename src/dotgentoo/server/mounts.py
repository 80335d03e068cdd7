"""What is mounted in a root while programs run there. All of it is in a private namespace."""

import os
import re
from contextlib import suppress
from pathlib import Path

from snakeoil.osutils.mount import MNT_DETACH, MS_BIND, MS_NOSUID, MS_REC, mount, umount

from ..util.errors import InputError
from ..util.files import within

_DEVICES = ("null", "zero", "full", "random", "urandom", "tty")
_LINKS = {
    "fd": "/proc/self/fd",
    "stdin": "fd/0",
    "stdout": "fd/1",
    "stderr": "fd/2",
    "ptmx": "pts/ptmx",
}


def mounts_below(top: Path) -> list[Path]:
    """The latest first."""
    top = top.resolve()
    lines = Path("/proc/self/mountinfo").read_bytes().splitlines()
    points = (
        Path(os.fsdecode(re.sub(rb"\\(\d{3})", lambda m: bytes([int(m[1], 8)]), line.split()[4])))
        for line in reversed(lines)
    )
    return [point for point in points if point != top and point.is_relative_to(top)]


def detach_below(top: Path) -> None:
    for point in mounts_below(top):
        with suppress(OSError):
            umount(os.fsencode(point), MNT_DETACH)
    for point in mounts_below(top):
        raise InputError("something is mounted here", path=point, remedy="unmount it")


def _mount(kind: str, place: Path, options: str | None = None) -> None:
    place.mkdir(parents=True, exist_ok=True)
    mount(kind, os.fsencode(place), kind, MS_NOSUID, options and options.encode())


def _bind(source: Path, place: Path) -> None:
    if source.is_dir():
        place.mkdir(parents=True, exist_ok=True)
    elif not place.exists():
        place.parent.mkdir(parents=True, exist_ok=True)
        place.touch()
    mount(os.fsencode(source), os.fsencode(place), None, MS_BIND | MS_REC)


def mount_proc(place: Path) -> None:
    try:
        _mount("proc", place)
    except PermissionError:
        # A container that hides parts of /proc allows no new one.
        _bind(Path("/proc"), place)


def _mount_dev(dev: Path) -> None:
    """The host's disks stay out of reach."""
    _mount("tmpfs", dev, "mode=755")
    for name in _DEVICES:
        _bind(Path("/dev", name), dev / name)
    # The terminal is not in the new /dev/pts, so this is the name that it gets.
    with suppress(OSError):
        _bind(Path(os.ttyname(0)), dev / "console")
    for name, target in _LINKS.items():
        (dev / name).symlink_to(target)
    _mount("tmpfs", dev / "shm", "mode=1777")
    options = "newinstance,ptmxmode=0666,mode=620"
    try:
        _mount("devpts", dev / "pts", f"{options},gid=5")
    except OSError:
        _mount("devpts", dev / "pts", options)  # The tty group is not mapped.


def mount_root(root: Path, distfiles: Path, packages: Path) -> None:
    _mount_dev(within(root, "dev"))
    mount_proc(within(root, "proc"))
    _bind(Path("/sys"), within(root, "sys"))
    _mount("tmpfs", within(root, "run"), "mode=755")
    within(root, "run/lock").mkdir()
    if os.path.exists("/etc/resolv.conf"):
        _bind(Path("/etc/resolv.conf"), within(root, "etc/resolv.conf"))
    for shared, place in ((distfiles, "distfiles"), (packages, "binpkgs")):
        shared.mkdir(parents=True, exist_ok=True)
        _bind(shared, within(root, f"var/cache/{place}"))
