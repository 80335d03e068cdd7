"""A project and the host's configuration, combined."""

from .system import System, open_system

__all__ = ["System", "open_system"]
