"""From a system to a checked list of builds.

pkgcore's resolver proposes packages (``resolver``). A search confirms the proposal, or goes on
where that gave up, and may change the configuration (``search``). The builds are put in order,
some of them twice (``order``), and the result is replayed before anyone sees it (``check``).
"""

from .model import Plan
from .planner import make_plan

__all__ = ["Plan", "make_plan"]
