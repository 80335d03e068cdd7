"""A project that asks for nothing, for looking at a system without one."""

from pathlib import Path

from ..util.files import write_readable


def write_empty_project(top: Path) -> None:
    write_readable(top / ".gentoo/virtual/none/none-9999.ebuild", "EAPI=8\nSLOT=0\n")
