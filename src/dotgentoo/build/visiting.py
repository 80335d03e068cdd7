"""The command that enters a project's layers as the user, with the checkout."""

import grp
import os
import pwd
import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ..util.errors import InputError
from ..util.files import within
from ..util.locations import GENTOO_PATH, absolute
from ..util.namespaces import command_for

_FROM_HOST = ("/dev", "/proc", "/sys", "/etc/resolv.conf", "/etc/hosts")
#: They lead to the host's files.
_HOSTS_OWN = re.compile(
    r"\w*PATH|(PYTHON|LD_|XDG_|CONDA_|PYENV_|PERL|SSL_CERT_|BASH_FUNC_).*|VIRTUAL_ENV|BASH_ENV|TMPDIR"
    r"|ROOT|EPREFIX|PORTAGE_CONFIGROOT|SHELL|PROMPT_COMMAND|LC_\w+|LANG(UAGE)?"
)


class Bind(NamedTuple):
    source: Path
    place: Path
    is_read_only: bool = False


def parse_bind(text: str) -> Bind:
    """``PATH`` or ``PATH:PLACE``, and then perhaps ``:ro`` or ``:rw``."""
    has_mode = text.endswith((":ro", ":rw")) and not os.path.exists(text)
    paths = text[:-3] if has_mode else text
    is_alone = os.path.exists(paths) or ":" not in paths
    source, _, place = (paths, "", "") if is_alone else paths.rpartition(":")
    if not os.path.exists(source):
        raise InputError(f"cannot bind {source!r}: no such file or directory", remedy="mend --bind")
    if (inside := absolute(place or source)) == Path("/") or (place and place[0] != "/"):
        remedy = "write --bind PATH:PLACE, with an absolute PLACE other than /"
        raise InputError(f"cannot bind {source} to {place or '/'}", remedy=remedy)
    return Bind(absolute(source), inside, has_mode and text.endswith("o"))


def _check_place(layers: Sequence[Path], bind: Bind, binds: Mapping[Path, Bind]) -> None:
    """Its mount point must not have to be made among the host's files."""
    there = [within(layer, bind.place) for layer in layers]
    if outer := next((binds[p] for p in bind.place.parents if p in binds), None):
        there = [outer.source / bind.place.relative_to(outer.place)]
        if not there[0].exists():
            remedy = f"make {there[0]} first, or give --bind another PLACE"
            raise InputError(f"{bind.place} lies in a directory of the host", remedy=remedy)
    found = next((path for path in there if path.is_dir() or path.is_file()), None)
    if found and found.is_dir() != bind.source.is_dir():
        message = f"only one of {bind.source} and {bind.place} is a directory"
        raise InputError(message, remedy="give --bind another PLACE")


def _table_with(layers: Sequence[Path], name: str, row: Sequence[object]) -> str:
    """The stage's table of users or groups, with one more row."""
    paths = (path for layer in layers if (path := within(layer, name)).is_file())
    lines = next((path.read_text(errors="surrogateescape").splitlines() for path in paths), [])
    own = [str(field) for field in row]
    others = (line for line in lines if not {*line.split(":")[0:3:2]} & {own[0], own[2]})
    return "".join(f"{line}\n" for line in (":".join(own), *others))


def _identity(layers: Sequence[Path], home: Path) -> dict[str, str]:
    uid, gid, user, group = os.geteuid(), os.getegid(), "user", "user"
    with suppress(KeyError):
        user = pwd.getpwuid(uid).pw_name
        group = grp.getgrgid(gid).gr_name
    return {
        "etc/passwd": _table_with(
            layers, "etc/passwd", (user, "x", uid, gid, "", home, "/bin/bash")
        ),
        "etc/group": _table_with(layers, "etc/group", (group, "x", gid, "")),
    }


def _would_hide(layers: Sequence[Path], path: Path) -> bool:
    places = (within(layer, path) for layer in layers)
    return any(p.is_dir() and any(not n.startswith(".") for n in os.listdir(p)) for p in places)


def visit(
    layers: Sequence[Path],
    top: Path,
    checkout: Path,
    binds: Sequence[Bind],
    command: Sequence[str],
) -> tuple[list[str], dict[str, str]]:
    """With its environment. ``top`` is any directory to mount on, which only the command sees."""
    home, here = Path(os.environ.get("HOME") or "/home/user"), Path.cwd()
    is_usable = home.is_absolute() and not _would_hide(layers, home)
    home = home if is_usable else Path("/home/user")
    here = checkout if _would_hide(layers, here) else here
    own = filter(Path.exists, (*map(Path, _FROM_HOST), checkout, here))
    shared = {bind.place: bind for bind in (*(Bind(path, path) for path in own), *binds)}
    for bind in binds:
        _check_place(layers, bind, shared)
    spec = {
        "top": top,
        "layers": layers,
        "fresh": ["/run", "/tmp", "/var/tmp", home],
        "files": _identity(layers, home),
        "binds": [shared[place] for place in sorted(shared)],
        "cwd": here,
    }
    environment = {n: v for n, v in os.environ.items() if not _HOSTS_OWN.fullmatch(n)}
    environment |= {"PATH": GENTOO_PATH, "HOME": str(home), "SHELL": "/bin/bash", "LANG": "C.UTF-8"}
    # A login shell reads profile.env, where packages say what they need on the paths.
    inner = ["-c", 'exec -- "$@"', "dotgentoo", *command] if command else []
    return [*command_for("visit", spec), "/bin/bash", "--login", *inner], environment
