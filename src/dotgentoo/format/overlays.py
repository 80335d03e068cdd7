"""Files in the format of ``repos.conf``.

configparser cannot serve: it takes an indented key as a continuation and forgets line numbers.
"""

import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ..util.problems import Problem
from ..util.text import Line, files_below, read_lines

_SECTION = re.compile(r"\[\s*([^\[\]]*[^\[\]\s])\s*\]")
# "key: value" needs its space, or a wrapped URL would be a key.
_KEY = re.compile(r"([\w.-]+)\s*(?:=|:(?!//))(.*)")


class Setting(NamedTuple):
    key: str
    value: str
    path: Path
    line: int


class Overlay(NamedTuple):
    """One repository, with ``[DEFAULT]`` and later files worked in."""

    name: str
    #: Sorted by key.
    settings: tuple[Setting, ...]
    path: Path
    line: int

    def find(self, key: str) -> Setting | None:
        return next((setting for setting in self.settings if setting.key == key), None)

    def get(self, key: str) -> str:
        setting = self.find(key)
        return setting.value if setting else ""


class ReposConf(NamedTuple):
    overlays: tuple[Overlay, ...]
    main_repo: str | None


def _sections(path: Path, problems: list[Problem]) -> Iterator[tuple[str, Line, list[Setting]]]:
    """Each section's name, header and settings. The list fills until the next is yielded."""
    settings: list[Setting] | None = None
    key_indent = 0
    for line in read_lines(path, problems, comment_marks="#;"):
        text = " ".join(line.text.split())
        indent = len(line.text) - len(line.text.lstrip())
        continues = bool(settings) and indent > key_indent
        if header := _SECTION.fullmatch(text):
            settings = []
            yield header[1], line, settings
        elif settings is None:
            message = f"expected a [name] header, found {text[:60]!r}"
            problems.append(line.problem("InvalidIni", message, "start with a line like [science]"))
        elif pair := _KEY.fullmatch(text):
            if continues:
                message = f"Portage reads the indented {pair[1]!r} as part of the value above"
                remedy = "remove the indentation"
                problems.append(line.problem("ContinuationLine", message, remedy, fatal=False))
            else:
                key_indent = indent
            settings.append(Setting(pair[1].lower(), pair[2].strip(), path, line.number))
        elif indent and settings and not text.startswith(("[", "=")):
            settings[-1] = settings[-1]._replace(value=f"{settings[-1].value} {text}".strip())
        else:
            message = f"invalid line {text[:60]!r}"
            problems.append(line.problem("InvalidIni", message, "write [name] or key = value"))


def read_repos_conf(tops: Iterable[Path], problems: list[Problem]) -> ReposConf:
    sections = [
        section
        for top in tops
        for path in files_below(top, problems)
        for section in _sections(path, problems)
    ]
    headers: dict[str, Line] = {}
    merged: dict[str, dict[str, Setting]] = {}
    for name, header, settings in sections:
        first = headers.setdefault(name, header)
        if first is not header and name != "DEFAULT":
            message = f"[{name}] is also declared in {first.path}:{first.number}"
            remedy = "keep one of the two sections"
            problems.append(header.problem("DuplicateOverlay", message, remedy, fatal=False))
        merged.setdefault(name, {}).update((setting.key, setting) for setting in settings)
    defaults = merged.pop("DEFAULT", {})
    overlays = tuple(
        Overlay(name, tuple(sorted((defaults | own).values())), *headers[name][:2])
        for name, own in sorted(merged.items())
    )
    return ReposConf(overlays, defaults["main-repo"].value if "main-repo" in defaults else None)
