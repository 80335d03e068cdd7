"""Lets a Gentoo tree's own Portage build in it, with our configuration visible at its own paths."""

import json
import os
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from ..system import System
from ..util.errors import DotgentooError
from ..util.files import held_locks, make_readable_directory, within
from ..util.namespaces import command_for

_FROM_HOST = ("/dev", "/proc", "/sys")


class Tree(NamedTuple):
    #: What builds write to.
    top: Path
    #: If ``top`` is a layer: those below it, nearest first, and an empty directory beside it.
    below: tuple[Path, ...] = ()
    scratch: Path | None = None
    #: The host's directories that builds write to as well.
    shared: tuple[Path, ...] = ()


class EnclosureError(DotgentooError):
    pass


@contextmanager
def holding(
    tree: Tree, binds: Iterable[tuple[Path, bool]], *, has_own_run: bool
) -> Iterator[dict[str, object]]:
    """``binds`` say whether each path is read-only. Gives what ``join`` needs."""
    spec = {"top": tree.top, "layers": tree.below, "binds": list(binds), "has_own_run": has_own_run}
    if tree.scratch:
        spec |= {"upper": tree.top, "top": tree.scratch / "top", "work": tree.scratch / "work"}
        for name in ("top", "work"):
            (tree.scratch / name).mkdir(exist_ok=True)
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command_for("hold", spec),
        stdin=pipe,
        stdout=pipe,
        stderr=pipe,
        process_group=0,
        pass_fds=held_locks(),
    ) as holder:
        assert holder.stdout and holder.stderr
        if not (line := holder.stdout.readline()):
            said = holder.stderr.read().decode(errors="replace").strip()
            raise EnclosureError(said.removeprefix("dotgentoo: error: "))
        yield json.loads(line)


def _binds(system: System, tree: Tree) -> dict[Path, bool]:
    """Parents come before what they hold."""
    writable = [system.directory, *tree.shared]
    readable = [repository.path for repository in system.repositories.all]
    readable += [directory for directory, _ in system.variables.profiles]
    readable += filter(None, [system.host.directory, system.own_keys])
    if system.place.is_stage:
        linked = filter(Path.exists, system.linked_outside)
        readable += [path for path in linked if not os.path.lexists(within(system.root, path))]
        writable += [system.distdir, system.build_directory]
        for directory in writable:
            make_readable_directory(directory)
        writable += map(Path, _FROM_HOST)
        readable += filter(Path.exists, map(Path, ("/etc/resolv.conf", "/etc/hosts")))
    # GnuPG takes a lock even to verify.
    modes = {path: path != system.own_keys for path in readable} | dict.fromkeys(writable, False)
    modes = {path.resolve(): mode for path, mode in modes.items() if path.is_dir()} | modes
    return {
        path: read_only
        for path, read_only in sorted(modes.items())
        if not any(parent in modes and modes[parent] <= read_only for parent in path.parents)
    }


@contextmanager
def enclosed(system: System, tree: Tree) -> Iterator[list[str]]:
    """Gives the words that make a command run inside."""
    os.chmod(system.directory, 0o755 if not system.place.has_one_user else 0o700)
    with holding(tree, _binds(system, tree).items(), has_own_run=system.place.is_stage) as spec:
        yield command_for("join", spec | {"has_one_user": system.place.has_one_user})
