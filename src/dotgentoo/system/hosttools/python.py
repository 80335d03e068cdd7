"""The host's Pythons, and the files that make one the Python of a prefix.

A virtual environment at ``PREFIX/usr`` has the layout that Gentoo's eclasses expect, whatever the
distribution has done to its own.
"""

import json
import os
import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...util.locations import data_home, shipped
from .probing import Prober, is_shim
from .tool import Files, HostTool, Link

KEY = "dev-lang/python"
EXEC_KEY = "dev-lang/python-exec"
_NAME = re.compile(r"python3(\.\d+)?")
#: The flags of dev-lang/python, with the module that shows each.
_MODULES = {
    "ensurepip": "ensurepip",
    "gdbm": "_gdbm",
    "lzma": "_lzma",
    "ncurses": "_curses",
    "readline": "readline",
    "sqlite": "_sqlite3",
    "ssl": "_ssl",
    "tk": "_tkinter",
    "xml": "pyexpat",
}
_DESCRIBE = """\
import json, sys, sysconfig as s
kind = sys.implementation.name + sys.abiflags
paths = [*map(s.get_path, ("stdlib", "platstdlib", "include")), s.get_config_var("LIBPC")]
print(json.dumps([kind, sys.version_info[:3], sys.builtin_module_names, *paths]))
"""


class Python(NamedTuple):
    executable: Path
    version: tuple[int, ...]
    flags: dict[str, bool]
    include: Path
    pkgconfig: Path
    on_path: bool
    #: Whether the user has asked for it.
    is_named: bool = False

    @property
    def slot(self) -> str:
        return "{}.{}".format(*self.version)

    @property
    def target(self) -> str:
        """As ``PYTHON_TARGETS`` names it."""
        return f"python{self.slot.replace('.', '_')}"

    @property
    def has_headers(self) -> bool:
        return (self.include / "Python.h").is_file()

    def as_tool(self) -> HostTool:
        name = f"python{self.slot}"
        offered = {
            f"usr/bin/{name}": self.executable,
            f"usr/bin/{name}-config": self.executable.with_name(f"{name}-config"),
            # A link for each file, so that nothing is ever installed through one into the host.
            **{f"usr/include/{name}/{path.name}": path for path in self.include.glob("*.h")},
            **{f"usr/include/{name}/{n}": self.include / n for n in ("cpython", "internal")},
            **{
                f"usr/lib/pkgconfig/{path.name}": path
                for path in self.pkgconfig.glob(f"python-{self.slot}[-.]*")
            },
        }
        links = {place: Link(str(path)) for place, path in offered.items() if path.exists()}
        settings = f"home = {self.executable.parent}\ninclude-system-site-packages = false\n"
        files: Files = {**links, "usr/pyvenv.cfg": settings}
        version = ".".join(map(str, self.version))
        return HostTool(KEY, version, self.slot, self.flags, self.executable, files=files)


def describe(prober: Prober, program: Path, *, on_path: bool = True) -> Python | None:
    """None unless it is an ordinary CPython that runs."""
    executable = program.resolve()
    said = prober.ask(str(executable), ["-I", "-S", "-c", _DESCRIBE])
    try:
        kind, version, built_in, stdlib, extensions, include, pkgconfig = json.loads(said or "")
    except (ValueError, TypeError):
        return None
    if kind != "cpython":
        return None
    # Distributions package these apart from the interpreter, so they are looked for every time.
    files = [*Path(extensions).glob("lib-dynload/*"), *Path(stdlib).glob("ensurepip")]
    modules = {*built_in, *(path.name.partition(".")[0] for path in files)}
    flags = {flag: module in modules for flag, module in _MODULES.items()} | {"threads": True}
    libpc = Path(pkgconfig or "/nonexistent")
    return Python(executable, tuple(version), flags, Path(include), libpc, on_path)


def _elsewhere() -> Iterator[Path]:
    """Where Pythons are kept that need not be on the ``PATH``."""
    yield Path(sys.base_prefix, "bin")
    pyenv = os.environ.get("PYENV_ROOT") or os.path.expanduser("~/.pyenv")
    uv = os.environ.get("UV_PYTHON_INSTALL_DIR") or data_home().with_name("uv") / "python"
    for top in (Path(pyenv, "versions"), Path(uv)):
        yield from (Path(top, name, "bin") for name in reversed(_listing(top)))


def _listing(directory: Path) -> list[str]:
    try:
        return sorted(os.listdir(directory))
    except OSError:
        return []


def find_pythons(prober: Prober, slots: Sequence[str] | None) -> Iterator[Python]:
    """Those of these versions, or of any; in the order of the ``PATH``, then the others."""
    listed = [Path(directory) for directory in prober.path.split(os.pathsep)]
    seen = set()
    for directory in (*listed, *_elsewhere()):
        for name in filter(_NAME.fullmatch, _listing(directory)):
            real = Path(os.path.realpath(directory / name))
            named = real.name.removeprefix("python")
            unwanted = slots is not None and "." in named and named not in slots
            # A copy in a virtual environment goes with that environment.
            copied = os.path.exists(real.parents[1] / "pyvenv.cfg")
            # Gentoo's python3 leads to a wrapper, which goes by the name that it is called by.
            wrapper = is_shim(str(directory / name)) or not _NAME.fullmatch(real.name)
            if real in seen or unwanted or copied or wrapper:
                continue
            seen.add(real)
            python = describe(prober, real, on_path=directory in listed)
            if python and (slots is None or python.slot in slots):
                yield python


def _command(target: str) -> str:
    return target.replace("_", ".")


def python_exec(targets: Sequence[str], known: Iterable[str], place: Path) -> HostTool:
    """Stands in for dev-lang/python-exec. The first target is the project's, and runs scripts."""
    script = shipped("data") / "prefix/python-exec2"
    commands = list(map(_command, targets))
    # Earlier projects' scripts rely on what python3 is.
    link = place / "usr/bin/python3"
    former = os.readlink(link) if os.path.islink(link) else None
    default = former if former in commands else commands[0]
    order = " ".join(commands)
    files: dict[str, Link | str] = {
        "usr/lib/python-exec/python-exec2": script.read_text().replace("@ORDER@", order),
        "usr/lib/python-exec/chosen": f"{commands[0]}\n",
        "usr/bin/python": Link(default),
        "usr/bin/python3": Link(default),
    }
    flags = {f"python_targets_{target}": True for target in known} | {"native-symlinks": True}
    return HostTool(EXEC_KEY, "2.4.10", "2", flags, files=files)
