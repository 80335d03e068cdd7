"""The repositories that a project sees, in order and with their masters."""

from typing import NamedTuple

from ..compat.repository import Repository


class Repositories(NamedTuple):
    #: By falling priority; the project's own comes first.
    all: tuple[Repository, ...]
    main: Repository
    #: Whether the embedded base stands in for the main repository.
    embedded: bool

    @property
    def own(self) -> Repository:
        return self.all[0]
