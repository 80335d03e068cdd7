"""What EAPI 9 means where the bash that runs ebuilds is older than 5.3.

Portage takes bash from the PATH. So wherever an installed bash comes first on it, such an ebuild
only gets a further build dependency. In other places it cannot be built.
"""

import re
import shutil
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from ..compat.repository import OldBashError
from ..config.packages import Source
from ..util.text import decode, read_bytes
from .hosttools.probing import Prober, host_path

if TYPE_CHECKING:
    from .system import System

KEY = "app-shells/bash"
NEEDED = f">={KEY}-5.3"
_LEAST = (5, 3)
_PHASE = re.compile(r"(?ms)^(?:src|pkg)_\w+\s*\(\)\s*\{(?:[^\n]*\}[ \t]*$|.*?^\})")
#: An older bash skips a command that has this, and goes on.
_NEW_SYNTAX = re.compile(r"(?m)^[^#\n]*\$\{[\s|]")


def _is_old(version: str) -> bool:
    return tuple(map(int, re.findall(r"\d+", version)[:2])) < _LEAST


def _with_eclasses(ebuild: Path, repositories: Iterable[Path]) -> list[str]:
    """Return the text of an ebuild, and of each eclass that it may inherit."""
    paths, texts, tops = [ebuild], [], list(repositories)
    for path in paths:
        texts.append(text := decode(read_bytes(path, []) or b""))
        names = " ".join(re.findall(r"(?m)^[^#\n]*\binherit (.*)", text)).split()
        found = (top / f"eclass/{n}.eclass" for n in names if "/" not in n for top in tops)
        paths += [each for each in dict.fromkeys(found) if each not in paths and each.is_file()]
    return texts


class OldBash:
    """The catalog asks this about each ebuild of EAPI 9. bash is looked at only then."""

    def __init__(self, system: "System") -> None:
        self._system = system

    @cached_property
    def _hosts(self) -> str:
        """The version of the bash that sources ebuilds for their metadata."""
        said = Prober(host_path([])).ask(shutil.which("bash") or "/bin/bash", ["--version"])
        return found[0] if (found := re.search(r"\d+\.\d+", said or "")) else "0"

    @cached_property
    def _builders(self) -> str | None:
        """The version of the bash that builds, before any other is installed. None if unknown."""
        system = self._system
        if system.place.is_entered:
            return next((package.version for package in system.installed.own_versions(KEY)), None)
        if system.place.is_guest_prefix:
            return next((package.version for package in system.supplied(KEY)), "0")
        return self._hosts

    def check_readable(self, ebuild: Path) -> None:
        """Raise OldBashError if the host's bash would source an ebuild wrongly."""
        if not _is_old(self._hosts):
            return
        texts = _with_eclasses(ebuild, (each.path for each in self._system.repositories.all))
        if any(_NEW_SYNTAX.search(_PHASE.sub("", text)) for text in texts):
            raise OldBashError(
                f"it uses ${{ ...; }} outside its phases, which takes bash 5.3 to read, and this"
                f" host has {self._hosts}"
            )

    def adapt(self, package: Source, keys: Mapping[str, str]) -> Mapping[str, str]:
        """Return the metadata with bash as a dependency, if that is needed. Raises OldBashError."""
        place, version = self._system.place, self._builders
        if version is None or not _is_old(version):
            return keys
        if package.key == KEY or not (place.is_entered or place.is_prefix or place.is_hosts_own):
            raise OldBashError(f"EAPI 9 needs bash 5.3, and builds here run with bash {version}")
        return {**keys, **{key: f"{keys.get(key, '')} {NEEDED}" for key in ("BDEPEND", "IDEPEND")}}
