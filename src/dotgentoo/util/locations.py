"""Where the shipped files and the user's own directories are."""

import os
from pathlib import Path

from .errors import InputError


def shipped(name: str) -> Path:
    """The ``eclass`` or ``data`` directory: inside the package, or at the top of a checkout."""
    package = Path(__file__).parents[1]
    return package / name if (package / name).is_dir() else package.parents[1] / name


def _xdg(variable: str, default: str) -> Path:
    # The specification says to ignore a relative value.
    value = os.environ.get(variable, "")
    if not os.path.isabs(value):
        if not os.path.isabs(home := os.path.expanduser("~")):
            raise InputError("there is no home directory", remedy="set HOME to an absolute path")
        value = os.path.join(home, default)
    return Path(value, "dotgentoo")


def cache_home() -> Path:
    return _xdg("XDG_CACHE_HOME", ".cache")


def config_home() -> Path:
    return _xdg("XDG_CONFIG_HOME", ".config")


def data_home() -> Path:
    return _xdg("XDG_DATA_HOME", ".local/share")


def absolute(path: str | os.PathLike[str]) -> Path:
    """An absolute path that keeps its links, so a linked ``.gentoo`` keeps its project."""
    try:
        return Path(os.path.abspath(os.path.expanduser(path)))
    except FileNotFoundError:
        raise InputError("the working directory is gone", remedy="change to another") from None


#: Inside a stage, until its own profile has been read.
GENTOO_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin:/opt/bin"
