"""What can be said of a repository without the parts of pkgcore that are slow to load."""

from pathlib import Path
from typing import Any, NamedTuple


class Repository(NamedTuple):
    """An ebuild repository as the combined configuration has it."""

    name: str
    path: Path
    masters: tuple[str, ...]
    #: Metadata that the repository lacks goes here, never into the repository.
    cache: Path


class BrokenEbuildError(Exception):
    """An ebuild's metadata cannot be had."""


class OldBashError(BrokenEbuildError):
    """An ebuild is sound, but needs a newer bash than there is."""


def is_supported(eapi: Any) -> bool:
    """Whether this pkgcore and bash can run one of pkgcore's EAPI objects."""
    return bool(eapi.supported if hasattr(eapi, "supported") else eapi.is_supported)
