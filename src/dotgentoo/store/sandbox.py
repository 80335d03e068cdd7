"""Runs a build without the network, and with nothing writable but its own directories."""

import shutil
import subprocess
import sys
from collections.abc import Iterable
from functools import cache
from pathlib import Path

_ISOLATED = [
    "--unshare-net",
    "--unshare-pid",
    "--unshare-ipc",
    "--die-with-parent",
    "--new-session",
]
_HOST = ["--ro-bind", "/", "/", "--dev", "/dev", "--proc", "/proc", "--cap-drop", "ALL"]


@cache
def unavailable() -> str | None:
    """Why there is no sandbox here, if there is none."""
    if shutil.which("bwrap") is None:
        return "bubblewrap is not installed"
    probe = subprocess.run(["bwrap", *_ISOLATED, *_HOST, sys.executable, "-V"], capture_output=True)
    return (
        probe.stderr.decode(errors="replace").strip() or "bwrap fails" if probe.returncode else None
    )


def sandboxed(
    store: Path, visible: Iterable[Path], build: Path, staging: Path, artifact: Path
) -> list[str]:
    """The start of a command. Of the artifacts it sees ``visible``, and ``staging`` as its own."""
    visible = list(visible)
    # What we and the registered programs need may lie in the directories that are made private.
    programs = [
        link.resolve() for path in visible for link in path.glob("bin/*") if link.is_symlink()
    ]
    needed = [Path(sys.prefix), Path(sys.base_prefix), Path(__file__).parents[2], *programs, store]
    private = [Path(name) for name in ("/tmp", "/run") if Path(name).is_dir()]
    options: list[str | Path] = [*_ISOLATED, *_HOST]
    for directory in private:
        options += ["--tmpfs", directory]
    for path in needed:
        if any(path.is_relative_to(directory) for directory in private):
            options += ["--ro-bind-try", path, path]
    options += ["--tmpfs", artifact.parent]
    for path in visible:
        options += ["--ro-bind", path, path]
    options += ["--bind", staging, artifact, "--remount-ro", artifact.parent]
    options += ["--bind", build, build, "--"]
    return [str(shutil.which("bwrap")), *map(str, options)]
