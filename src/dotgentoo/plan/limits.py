"""Dependency resolution is NP-complete, so every search runs on a budget."""

from ..util.errors import NoPlanError

#: About a minute of work. The largest desktop sets take about a twentieth of it.
DEFAULT_STEPS = 4_000_000


class SearchTooLargeError(NoPlanError):
    pass


class Budget:
    def __init__(self, steps: int) -> None:
        self.steps = steps
        self.left = steps

    def spend(self, steps: int = 1) -> None:
        self.left -= steps
        if self.left < 0:
            raise SearchTooLargeError(
                f"the search for a plan grew too large, and stopped after {self.steps:,} steps",
                remedy="narrow the choice with package.mask or package.use, or raise --max-steps",
            )
