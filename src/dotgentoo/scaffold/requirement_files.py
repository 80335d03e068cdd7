"""Reads pip's requirements files."""

import os
import re
import shlex
from collections.abc import Iterable, Iterator
from pathlib import Path

from packaging.requirements import InvalidRequirement, Requirement

from ..util.text import MAX_DEPTH, Line, read_lines
from .conda_specs import add_spec
from .listed import Listed
from .requirements import name_of, parse_requirement

_SHORT_OPTIONS = {
    "-c": "--constraint",
    "-e": "--editable",
    "-f": "--find-links",
    "-i": "--index-url",
    "-r": "--requirement",
}
_INDEX_OPTIONS = ("--extra-index-url", "--find-links", "--index-url", "--trusted-host")
#: They say how pip installs, and not what.
_WITHOUT_EFFECT = """
    --config-settings --global-option --install-option --no-binary --only-binary --prefer-binary
    --require-hashes --use-feature
""".split()
_ADDRESS = re.compile(r"[\w+]+://|\.{0,2}/|\.\.?(\[|$)|[^\s@;]*(/|\.(whl|zip|tar\.gz)$)")
_MAX_LINE = 100_000


def _joined(lines: Iterable[Line]) -> Iterator[Line]:
    """Join each line that ends in a backslash with the one directly below it."""
    parts: list[Line] = []
    for line in lines:
        if parts and (parts[-1].number + 1 != line.number or parts[-1].text[-1] != "\\"):
            yield parts[0]._replace(text="".join(part.text.removesuffix("\\") for part in parts))
            parts = []
        parts.append(line)
    if parts:
        yield parts[0]._replace(text="".join(part.text.removesuffix("\\") for part in parts))


def _options(text: str) -> Iterator[tuple[str, str]]:
    """Yield each option by its long name, with its value. Raises ValueError."""
    words = shlex.split(text.replace("\\", "/"))
    while words:
        word = words.pop(0)
        name, _, value = word.partition("=") if word[:2] == "--" else (word[:2], "", word[2:])
        if not value and words and not words[0].startswith("-"):
            value = words.pop(0)
        yield _SHORT_OPTIONS.get(name, name), value


class Reader:
    """Adds files and single lines to ``listed``, with the files that they include."""

    def __init__(self, listed: Listed) -> None:
        self._listed = listed
        self._read: set[tuple[Path, bool]] = set()
        self._depth = 0

    def read_file(self, path: Path, *, is_constraint: bool = False) -> None:
        if (key := (Path(os.path.realpath(path)), is_constraint)) not in self._read:
            self._read.add(key)
            for line in _joined(read_lines(path, self._listed.problems)):
                self.read_line(line, is_constraint=is_constraint)

    def read_line(self, line: Line, *, is_constraint: bool = False) -> None:
        if len(line.text) > _MAX_LINE:
            message = f"the line is longer than the limit of {_MAX_LINE} characters"
            return self._listed.refuse(line, message, "write one requirement on each line")
        words = " ".join(line.text.split())
        if not words.isprintable():
            return self._listed.refuse(line, "the line has a control character", "remove that")
        text, *rest = re.split(r"(?:^| )(?=-(?:-?[a-z]))", words, maxsplit=1)
        try:
            options = list(_options("".join(rest)))
        except ValueError:
            return self._listed.refuse(line, "a quote is not closed", "close it")
        hashes = {value.lower() for name, value in options if name == "--hash"}
        if text and (requirement := self._requirement(line, text)):
            self._listed.add(line, requirement, is_constraint=is_constraint)
            if hashes:
                self._listed.hashes.setdefault(name_of(requirement), set()).update(hashes)
        for name, value in options:
            self._apply(line, name, value, is_constraint=is_constraint)
        return None

    def _requirement(self, line: Line, text: str) -> Requirement | None:
        if _ADDRESS.match(text):
            return self._at_address(line, text)
        try:
            requirement = parse_requirement(text)
        except InvalidRequirement:
            # This is how "conda list --export" writes them.
            if re.fullmatch(r"[\w.-]+=[\w.!+]+=[\w.]+", text):
                add_spec(self._listed, line, text)
            else:
                remedy = "write it as pip takes it, such as numpy>=1.26"
                self._listed.refuse(line, f"{text[:60]!r} is not a requirement", remedy)
            return None
        # In a Conda environment, pip freeze writes the directory that a package was built in.
        if requirement and re.match(r"file:///(?!.*\$)", requirement.url or ""):
            message = f"{requirement.name} is at a path of another machine, so any version is taken"
            self._listed.refuse(line, message, "write its version", fatal=False)
            requirement.url = None
        return requirement

    def _at_address(self, line: Line, text: str) -> Requirement | None:
        """Read a line that names a directory, a file or a repository in place of a project."""
        if (line.path.parent / text.partition("[")[0]).resolve() == self._listed.top.resolve():
            return None
        if egg := re.search(r"[#&]egg=([A-Za-z0-9]([\w.-]*[A-Za-z0-9])?)", text, re.ASCII):
            requirement = Requirement(egg[1])
            requirement.url = text.partition(" ")[0]
            return requirement
        message = f"{re.sub(r'//[^/]*@', '//', text)[:100]} is not on an index, and is left out"
        self._listed.refuse(line, message, "write an ebuild for it in .gentoo", fatal=False)
        return None

    def _apply(self, line: Line, option: str, value: str, *, is_constraint: bool) -> None:
        if option in ("--requirement", "--constraint"):
            self._include(line, value, is_constraint=is_constraint or option == "--constraint")
        elif option == "--editable":
            if requirement := self._at_address(line, value):
                self._listed.add(line, requirement)
        elif option in (*_INDEX_OPTIONS, "--no-index", "--pre"):
            value = re.sub(r"\$\{([A-Z0-9_]+)\}", lambda m: os.environ.get(m[1], m[0]), value)
            if option == "--find-links" and "://" not in value:
                value = str(line.path.parent / value)
            self._listed.options.setdefault(option[2:], []).append(value or "1")
        elif option not in (*_WITHOUT_EFFECT, "--hash"):
            self._listed.refuse(line, f"pip has no option {option[:60]}", "correct or remove it")

    def _include(self, line: Line, name: str, *, is_constraint: bool) -> None:
        path = line.path.parent / name.removeprefix("file:")
        if "://" in name:
            self._listed.refuse(line, "a file on a server is not read", "copy it into the project")
        elif not os.path.isfile(path):
            self._listed.refuse(line, f"there is no file {name[:100]!r}", "correct its name")
        elif not _is_within_checkout(path, self._listed.top):
            self._listed.refuse(line, f"{name} is outside the project", "copy it into the project")
        elif self._depth == MAX_DEPTH:
            message = f"files include each other deeper than the limit of {MAX_DEPTH}"
            self._listed.refuse(line, message, "join some of them")
        else:
            self._depth += 1
            self.read_file(path, is_constraint=is_constraint)
            self._depth -= 1


def _is_within_checkout(path: Path, top: Path) -> bool:
    """A project in a subdirectory may use files from anywhere in its git repository."""
    top = top.resolve()
    checkout = next((place for place in (top, *top.parents) if (place / ".git").exists()), top)
    return path.resolve().is_relative_to(checkout)
