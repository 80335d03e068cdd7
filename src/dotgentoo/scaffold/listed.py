"""What the files that list a project's requirements have in common."""

from dataclasses import dataclass, field
from pathlib import Path

from packaging.requirements import Requirement

from ..util.problems import Problem
from ..util.text import Line
from .requirements import name_of


@dataclass
class Listed:
    """What a project's requirements files say."""

    top: Path
    #: As PEP 508 writes them.
    requirements: list[str] = field(default_factory=list)
    constraints: list[str] = field(default_factory=list)
    #: The line that first asks for each name.
    lines: dict[str, Line] = field(default_factory=dict)
    #: For each name, the only files to accept, as ``sha256:DIGITS``.
    hashes: dict[str, set[str]] = field(default_factory=dict)
    #: pip's options that say where to look, without their dashes.
    options: dict[str, list[str]] = field(default_factory=dict)
    #: From Conda's lists: the Pythons that will do, as a specifier.
    python: str = ""
    #: Packages that are known to be programs, and those that an export shows to be no Python's.
    programs: dict[str, Line] = field(default_factory=dict)
    libraries: list[str] = field(default_factory=list)
    #: Conda's names among the requirements, which PyPI may lack, and those of them that may also
    #: be programs or mean something else there.
    from_conda: set[str] = field(default_factory=set)
    guessed: set[str] = field(default_factory=set)
    #: Names from Bioconda, which has mostly programs.
    from_bioconda: set[str] = field(default_factory=set)
    #: Those that are fatal mean that a requirement may be lost.
    problems: list[Problem] = field(default_factory=list)

    def refuse(self, line: Line, message: str, remedy: str, *, fatal: bool = True) -> None:
        self.problems.append(line.problem("UnreadableRequirement", message, remedy, fatal=fatal))

    def add(self, line: Line, requirement: Requirement, *, is_constraint: bool = False) -> None:
        (self.constraints if is_constraint else self.requirements).append(str(requirement))
        if not is_constraint:
            self.lines.setdefault(name_of(requirement), line)
