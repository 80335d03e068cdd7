"""What a Gentoo repository has, read from its files alone."""

import configparser
import os
import re
from contextlib import suppress
from functools import cached_property
from pathlib import Path

from pkgcore.ebuild.cpv import VersionedCPV
from pkgcore.ebuild.errors import InvalidCPV

from ..util.text import decode, read_bytes, read_lines


class Tree:
    """Without a path, it has nothing."""

    def __init__(self, path: Path | None) -> None:
        self.path = path

    def text(self, name: str) -> str:
        return decode(read_bytes(self.path / name, []) or b"") if self.path else ""

    def has(self, name: str) -> bool:
        return bool(self.path and (self.path / name).exists())

    @cached_property
    def keys(self) -> list[str]:
        categories = (p for p in self.path.glob("*-*") if p.is_dir()) if self.path else ()
        return sorted(f"{c.name}/{e.name}" for c in categories for e in os.scandir(c) if e.is_dir())

    def releases(self, key: str) -> list[VersionedCPV]:
        """Ascending, and without live ebuilds."""
        found = []
        for ebuild in self.path.glob(f"{key}/*.ebuild") if self.path else ():
            with suppress(InvalidCPV):
                found.append(VersionedCPV(f"{key.partition('/')[0]}/{ebuild.stem}"))
        return sorted(cpv for cpv in found if "9999" not in cpv.version)

    def ebuild(self, key: str) -> str:
        """The text of the newest."""
        return "".join(
            self.text(f"{key}/{c.package}-{c.fullver}.ebuild") for c in self.releases(key)[-1:]
        )

    def names_on_pypi(self, key: str) -> list[str]:
        text = self.text(f"{key}/metadata.xml")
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
