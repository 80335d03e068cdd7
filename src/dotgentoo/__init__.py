"""Take a checkout with a ``.gentoo`` directory to a checked plan or an installed package.

The names in ``__all__`` are the public API; submodules, but for ``testing``, are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from .util.version import __version__ as __version__

__all__ = [
    "BuildError",
    "DotgentooError",
    "InputError",
    "NoPlanError",
    "Plan",
    "Project",
    "ProjectRepository",
    "SyncError",
    "System",
    "install",
    "make_plan",
    "open_system",
    "read_project",
]

if TYPE_CHECKING:
    from .format import Project, read_project
    from .merge import install
    from .plan import Plan, make_plan
    from .system import System, open_system
    from .system.project_repository import ProjectRepository
    from .util.errors import BuildError, DotgentooError, InputError, NoPlanError, SyncError

# Loaded on first use, so that `dotgentoo id` does not pay for the resolver.
_HOMES = {
    "Plan": "plan",
    "Project": "format",
    "ProjectRepository": "system.project_repository",
    "System": "system",
    "install": "merge",
    "make_plan": "plan",
    "open_system": "system",
    "read_project": "format",
}


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES.get(name, 'util.errors')}", __name__), name)
