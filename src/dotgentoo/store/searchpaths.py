"""The search paths that make a tree's programs and libraries usable."""

import os
import shlex
from collections.abc import Iterator, Mapping
from pathlib import Path

_DIRECTORIES = {
    "PATH": ("bin", "sbin"),
    "LD_LIBRARY_PATH": ("lib64", "lib"),
    "PKG_CONFIG_PATH": ("lib64/pkgconfig", "lib/pkgconfig", "share/pkgconfig"),
    "CPATH": ("include",),
    "LIBRARY_PATH": ("lib64", "lib"),
    "MANPATH": ("share/man",),
    "PYTHONPATH": ("lib/python3*/site-packages",),
}


def search_paths(top: Path) -> dict[str, str]:
    # The host's programs, the shell among them, cannot run on another libc.
    own_libc = any(top.glob("lib*/libc.so.6"))
    found = {
        name: [
            str(p)
            for base in (top, top / "usr", top / "usr/local")
            for part in parts
            for p in sorted(base.glob(part))
        ]
        for name, parts in _DIRECTORIES.items()
        if not (own_libc and name == "LD_LIBRARY_PATH")
    }
    return {name: ":".join(paths) for name, paths in found.items() if paths}


def entered(top: Path, variables: Mapping[str, str]) -> dict[str, str]:
    """This process's environment, with the tree first on its paths."""
    environment = {"PATH": os.defpath} | dict(os.environ)
    for name, paths in search_paths(top).items():
        rest = environment.get(name, "")
        # An empty part stands for the default in MANPATH, and for "here" in the others.
        environment[name] = f"{paths}:{rest}" if rest or name == "MANPATH" else paths
    return environment | dict(variables)


def shell_lines(top: Path, variables: Mapping[str, str]) -> Iterator[str]:
    for name, paths in search_paths(top).items():
        rest = '":${MANPATH:-}"' if name == "MANPATH" else f'"${{{name}:+:${name}}}"'
        yield f"export {name}={shlex.quote(paths)}{rest}"
    yield from (f"export {name}={shlex.quote(value)}" for name, value in variables.items())
