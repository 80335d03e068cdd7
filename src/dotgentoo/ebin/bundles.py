"""Splits a build into bundles, and keeps each in the mirror under the hash of its content."""

import hashlib
import io
import lzma
import shutil
import tarfile
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

from pkgcore.binpkg.xpak import Xpak

from ..repos.containers import DamagedError, Member
from .builds import Build

LAYOUT = "[structure]\n0=content-hash SHA512 8:8\n"
#: The flag that selects each optional kind of bundle.
FLAGS = {"debug": "splitdebug", "sources": "installsources"}
# Bytecode is checked against the times of these. Other times would only keep equal files apart.
_TIMED = (".py", ".pyc", ".scm", ".go", ".el", ".elc", ".eln")
_XZ_PRESET = 2


class Bundle(NamedTuple):
    #: files, debug, sources or environment.
    kind: str
    format: str
    size: int
    blake2b: str
    sha512: str

    @property
    def path(self) -> str:
        return f"{self.sha512[:2]}/{self.sha512[2:4]}/{self.sha512}"

    @property
    def name(self) -> str:
        return (
            f"ebin-{self.kind}-{self.sha512[:32]}.{'gpkg.tar' if self.format == 'gpkg' else 'xpak'}"
        )


def _parents(name: str) -> list[str]:
    parts = name.split("/")
    return ["/".join(parts[:length]) for length in range(1, len(parts))]


def _split(members: Mapping[str, Member], build: Build) -> dict[str, dict[str, Member]]:
    for name in members:
        if any(not members[p].info.isdir() for p in _parents(name) if p in members):
            raise DamagedError(f"{name!r} lies below a link or a file")
    rest = dict(members)
    parts = {"files": rest}
    for kind, top in (("debug", "usr/lib/debug"), ("sources", f"usr/src/debug/{build.cpv}")):
        below = [name for name in members if name.startswith(f"{top}/")]
        if below and FLAGS[kind] not in build.iuse:
            # Without the top, which names the package, two packages can share their sources.
            parts[kind] = {name.removeprefix(f"{top}/"): rest.pop(name) for name in below}
            for parent in reversed(_parents(f"{top}/")):
                if not any(name.startswith(f"{parent}/") for name in rest):
                    rest.pop(parent, None)
    return parts


def _write_tar(file: Path, members: Mapping[str, Member], prefix: str, *, timed: bool) -> None:
    first_names: dict[object, str] = {}
    with (
        lzma.open(file, "wb", preset=_XZ_PRESET) as stream,
        tarfile.TarFile(fileobj=stream, mode="w") as tar,
    ):
        for name in sorted(members, key=lambda name: name.split("/")):
            old, identity, content = members[name]
            info = tarfile.TarInfo(prefix + name)
            for field in ("type", "mode", "uid", "gid", "uname", "gname", "devmajor", "devminor"):
                setattr(info, field, getattr(old, field))
            info.mtime = int(old.mtime) if timed and name.endswith(_TIMED) else 0
            info.linkname = old.linkname if old.issym() else ""
            headers = sorted(old.pax_headers.items())
            info.pax_headers = {k: v for k, v in headers if k.startswith("SCHILY.xattr.")}
            if not old.isfile():
                tar.addfile(info)
            elif (first := first_names.setdefault(identity, info.name)) != info.name:
                info.type, info.linkname = tarfile.LNKTYPE, first
                tar.addfile(info)
            else:
                info.type, info.size = tarfile.REGTYPE, old.size
                with content() or io.BytesIO() as data:
                    tar.addfile(info, data)


def _file_member(content: bytes) -> Member:
    info = tarfile.TarInfo()
    info.size = len(content)
    return Member(info, object(), lambda: io.BytesIO(content))


def _sums(file: Path) -> tuple[int, str, str]:
    digests = hashlib.blake2b(), hashlib.sha512()
    with file.open("rb") as stream:
        while chunk := stream.read(2**20):
            for digest in digests:
                digest.update(chunk)
    return file.stat().st_size, digests[0].hexdigest(), digests[1].hexdigest()


def _write_gpkg(file: Path, image: Path, metadata: Mapping[str, bytes]) -> None:
    """As GLEP 78 has it."""
    parts = [file.with_name(name) for name in ("gpkg-1", "metadata.tar.xz", "image.tar.xz")]
    parts[0].write_bytes(b"")
    members = {key: _file_member(value) for key, value in metadata.items()}
    _write_tar(parts[1], members, "metadata/", timed=False)
    image.replace(parts[2])
    lines = ("DATA {} {} BLAKE2B {} SHA512 {}\n".format(p.name, *_sums(p)) for p in parts)
    file.with_name("Manifest").write_text("".join(lines))
    with tarfile.TarFile(file, "w", format=tarfile.USTAR_FORMAT) as tar:
        for part in (*parts, file.with_name("Manifest")):
            info = tarfile.TarInfo(f"bundle-0/{part.name}")
            info.size = part.stat().st_size
            with part.open("rb") as content:
                tar.addfile(info, content)


def store_bundles(
    members: Mapping[str, Member],
    environment: bytes,
    build: Build,
    form: str,
    mirror: Path,
    scratch: Path,
) -> list[Bundle]:
    parts = _split(members, build)
    if build.merge_phases:
        parts["environment"] = {"environment": _file_member(environment)}
    bundles = []
    for kind, part in parts.items():
        file = scratch / "bundle"
        _write_tar(file, part, "image/" if form == "gpkg" else "", timed=kind == "files")
        # Nothing in it names a package, or equal content would not be stored once.
        metadata = {"CATEGORY": b"ebin\n", "PF": b"bundle-0\n", "EAPI": b"8\n", "SLOT": b"0\n"}
        if form == "gpkg":
            _write_gpkg(file, file, metadata)
        else:
            Xpak.write_xpak(str(file), metadata)
        bundles.append(bundle := Bundle(kind, form, *_sums(file)))
        if not is_in(mirror, bundle):
            (mirror / bundle.path).parent.mkdir(parents=True, exist_ok=True)
            shutil.move(file, mirror / bundle.path)
    return bundles


def is_in(mirror: Path, bundle: Bundle) -> bool:
    try:
        return (mirror / bundle.path).stat().st_size == bundle.size
    except FileNotFoundError:
        return False
