"""The value that a ``.gentoo`` directory reads as."""

from hashlib import sha512
from pathlib import Path
from typing import NamedTuple

from ..util.problems import Problem
from .ebuilds import Ebuild
from .entries import PackageSettings
from .identity import id_stream
from .layout import Layout
from .overlays import Overlay


class Project(NamedTuple):
    #: The ``.gentoo`` directory.
    directory: Path
    ebuild: Ebuild
    ebuild_bytes: bytes
    #: Every ebuild of the layout that counts, the project's included.
    ebuilds: tuple[Ebuild, ...]
    layout: Layout
    overlays: tuple[Overlay, ...]
    settings: PackageSettings
    make_conf: tuple[Path, ...]
    warnings: tuple[Problem, ...]

    @property
    def root(self) -> Path:
        """The working tree."""
        return self.directory.parent

    @property
    def cpv(self) -> str:
        return self.ebuild.cpv

    @property
    def id_stream(self) -> bytes:
        return id_stream(self.ebuild_bytes, self.overlays, self.settings)

    @property
    def id(self) -> str:
        return sha512(self.id_stream).hexdigest()
