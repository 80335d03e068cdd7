"""A plan, as callers get it."""

from collections.abc import Collection
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from ..config.packages import Package
from .universe import Build, InstalledState

if TYPE_CHECKING:
    from ..system.binaries import Binary

#: The file that each kind of change belongs in. The kind "remove" has none.
CHANGE_FILES = {
    "use": "package.use",
    "keywords": "package.accept_keywords",
    "unmask": "package.unmask",
    "license": "package.license",
}


@dataclass(frozen=True)
class Dependency:
    """Why one package wants another."""

    #: DEPEND, RDEPEND and so on.
    kind: str
    atom: str
    provider: Build


@dataclass(frozen=True)
class Step:
    build: Build = field(repr=False)
    #: Made only to break a cycle; a later step builds the package again.
    temporary: bool = False
    #: What is in its slot before it.
    replaces: Build | None = None
    #: Installed packages that it cannot live with, which go just before it.
    removed: tuple[Package, ...] = ()
    #: Slots that are unfinished once this step is done, should the run end there.
    leaves_unfinished: tuple[str, ...] = ()
    binary_package: "Binary | None" = field(default=None, repr=False)

    @property
    def binary(self) -> bool:
        """Whether it merges a binary package, in place of compiling."""
        return self.binary_package is not None

    @property
    def cpv(self) -> str:
        return self.build.package.cpvstr

    @property
    def repo(self) -> str:
        return self.build.package.repo_id

    @property
    def use(self) -> tuple[str, ...]:
        """The enabled flags of IUSE."""
        return tuple(sorted(self.build.use & self.build.package.iuse))


@dataclass(frozen=True)
class Change:
    #: use, keywords, unmask, license or remove.
    kind: str
    #: The line to add; for a removal, the package.
    line: str
    #: The chain that needs it and other remarks, a line each.
    reasons: tuple[str, ...]


@dataclass(frozen=True)
class Plan:
    steps: tuple[Step, ...]
    #: What the steps take for granted, and the user has yet to allow.
    changes: tuple[Change, ...]
    warnings: tuple[str, ...]
    target: Build = field(repr=False)
    #: What is installed in the end.
    state: InstalledState = field(repr=False)
    dependencies: dict[Build, list[Dependency]] = field(repr=False)

    @property
    def packages(self) -> list[Package]:
        """The ebuilds of the steps, and the project's."""
        return [*(step.build.package for step in self.steps), self.target.package]

    def unaccepted(self, accept: Collection[str]) -> list[Change]:
        return [change for change in self.changes if change.kind not in accept]

    def to_json(self) -> dict[str, Any]:
        def lines(kind: str) -> list[str]:
            return [change.line for change in self.changes if change.kind == kind]

        return {
            "steps": [
                {
                    "cpv": s.cpv,
                    "repo": s.repo,
                    "use": list(s.use),
                    "temporary": s.temporary,
                    "binary": s.binary,
                }
                for s in self.steps
            ],
            "changes": {name: lines(kind) for kind, name in CHANGE_FILES.items()},
            "removals": lines("remove"),
            "warnings": list(self.warnings),
        }


def count_compiled(plan: Plan) -> int:
    """Count the steps that neither merge a binary package nor install what ``add`` has chosen."""
    sources = (step.build.package for step in plan.steps if not step.binary)
    return sum("dotgentoo-wheel" not in source.get("INHERITED").split() for source in sources)


def refusal_json(error: Exception) -> dict[str, Any]:
    """The keys of a plan, empty, and why."""
    changes: dict[str, list[str]] = {name: [] for name in CHANGE_FILES.values()}
    return {"steps": [], "changes": changes, "removals": [], "warnings": [], "error": str(error)}
