"""From a system to a checked list of builds.

A search finds the packages and their flags, and may change the configuration (``solve``). The
builds are put in order, some of them twice (``order``), and the result is replayed before anyone
sees it (``check``). doc/solver.md follows a small request through all of that.
"""

from .model import Plan
from .planner import make_plan

__all__ = ["Plan", "make_plan"]
