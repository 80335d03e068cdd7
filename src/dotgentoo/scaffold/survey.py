"""Follows a build's logic without running it, to learn what a default build on Linux needs.

A reader takes each optional library to be absent. If that leads to an error, or to a download of
something that the repository has, the library is wanted, and the files are read again with it.
"""

import posixpath
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple, TypeVar

from .facts import Facts
from .libraries import Need, is_always_there, is_packaged, resembles

#: Stands for a value, or for the part of a text, that only a real build knows.
UNKNOWN = "\0"
#: Stands for the project's directory in absolute paths.
TOP = "/<source>"
MAX_NESTING = 80
MAX_STEPS = 300_000
_MAX_VALUE = 200_000
_MAX_READINGS = 30
_TEST_OPTION = re.compile(
    r"(?!(.*[_-])?(no|skip|disable|without)[_-])(.*[_-])?(unit_?)?test(s|ing|suite)?", re.IGNORECASE
)

#: None if it cannot be decided.
Truth = bool | None
Branch = tuple[Callable[[], Truth], Callable[[], object]]


class UnreadableError(Exception):
    """A file is malformed, or past a limit."""


class Jump(Exception):
    """Leaves a loop, a round of it, or a file or function. Its argument says which."""


class Download(NamedTuple):
    name: str
    address: str = ""
    #: Empty for an archive.
    revision: str = ""
    #: Such as ``SHA256=...``.
    checksum: str = ""
    is_certain: bool = True


def negation(truth: Truth) -> Truth:
    return None if truth is None else not truth


def all_true(truths: Iterable[Truth]) -> Truth:
    result: Truth = True
    for truth in truths:
        if truth is False:
            return False
        result = result and truth
    return result


def any_true(truths: Iterable[Truth]) -> Truth:
    return negation(all_true(map(negation, truths)))


def bounded(text: str) -> str:
    """Give up on a text that keeps doubling."""
    return text if len(text) <= _MAX_VALUE else UNKNOWN


class Survey:
    """One reading of the build files. Each build system has a subclass."""

    def __init__(self, facts: Facts, wanted: set[tuple[str, str]], with_tests: bool) -> None:
        self.facts, self.wanted, self.with_tests = facts, wanted, with_tests
        self.needs: list[Need] = []
        self.downloads: dict[str, Download] = {}
        #: Each path that the build names, and whether it always does.
        self.paths: dict[str, bool] = {}
        #: The options that switch tests on.
        self.test_options: list[str] = []
        self.doubts: list[str] = []
        self.variables: dict[str, Any] = {}
        self.directory = "."
        #: Whether every build comes to the present statement.
        self.is_certain = True
        #: For each open condition, the absent things that it has asked about.
        self._absent: list[list[Need]] = [[]]
        self._required: set[tuple[str, str]] = set()
        self._steps = 0
        self._depth = 0

    def read(self) -> None:
        raise NotImplementedError

    def step(self) -> None:
        self._steps += 1
        if self._steps > MAX_STEPS:
            raise UnreadableError(f"they take more than the limit of {MAX_STEPS} steps")

    def path(self, name: str) -> str | None:
        """Make a path relative to the project. None if it is unknown or lies outside."""
        path = posixpath.normpath(posixpath.join(TOP, self.directory, name))
        is_inside = UNKNOWN not in name and f"{path}/".startswith(f"{TOP}/")
        return (path[len(TOP) + 1 :] or ".") if is_inside else None

    def mention(self, name: str) -> None:
        if path := self.path(name):
            self.paths[path] = self.paths.get(path, False) or self.is_certain

    def switches_tests(self, option: str) -> bool:
        """Say whether an option that is on by default is for tests, and note it if so."""
        is_for_tests = bool(_TEST_OPTION.fullmatch(option) and re.fullmatch(r"[\w-]+", option))
        if is_for_tests and option not in self.test_options:
            self.test_options.append(option)
        return is_for_tests

    def look_up(self, need: Need) -> bool:
        """Note a need, and say whether the build is taken to find it."""
        if UNKNOWN in need.name:
            if need.is_required and self.is_certain:
                self.doubts.append(f"the name of a {need.kind} in {self.directory}/ is computed")
            return need.is_required
        is_needed = need.is_required or need.key in self.wanted
        self.needs.append(need._replace(is_required=is_needed and self.is_certain))
        if is_needed and self.is_certain:
            self._required.add(need.key)
        return is_needed or need.key in self._required or is_always_there(need)

    def miss(self, *needs: Need) -> None:
        """Note that the present condition depends on things that were not found."""
        if self._absent[1:]:
            self._absent[-1] += [need for need in needs if need not in self.missed]

    @property
    def missed(self) -> list[Need]:
        return self._absent[-1]

    def fail(self) -> None:
        """The build stops here, so it cannot do without what the condition has missed."""
        if self.is_certain and self.missed:
            packaged = (need for need in self.missed if is_packaged(self.facts.tree, need))
            self.wanted.add(next(packaged, self.missed[0]).key)

    def prefer_package(self, source: str) -> bool:
        """Want the package that a download or a bundled copy stands in for, if there is one."""
        tree = self.facts.tree
        missed = [n for absent in self._absent for n in absent if resembles(tree, n, source)]
        for need in missed if self.is_certain else ():
            if need.key not in self.wanted and is_packaged(tree, need):
                self.wanted.add(need.key)
                return True
        return False

    def download(
        self, name: str, address: str = "", revision: str = "", checksum: str = ""
    ) -> None:
        if not self.prefer_package(name) and (self.is_certain or name not in self.downloads):
            self.downloads[name] = Download(name, address, revision, checksum, self.is_certain)

    @contextmanager
    def nested(self, *ends: str, is_certain: bool = True) -> Iterator[None]:
        """Enter a file, function or loop, which the jumps named in ``ends`` leave."""
        if self._depth >= MAX_NESTING:
            raise UnreadableError(f"they nest deeper than the limit of {MAX_NESTING}")
        before = self.is_certain, self.directory
        self._depth += 1
        self.is_certain &= is_certain
        try:
            yield
        except Jump as jump:
            if jump.args[0] not in ends:
                raise
        finally:
            self._depth -= 1
            self.is_certain, self.directory = before

    def choose(self, branches: Iterable[Branch]) -> None:
        """Follow each branch that may be taken. What they set differently becomes unknown."""
        outcomes: list[dict[str, Any]] = []
        start, may_jump = self.variables, False
        self._absent.append([])
        try:
            with self.nested():
                for test, run in (*branches, (lambda: True, lambda: None)):
                    self.variables = start
                    if (truth := test()) is False:
                        continue
                    if truth and not outcomes:
                        run()
                        may_jump = not self.is_certain
                        break
                    self.is_certain, self.variables = False, dict(start)
                    try:
                        run()
                    except Jump:
                        may_jump = True
                    outcomes.append(self.variables)
                    if truth:
                        break
        finally:
            self._absent.pop()
        if outcomes:
            self.variables = start
            for name in {name for outcome in outcomes for name in outcome}:
                value, *others = (outcome.get(name, "") for outcome in outcomes)
                start[name] = value if all(o is value or o == value for o in others) else UNKNOWN
        self.is_certain &= not may_jump


_S = TypeVar("_S", bound=Survey)


def surveyed(kind: type[_S], facts: Facts, with_tests: bool = False) -> _S:
    """Read the build files until no further library turns out to be wanted."""
    wanted: set[tuple[str, str]] = set()
    for _ in range(_MAX_READINGS):
        before, survey = len(wanted), kind(facts, wanted, with_tests)
        try:
            with suppress(Jump):
                survey.read()
        except (UnreadableError, RecursionError) as error:
            reason = error if isinstance(error, UnreadableError) else "they nest too deeply"
            survey.doubts.append(f"dependencies may be missing from the build files: {reason}")
            break
        if len(wanted) == before:
            break
    else:
        survey.doubts.append(f"dependencies may be missing after {_MAX_READINGS} readings")
    # What is downloaded need not be suggested as a dependency.
    survey.needs = [
        need
        for need in survey.needs
        if not any(resembles(facts.tree, need, name) for name in survey.downloads)
        or (need.is_required and is_packaged(facts.tree, need))
    ]
    if not with_tests:
        facts.doubts += survey.doubts
        facts.used |= {path for path, is_certain in survey.paths.items() if is_certain}
    return survey
