"""What a repository says about itself in ``layout.conf`` and ``repo_name``."""

import os
from pathlib import Path
from typing import NamedTuple

from ..util.problems import Problem
from ..util.text import read_lines
from .overlays import Setting


class Layout(NamedTuple):
    name: Setting | None
    settings: tuple[Setting, ...]

    def find(self, key: str) -> Setting | None:
        return next((setting for setting in reversed(self.settings) if setting.key == key), None)

    @property
    def masters(self) -> tuple[str, ...]:
        masters = self.find("masters")
        return tuple(masters.value.split()) if masters else ()


def read_layout(repository: Path, problems: list[Problem]) -> Layout:
    settings = []
    if os.path.lexists(path := repository / "metadata/layout.conf"):
        for line in read_lines(path, problems):
            key, equals, value = line.text.partition("=")
            if equals:
                settings.append(Setting(key.strip(), value.strip().strip("\"'"), path, line.number))
    name = Layout(None, tuple(settings)).find("repo-name")
    if name is None and os.path.lexists(path := repository / "profiles/repo_name"):
        names = [
            Setting("repo-name", line.text.strip(), path, line.number)
            for line in read_lines(path, problems)
        ]
        name = names[0] if names else None
    return Layout(name, tuple(settings))
