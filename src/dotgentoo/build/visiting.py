"""The command that enters a project's layers as the user, with the checkout."""

import grp
import os
import pwd
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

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


def parse_bind(text: str) -> tuple[Path, Path]:
    """``PATH`` or ``PATH:PLACE``."""
    source, _, place = (text, "", "") if os.path.exists(text) else text.partition(":")
    if not os.path.exists(source):
        raise InputError("no such file or directory", path=Path(source), remedy="mend --bind")
    if (inside := absolute(place or source)) == Path("/") or (place and place[0] != "/"):
        remedy = "write --bind PATH:PLACE, with an absolute PLACE other than /"
        raise InputError(f"cannot bind {source} to {place or '/'}", remedy=remedy)
    return absolute(source), inside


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
    binds: Iterable[tuple[Path, Path]],
    command: Sequence[str],
) -> tuple[list[str], dict[str, str]]:
    """With its environment. ``top`` is any directory to mount on, which only the command sees."""
    home, here = Path(os.environ.get("HOME") or "/home/user"), Path.cwd()
    is_usable = home.is_absolute() and not _would_hide(layers, home)
    home = home if is_usable else Path("/home/user")
    here = checkout if _would_hide(layers, here) else here
    shared = {path: path for path in (*map(Path, _FROM_HOST), checkout, here) if path.exists()}
    shared |= {place: source for source, place in binds}
    spec = {
        "top": top,
        "layers": layers,
        "fresh": ["/run", "/tmp", "/var/tmp", home],
        "files": _identity(layers, home),
        "binds": [(source, place) for place, source in sorted(shared.items())],
        "cwd": here,
    }
    environment = {n: v for n, v in os.environ.items() if not _HOSTS_OWN.fullmatch(n)}
    environment |= {"PATH": GENTOO_PATH, "HOME": str(home), "SHELL": "/bin/bash", "LANG": "C.UTF-8"}
    # A login shell reads profile.env, where packages say what they need on the paths.
    inner = ["-c", 'exec -- "$@"', "dotgentoo", *command] if command else []
    return [*command_for("visit", spec), "/bin/bash", "--login", *inner], environment
