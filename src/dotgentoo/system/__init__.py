"""A project and the host's configuration, combined."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .opening import open_system
    from .system import System

__all__ = ["System", "open_system"]


def __getattr__(name: str) -> Any:
    # Loaded on first use: a build with nothing to do needs only the light modules here.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module(".opening", __name__), name)
