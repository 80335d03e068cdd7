"""The host's programs that dotgentoo runs, and the packages that have them."""

import shutil
from collections.abc import Iterable
from contextlib import suppress

from .errors import InputError

_FAMILIES = ("debian", "fedora", "suse", "arch", "alpine", "gentoo")
#: For each program, its package in each of those families. One name stands for all.
_PACKAGES = {
    "bash": "bash",
    "bwrap": "bubblewrap",
    "bzip2": "bzip2",
    "cc": "gcc",
    "c++": "g++ gcc-c++ gcc-c++ gcc g++ gcc",
    "find": "findutils",
    "git": "git git git git git dev-vcs/git",
    "gpg": "gnupg gnupg2 gpg2 gnupg gnupg gnupg",
    "grep": "grep",
    "gzip": "gzip",
    "make": "make",
    "patch": "patch",
    "pkg-config": "pkgconf pkgconf-pkg-config pkgconf-pkg-config pkgconf pkgconf pkgconf",
    "rsync": "rsync",
    "sed": "sed",
    "tar": "tar tar tar tar tar app-arch/tar",
    "unshare": "util-linux util-linux util-linux util-linux util-linux-misc util-linux",
    "unzip": "unzip",
    "xargs": "findutils",
    "xz": "xz-utils xz xz xz xz xz-utils",
    "zstd": "zstd zstd zstd zstd zstd app-arch/zstd",
}


def _family() -> int:
    """Find the host's column in the table. An unknown distribution gets Debian's names."""
    import platform

    with suppress(OSError):
        release = platform.freedesktop_os_release()
        for name in (release["ID"], *release.get("ID_LIKE", "").split()):
            if name in _FAMILIES:
                return _FAMILIES.index(name)
    return 0


def package_of(program: str) -> str:
    names = _PACKAGES.get(program, program).split()
    return names[_family()] if names[1:] else names[0]


def absent(programs: Iterable[str], path: str | None = None) -> list[str]:
    return [name for name in dict.fromkeys(programs) if shutil.which(name, path=path) is None]


def remedy_for(programs: Iterable[str]) -> str:
    packages = list(dict.fromkeys(map(package_of, programs)))
    return f"install the package{'s' * (len(packages) > 1)} {', '.join(packages)}"


def require_programs(programs: Iterable[str], user: str, path: str | None = None) -> None:
    """Raise an error that names all the missing programs, which ``user`` needs."""
    if missing := absent(programs, path):
        verb = "are" if missing[1:] else "is"
        message = f"{user} needs {', '.join(missing)}, which {verb} not installed"
        raise InputError(message, remedy=remedy_for(missing))
