"""Asks uv which releases meet some requirements on one version of Python."""

import json
import re
import shutil
import subprocess
import sys
import tomllib
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote, urlsplit

from packaging import tags
from packaging.utils import InvalidWheelFilename, canonicalize_name, parse_wheel_filename
from packaging.version import Version

from ..util.errors import InputError, NoPlanError, SyncError
from .files import File
from .settings import IndexSettings

_SDIST_SUFFIXES = (".tar.gz", ".tgz", ".tar.bz2", ".tar.xz", ".tar", ".zip")
_LOGIN = re.compile(r"(?<=://)[^/@\s]*@")


class UnsatisfiableError(NoPlanError):
    """No releases of the index meet the requirements."""


class Release(NamedTuple):
    name: str
    version: Version
    #: The best wheel for the Python that it was resolved for, or else the sdist.
    file: File


def _uv() -> str:
    with suppress(ImportError, FileNotFoundError):
        from uv import find_uv_bin

        return find_uv_bin()
    if program := shutil.which("uv"):
        return program
    raise InputError("packages from PyPI need uv", remedy="pip install uv, or emerge dev-python/uv")


@cache
def _ranks(minor: int) -> dict[tags.Tag, int]:
    """Rank the tags that run here. The oldest libc is best, since others will use the ebuild."""
    platforms = [*tags.platform_tags()][::-1]
    platforms.sort(key=lambda tag: tag.startswith("linux"))
    usable = [
        *tags.cpython_tags((3, minor), [f"cp3{minor}"], platforms),
        *tags.compatible_tags((3, minor), f"cp3{minor}", platforms),
    ]
    return {tag: rank for rank, tag in reversed([*enumerate(usable)])}


def _wheel_rank(file: File, minor: int) -> int | None:
    with suppress(InvalidWheelFilename):
        own = parse_wheel_filename(unquote(file.name))[3]
        return min((_ranks(minor)[tag] for tag in own if tag in _ranks(minor)), default=None)
    return None


def _file(entry: Mapping[str, Any], scratch: Path) -> File:
    url = entry.get("url") or (scratch / entry["path"]).resolve().as_uri()
    address = urlsplit(_LOGIN.sub("", url, count=1))._replace(fragment="")
    name = entry.get("name") or unquote(address.path.rpartition("/")[2])
    # Whatever the index says must stay one word of SRC_URI, in which bash expands nothing.
    return File(
        re.sub(r"^\W|[^\w.+-]", "_", name.replace("!", "."), flags=re.ASCII),
        quote(address.geturl(), safe="%&+,/:=?@[]"),
        entry.get("hashes", {}).get("sha256", "").lower(),
    )


class Resolver:
    """``constraints`` and ``hashes`` narrow each resolution, as they do in pip."""

    def __init__(
        self,
        settings: IndexSettings,
        scratch: Path,
        constraints: Sequence[str] = (),
        hashes: Mapping[str, Collection[str]] | None = None,
    ) -> None:
        self._settings = settings
        self._scratch = scratch
        self._constraints = constraints
        self._hashes = hashes or {}

    def _write(self, name: str, lines: Iterable[str]) -> str:
        (self._scratch / name).write_text("".join(f"{line}\n" for line in lines))
        return name

    def resolve(
        self,
        requirements: Iterable[str],
        minor: int,
        *,
        preferred: Mapping[str, Version],
        excluded: Collection[str],
        only_wheels: Collection[str] = (),
    ) -> dict[str, Release]:
        """Return the releases for Python 3.``minor`` on this machine, by name.

        ``preferred`` versions are kept where they will do. What is ``excluded`` comes from
        elsewhere, and is not looked up. Raises UnsatisfiableError, or SyncError.
        """
        pins = (
            f"[[packages]]\nname = {json.dumps(name)}\nversion = {json.dumps(str(version))}"
            for name, version in preferred.items()
        )
        # uv takes its preferences from the file that it is about to replace.
        output = self._write("pylock.toml", ['lock-version = "1.0"', 'created-by = "uv"', *pins])
        if not preferred:
            (self._scratch / output).unlink()
        self._run(
            self._write("requirements.in", [*self._settings.input_lines, *requirements]),
            f"--constraints={self._write('constraints.txt', self._constraints)}",
            f"--excludes={self._write('excludes.txt', sorted(excluded))}",
            f"--python-version=3.{minor}",
            f"--output-file={output}",
            *(f"--only-binary={name}" for name in sorted(only_wheels)),
        )
        packages = tomllib.loads((self._scratch / output).read_text()).get("packages", ())
        return {r.name: r for r in (self._release(package, minor) for package in packages)}

    def knows(self, name: str, minor: int) -> bool:
        """Tell whether the index has any release of a project."""
        try:
            lines = [*self._settings.input_lines, name]
            self._run(
                self._write("requirements.in", lines), "--no-deps", f"--python-version=3.{minor}"
            )
        except UnsatisfiableError:
            return False
        return True

    def _run(self, *arguments: str) -> None:
        command = [_uv(), "pip", "compile", "--quiet", "--color=never", "--no-python-downloads"]
        result = subprocess.run(
            [*command, f"--python={sys.executable}", "--no-sources", *arguments],
            cwd=self._scratch,
            env=self._settings.environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        lines = _LOGIN.sub("", result.stderr).replace("\x1b", "").strip().splitlines()
        said = "\n  ".join(line.strip() for line in lines[-40:] if line.strip())
        # A broken connection may have this status too, and must not pass for an answer.
        if result.returncode == 1 and not re.search("Failed to (fetch|download)", result.stderr):
            raise UnsatisfiableError(said.removeprefix("error: "))
        if result.returncode:
            remedy = "check the network, and the index that pip or uv is set to use"
            raise SyncError(f"uv cannot resolve: {said.removeprefix('error: ')}", remedy=remedy)

    def _release(self, package: Mapping[str, Any], minor: int) -> Release:
        name = canonicalize_name(package["name"])
        entries = [*package.get("wheels", ()), *filter(None, [package.get("sdist")])]
        files = [_file(entry, self._scratch) for entry in entries]
        if hashes := self._hashes.get(name):
            listed = [file for file in files if f"sha256:{file.sha256}" in hashes]
            # Without a sum from the index, the download is held against those that are listed.
            files = listed or [file for file in files if not file.sha256]
        ranked = [(rank, f) for f in files if (rank := _wheel_rank(f, minor)) is not None]
        usable = [f for _, f in sorted(ranked)] + [
            f for f in files if f.name.endswith(_SDIST_SUFFIXES)
        ]
        if not usable:
            what = "with one of the hashes that the project lists" if hashes else "on an index"
            raise UnsatisfiableError(f"{name} {package.get('version', '')} has no file {what}")
        return Release(name, Version(package["version"]), usable[0])
