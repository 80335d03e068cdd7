"""Finds the host's programs and asks them about themselves, once for each state of a program."""

import json
import os
import shutil
import subprocess
import tomllib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Lock
from typing import Any

from ...util.files import write_atomically
from ...util.locations import cache_home, config_home, shipped

_TIMEOUT = 20
_MAX_ANSWER = 100_000


@cache
def known_programs() -> dict[str, dict[str, Any]]:
    return tomllib.loads((shipped("data") / "host-tools.toml").read_text())


def overrides_file() -> Path:
    return config_home() / "host-tools"


def host_path(ours: Iterable[Path]) -> str:
    """``PATH`` without what dotgentoo has installed, which is not the host's."""
    entered = [Path(top) for top in [os.environ.get("DOTGENTOO_ARTIFACT")] if top]
    tops = {Path(os.path.realpath(top)) for top in (*ours, *entered)} - {Path("/")}
    directories = dict.fromkeys(os.environ.get("PATH", os.defpath).split(os.pathsep))
    return os.pathsep.join(
        directory
        for directory in directories
        if os.path.isabs(directory) and tops.isdisjoint(Path(os.path.realpath(directory)).parents)
    )


def is_shim(program: str) -> bool:
    """pyenv, asdf and mise change what such a program runs without changing the program."""
    return os.path.basename(os.path.dirname(program)) == "shims"


class Prober:
    def __init__(self, path: str) -> None:
        self.path = path
        self._file = cache_home() / "host-tools-1.json"
        self._saving = Lock()
        try:
            self._answers = dict(json.loads(self._file.read_bytes()))
        except (OSError, ValueError, TypeError):
            self._answers = {}

    def which(self, name: str) -> str | None:
        return shutil.which(name, path=self.path)

    def ask(self, program: str, arguments: Sequence[str]) -> str | None:
        """What a program prints, or None if it fails."""
        try:
            status = os.stat(program)
        except OSError:
            return None
        question = json.dumps([program, *arguments])
        stamp = f"{status.st_ino} {status.st_size} {status.st_ctime_ns}"
        match self._answers.get(question):
            case [str(then), str(answer)] if then == stamp and not is_shim(program):
                return answer
        if (said := self.run([program, *arguments])) is not None and not is_shim(program):
            with self._saving, suppress(OSError):
                self._answers[question] = [stamp, said]
                write_atomically(self._file, json.dumps(self._answers))
        return said

    def run(self, command: list[str]) -> str | None:
        """As ``ask``, for an answer that depends on more than the program, and is not kept."""
        try:
            result = subprocess.run(
                command,
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_TIMEOUT,
                cwd="/",
                env=os.environ | {"LC_ALL": "C", "PATH": self.path},
            )
        except (OSError, subprocess.SubprocessError):
            return None
        return (result.stdout or result.stderr)[:_MAX_ANSWER] if result.returncode == 0 else None
