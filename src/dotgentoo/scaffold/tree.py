"""What the repositories have, read from their files alone."""

import configparser
import os
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from pkgcore.ebuild.cpv import VersionedCPV
from pkgcore.ebuild.errors import InvalidCPV

from ..util.text import decode, read_bytes, read_lines


class Tree:
    """The main repository at ``path``, below its ``overlays``. Without either, it has nothing."""

    def __init__(self, path: Path | None, overlays: Sequence[Path] = ()) -> None:
        self.path = path
        self._paths = [*overlays, *filter(None, [path])]

    def text(self, name: str) -> str:
        """Return a file of the first repository that has it, or an empty string."""
        found = (top / name for top in self._paths if os.path.isfile(top / name))
        return next((decode(read_bytes(path, []) or b"") for path in found), "")

    def has(self, name: str) -> bool:
        return any((top / name).exists() for top in self._paths)

    def overlay_of(self, key: str) -> Path | None:
        """Return the overlay that a package comes from, if the main repository lacks it."""
        home = next((top for top in reversed(self._paths) if (top / key).exists()), None)
        return None if home == self.path else home

    def keys_in(self, category: str) -> list[str]:
        """Return the packages of the categories that a pattern matches."""
        found = (path for top in self._paths for path in top.glob(category) if path.is_dir())
        return sorted({f"{c.name}/{e.name}" for c in found for e in os.scandir(c) if e.is_dir()})

    @cached_property
    def keys(self) -> list[str]:
        return self.keys_in("*-*")

    def releases(self, key: str) -> list[VersionedCPV]:
        """Return a package's versions in ascending order, without live ebuilds."""
        found = set()
        for ebuild in (path for top in self._paths for path in top.glob(f"{key}/*.ebuild")):
            with suppress(InvalidCPV):
                found.add(VersionedCPV(f"{key.partition('/')[0]}/{ebuild.stem}"))
        return sorted(cpv for cpv in found if "9999" not in cpv.version)

    def ebuild(self, key: str) -> str:
        """Return the text of a package's newest release."""
        return "".join(
            self.text(f"{key}/{c.package}-{c.fullver}.ebuild") for c in self.releases(key)[-1:]
        )

    def is_python(self, key: str) -> bool:
        """Tell whether a package installs Python modules whatever its flags are."""
        ebuild = self.ebuild(key)
        inherits = re.search(r"(?m)^\s*inherit\b.*\b(distutils|python(-single)?)-r1\b", ebuild)
        return bool(inherits) and not re.search(r"\bpython\? \(", ebuild)

    def names_on_pypi(self, key: str) -> list[str]:
        text = re.sub(r"(?s)<!--.*?-->", "", self.text(f"{key}/metadata.xml"))
        return re.findall(r"""<remote-id type=["']pypi["']>\s*([^<\s]+)""", text)

    @cached_property
    def global_flags(self) -> set[str]:
        lines = read_lines(self.path / "profiles/use.desc", []) if self.path else ()
        return {line.text.split()[0] for line in lines}

    @cached_property
    def spdx_names(self) -> dict[str, str]:
        """Gentoo's LICENSE for each SPDX name, which is in lower case."""
        parser = configparser.ConfigParser(interpolation=None, strict=False)
        with suppress(configparser.Error, KeyError):
            parser.read_string(self.text("metadata/license-mapping.conf"))
            return dict(parser["spdx-to-ebuild"])
        return {}
