"""Reads a ``.gentoo`` directory into one immutable value. Never runs bash."""

from .project import Project
from .reader import read_project

__all__ = ["Project", "read_project"]
