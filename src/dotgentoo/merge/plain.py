"""How stock ``emerge`` is told to build exactly what a step says, without any patch of ours."""

import os
import re
import shlex
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from ..plan.model import Step
from ..repos.containers import Container, DamagedError
from ..util.logs import last_words
from .managers import NO_BINARIES, Job, Portage, Request
from .workers import Worker

#: Setting this variable keeps dotgentoo from patching Portage.
PLAIN_EMERGE = "DOTGENTOO_PLAIN_EMERGE"

#: The short forms of the options that a step may have to leave out.
_LONG = {
    "B": "--buildpkgonly",
    "D": "--deep",
    "e": "--emptytree",
    "f": "--fetchonly",
    "F": "--fetch-all-uri",
    "g": "--getbinpkg",
    "G": "--getbinpkgonly",
    "j": "--jobs",
    "k": "--usepkg",
    "K": "--usepkgonly",
    "l": "--load-average",
    "n": "--noreplace",
    "N": "--newuse",
    "o": "--onlydeps",
    "p": "--pretend",
    "u": "--update",
    "U": "--changed-use",
    "X": "--exclude",
}
#: The plan has judged a binary package by its ebuild.
_ACCEPT_ANY = {
    "ACCEPT_KEYWORDS": "**",
    "ACCEPT_LICENSE": "*",
    "ACCEPT_PROPERTIES": "*",
    "ACCEPT_RESTRICT": "*",
    "ACCEPT_CHOSTS": ".*",
}


def without_options(words: Sequence[str], names: Collection[str]) -> Iterator[str]:
    """Leave out those of emerge's options, with their values. Most cannot be turned off again."""
    is_kept = True
    for word in words:
        if word.startswith("--"):
            is_kept = word.partition("=")[0] not in names
        elif word.startswith("-"):
            for option in re.findall(r"[Djl]=?[\d.]*|.", word[1:]):
                if is_kept := _LONG.get(option[0]) not in names:
                    yield f"-{option}"
            continue
        if is_kept:
            yield word


def messages_in(log: Path) -> list[list[str]]:
    """Find what emerge has said after merging, as pairs of a class and a line."""
    lines: list[list[str]] = []
    has_begun = False
    for line in last_words(log):
        if line.startswith(" * Messages for package "):
            has_begun, lines = True, []
        elif (has_begun and line.startswith(" *")) or line.startswith(" * IMPORTANT: "):
            lines.append(["LOG", line[3:]])
    return lines


class PlainEmerge(Portage):
    """Such an emerge builds and merges in one go, so it must have the turn from its start."""

    def worker(self, entry: Sequence[str]) -> Worker:
        return self._worker(entry, "plain_emerge", [])

    @property
    def _prefix(self) -> str:
        return str(self._system.root) if self._system.place.is_prefix else ""

    def _default_options(self) -> list[str]:
        if "--ignore-default-opts" not in self._options():
            name = "EMERGE_DEFAULT_OPTS"
            with suppress(ValueError):
                return shlex.split(os.environ.get(name, self._system.variables.get(name)))
        return []

    def _request(self, step: Step, options: dict[str, object], job: Job) -> Request:
        system, request = self._system, super()._request(step, options, job)
        unwanted, features = [*request["without"], *request["options"]], request["features"]
        if not self._leaves_binaries_to_emerge():
            # Parts of emerge take --usepkgonly=n for a yes.
            unwanted += [f"--{name}" for name in NO_BINARIES]
            features = [*features, "-getbinpkg"]
        words = list(without_options([*self._default_options(), *self._options()], unwanted))
        for name, value in request["options"].items():
            words += [name] if value is True else [f"{name}={value}"] if value else []
        # Or an option could take the atom for its value.
        words.append("--ignore-default-opts")
        return {
            "emerge": [self._program(), *words, request["atom"]],
            "variables": request["variables"] | (_ACCEPT_ANY if job.from_binary else {}),
            "features": features,
            "database": str((Path("/") if system.place.is_entered else system.root) / "var/db/pkg"),
            "prefix": self._prefix,
            "cpv": step.cpv,
            "blocked": [],
            "collision_ignore": system.variables.get("COLLISION_IGNORE"),
            "must_merge": request["must_merge"],
        }

    def fault_of(self, step: Step, packages: Path) -> str | None:
        """Say why the binary package in a directory is not the step's, as emerge would not."""
        for path in (path for path in packages.glob("*/**/*") if path.is_file()):
            try:
                keys = Container(path).metadata(self._system.directory)
            except DamagedError as error:
                return f"{step.cpv} cannot be read: {error}"
            use, iuse, prefix = (os.fsdecode(keys.get(k, b"")) for k in ("USE", "IUSE", "EPREFIX"))
            wanted = set(step.build.package.iuse) & set(step.build.use)
            if wanted != set(use.split()) & {
                *(flag.lstrip("+-") for flag in iuse.split()),
                *wanted,
            }:
                return f"{step.cpv} has other flags than its index says"
            if prefix.strip() != self._prefix:
                return f"{step.cpv} was built for {prefix.strip() or '/usr'}"
        return None
