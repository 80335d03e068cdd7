"""One thing that the host supplies."""

from collections.abc import Mapping
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple


class Link(NamedTuple):
    target: str


#: By their paths in a prefix: links, and files by their text. ``@EPREFIX@`` stands for the prefix.
Files = Mapping[str, Link | str]


class HostTool(NamedTuple):
    key: str
    version: str
    slot: str = "0"
    #: Each flag that it is known to have, and whether it is on.
    flags: Mapping[str, bool] = MappingProxyType({})
    #: The program, shared library or file that it was found by.
    origin: Path | None = None
    #: Whether it serves only BDEPEND and IDEPEND.
    build_only: bool = False
    files: Files = MappingProxyType({})
    #: The host's shared libraries that it lets packages link to, with links resolved.
    libraries: tuple[Path, ...] = ()

    @property
    def slot_atom(self) -> str:
        return f"{self.key}:{self.slot.partition('/')[0]}"

    @property
    def use(self) -> list[str]:
        return sorted(flag for flag, on in self.flags.items() if on)

    def to_json(self) -> dict[str, object]:
        return {
            "cpv": f"{self.key}-{self.version}",
            "slot": self.slot,
            "use": self.use,
            "path": self.origin and str(self.origin),
            "build_only": self.build_only,
        }
