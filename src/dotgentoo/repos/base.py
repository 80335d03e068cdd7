"""The embedded base repository, which stands in for Gentoo's on other hosts."""

import platform
from pathlib import Path

from ..config.makeconf import render
from ..util.errors import InputError
from ..util.files import write_readable
from ..util.locations import shipped
from ..util.snapshot import copy_readable
from ..util.text import read_lines

_ARCHES = {
    "x86_64": "amd64",
    "aarch64": "arm64",
    "armv7l": "arm",
    "i686": "x86",
    "loongarch64": "loong",
    "ppc64le": "ppc64",
    "riscv64": "riscv",
    "s390x": "s390",
}


def host_arch() -> str:
    return _ARCHES.get(platform.machine(), platform.machine())


def _libc() -> str:
    return "glibc" if platform.libc_ver()[0] == "glibc" else "musl"


def host_triplet() -> str:
    return f"{platform.machine()}-linux-{'gnu' if _libc() == 'glibc' else 'musl'}"


def stage_base(destination: Path) -> None:
    copy_readable(shipped("data") / "base", destination)
    arch = host_arch()
    arches = sorted({*_ARCHES.values(), arch})
    variables = {
        "ARCH": arch,
        "ACCEPT_KEYWORDS": arch,
        "CHOST": host_triplet(),
        "ELIBC": _libc(),
        "USE_EXPAND_VALUES_ARCH": " ".join(arches),
    }
    profiles = destination / "profiles"
    defaults = profiles / "host/make.defaults"
    write_readable(defaults, defaults.read_text() + render(variables))
    write_readable(profiles / "arch.list", "".join(f"{name}\n" for name in arches))
    write_readable(profiles / "profiles.desc", f"{arch} host stable\n")


def default_profile(tree: Path, *, allow_deprecated: bool = False) -> Path:
    """The first stable profile that a repository lists for this machine, and still supports."""
    listing = tree / "profiles/profiles.desc"
    rows = [line.text.split() for line in read_lines(listing, [])]
    mine = [row for row in rows if len(row) == 3 and row[0] == host_arch()]
    if not mine:
        remedy = "give --config a directory with a make.profile link"
        raise InputError(f"no profile for {host_arch()}", path=listing, remedy=remedy)

    def rank(row: list[str]) -> tuple[bool, bool]:
        deprecated = not allow_deprecated and (tree / "profiles" / row[1] / "deprecated").exists()
        return row[2] != "stable", deprecated

    return tree / "profiles" / min(mine, key=rank)[1]
