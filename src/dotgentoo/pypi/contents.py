"""Reads what an ebuild has to know from a wheel or an sdist. None of its code is run."""

import os
import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterable
from email import message_from_string
from email.message import Message
from pathlib import Path
from typing import NamedTuple

from packaging.requirements import Requirement

from ..scaffold.facts import Facts, string, strings, table
from ..scaffold.python import build_requirements
from ..scaffold.python_metadata import read_metadata
from ..scaffold.requirements import parsed
from ..scaffold.tree import Tree
from ..store.extraction import UnsafeEntryError, extract
from ..util.errors import InputError
from ..util.files import scratch_directory
from ..util.text import MAX_FILE_BYTES, decode
from .licenses import declared_license, license_of

_LICENSE_FILE = re.compile(r"(licen[cs]e|copying)([._-](txt|md|rst|mit|apache\w*|bsd|psf))*", re.I)
_LEGACY_BACKEND = "setuptools.build_meta:__legacy__"
_DAMAGED = (EOFError, NotImplementedError, tarfile.TarError, zipfile.BadZipFile, zlib.error)


class Contents(NamedTuple):
    summary: str
    homepage: str
    license: str
    #: Whether that is certain, and not a guess from classifiers and texts.
    is_license_declared: bool
    #: With their markers, which name the extras.
    running: list[Requirement]
    extras: list[str]
    #: What could not be read for certain.
    doubts: list[str]
    #: Of a wheel: each file that it installs, as WHEEL_OMIT names it, with its checksum.
    files: dict[str, object]
    #: Of an sdist.
    building: tuple[Requirement, ...] = ()
    backend: str = ""
    backend_path: tuple[str, ...] = ()


def _homepage(metadata: Message) -> str:
    pairs = (str(line).partition(",") for line in metadata.get_all("Project-URL", ()))
    urls = {re.sub(r"[\W_]", "", label.lower()): url.strip() for label, _, url in pairs}
    usual = (urls.get(label) for label in ("homepage", "repository", "source", "sourcecode"))
    return next(filter(None, [str(metadata.get("Home-page", "")), *usual, *urls.values()]), "")


def _described(metadata: Message, facts: Facts, license_texts: Iterable[str]) -> Contents:
    expression = str(metadata.get("License-Expression", ""))
    if expression and not declared_license(metadata, facts.tree.spdx_names):
        facts.doubts.append(f"Gentoo has no name for a part of its licence, {expression[:100]!r}")
    return Contents(
        str(metadata.get("Summary", "")),
        _homepage(metadata),
        license_of(metadata, license_texts, facts.tree.spdx_names),
        bool(declared_license(metadata, facts.tree.spdx_names)),
        list(parsed(facts, map(str, metadata.get_all("Requires-Dist", ())))),
        [str(extra) for extra in metadata.get_all("Provides-Extra", ())],
        facts.doubts,
        {},
    )


def _installed_name(member: str) -> str:
    """Return the name that the installer in ``data/pypi`` has for a member of a wheel."""
    if not (found := re.fullmatch(r"[^/]*\.data/(\w+)/(.*)", member)):
        return f"site/{member}"
    top = {"scripts": "bin", "data": "usr", "headers": member}.get(found[1], "site")
    return f"{top}/{found[2]}"


def _read_wheel(path: Path, tree: Tree) -> Contents:
    with zipfile.ZipFile(path) as wheel:
        members = {member.filename: member for member in wheel.infolist() if not member.is_dir()}
        for name in members:
            if not name.isprintable() or name.startswith("/") or ".." in name.split("/"):
                raise UnsafeEntryError(f"{name!r} is not a file within it")

        def texts(pattern: str) -> list[str]:
            names = (n for n in members if re.fullmatch(rf"[^/]*\.dist-info/({pattern})", n, re.I))
            small = (name for name in names if members[name].file_size <= MAX_FILE_BYTES)
            return [decode(wheel.read(name)) for name in sorted(small)]

        if len(metadata := texts("METADATA")) != 1:
            raise zipfile.BadZipFile("it must have one METADATA, of at most 16 MiB")
        license_texts = texts(f"(licenses/)?{_LICENSE_FILE.pattern}")
        entry_points = "".join(texts(r"entry_points\.txt"))
    files: dict[str, object] = {_installed_name(n): member.CRC for n, member in members.items()}
    for section in re.findall(
        r"(?ms)^\s*\[(?:console|gui)_scripts\](.*?)(?=^\s*\[|\Z)", entry_points
    ):
        files |= {f"bin/{n}": v for n, v in re.findall(r"(?m)^\s*([^\s=#]+)\s*=\s*(.*)", section)}
    facts = Facts(path, tree, "pyproject", "METADATA")
    return _described(message_from_string(metadata[0]), facts, license_texts)._replace(files=files)


def _read_source_tree(top: Path, tree: Tree) -> Contents:
    facts = Facts(top, tree, "pyproject", "pyproject.toml")
    project = read_metadata(facts)
    names = filter(_LICENSE_FILE.fullmatch, sorted(os.listdir(top)))
    record = message_from_string(facts.text("PKG-INFO"))
    contents = _described(record, facts, map(facts.text, names))
    # Older tools recorded no requirements there.
    if not contents.running:
        lines = list(project.running)
        for extra, own in project.extras.items():
            parts = (line.partition(";") for line in own)
            lines += [f"{r} ; extra == {extra!r}{m and f' and ({m})'}" for r, _, m in parts]
        contents = contents._replace(running=[*parsed(facts, lines)], extras=[*project.extras])
    settings = table(project.pyproject, "build-system")
    return contents._replace(
        building=tuple(build_requirements(facts, project)),
        backend=string(settings.get("build-backend")) or _LEGACY_BACKEND,
        backend_path=tuple(strings(settings.get("backend-path"))),
    )


def read_contents(path: Path, tree: Tree, scratch: Path) -> Contents:
    """Read a downloaded file. InputError if it is damaged, or would unpack outside itself."""
    try:
        if path.suffix == ".whl":
            return _read_wheel(path, tree)
        with scratch_directory(scratch, "sdist-") as parent, path.open("rb") as archive:
            top = parent / "source"
            extract("zip" if path.suffix == ".zip" else "tar", archive, top, any_links=True)
            first, *others = [*top.iterdir()] or [top]
            is_nested = not others and first.is_dir() and not first.is_symlink()
            return _read_source_tree(first if is_nested else top, tree)
    except (*_DAMAGED, UnsafeEntryError) as error:
        remedy = "ask for another version of it"
        raise InputError(f"{path.name} cannot be used: {error}", remedy=remedy) from None
