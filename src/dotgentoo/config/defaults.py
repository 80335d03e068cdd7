"""What Portage knows before it reads the profile: ``profile.env`` and ``make.globals``."""

import os
import site
import sys
from contextlib import suppress
from pathlib import Path

from ..util.errors import InputError
from .makeconf import Reader

_GLOBALS = "share/portage/config/make.globals"


def read_defaults(top: Path, reader: Reader) -> dict[str, str]:
    """Gives ``make.globals``: the host's, else that of the Portage installed with us."""
    if os.path.isfile(environment := top / "etc/profile.env"):
        # It is written for a shell, and Portage does not expand it.
        with suppress(InputError):
            reader.read(environment, literal=True)
    homes = (top / "usr", sys.prefix, Path(sys.prefix, "local"), site.getuserbase())
    path = next((path for home in homes if os.path.isfile(path := Path(home, _GLOBALS))), None)
    return reader.read(path) if path else {}
