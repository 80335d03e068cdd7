"""Writes an OCI image of a root, as a layout and as an archive that docker loads too."""

import filecmp
import hashlib
import json
import os
import platform
import shutil
import stat
import tarfile
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

from ..config.makeconf import read_variables
from ..store.hashing import hash_file
from ..util.archives import xattrs_of
from ..util.errors import Notify
from ..util.files import locked, remove_tree, replacing, scratch_directory, within, write_atomically
from .archive import VOLATILE, Listing, scan, with_parents, write_archive
from .configure import SOURCE, repository_places
from .machines import STEM, Machine

_TYPE = "application/vnd.oci.image"
_CACHES = ("dev", "var/cache/binpkgs", "var/cache/distfiles", "var/cache/edb", "var/db/repos")
_ARCHITECTURES = {"x86_64": "amd64", "aarch64": "arm64", "i686": "386", "armv7l": "arm"}
_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"


class Layer(NamedTuple):
    file: Path
    digest: str
    #: The digest before compression.
    diff_id: str


def image_listing(root: Path) -> Listing:
    trees = repository_places(root).values()
    return scan(root, (*VOLATILE, *_CACHES, *trees, SOURCE, "var/log/portage"))


def _layer(root: Path, listing: Listing, file: Path, whiteouts: Iterable[str] = ()) -> Layer:
    gzip = ["pigz" if shutil.which("pigz") else "gzip", "-n"]
    diff_id = write_archive(root, listing, gzip, file, empty_files=whiteouts)
    return Layer(file, hash_file(file), diff_id)


def stem_stamp(listing: Listing) -> str:
    """Changes with any file. Directories' times also move with what is left out."""
    facts = (
        (path, s.st_mode, s.st_uid, s.st_gid, stat.S_ISDIR(s.st_mode) or s.st_ctime_ns)
        for path, s in listing.items()
    )
    return hashlib.sha256(ascii(list(facts)).encode()).hexdigest()[:32]


def _stem_layer(root: Path, listing: Listing, cache: Path, notify: Notify) -> Layer:
    place = cache / stem_stamp(listing)
    with locked(cache / ".lock", "the stem's layer", notify):
        if not place.exists():
            notify("writing the stem's layer")
            with scratch_directory(cache, ".new-") as scratch:
                (made := scratch / "layer").mkdir()
                layer = _layer(root, listing, made / "layer")
                (made / "digests").write_text(f"{layer.digest} {layer.diff_id}\n")
                made.rename(place)
    return Layer(place / "layer", *(place / "digests").read_text().split())


def _differs(old: str, new: str, before: os.stat_result, now: os.stat_result, since: int) -> bool:
    """Files that nothing has touched since the stem was copied are not read."""
    if (before.st_mode, before.st_uid, before.st_gid) != (now.st_mode, now.st_uid, now.st_gid):
        return True
    if before.st_ctime_ns < since and now.st_ctime_ns < since:
        return False
    if xattrs_of(old) != xattrs_of(new) or before.st_rdev != now.st_rdev:
        return True
    if stat.S_ISLNK(now.st_mode):
        return os.readlink(old) != os.readlink(new)
    # Python's bytecode is only valid beside a source file of the same time.
    return stat.S_ISREG(now.st_mode) and (
        int(before.st_mtime) != int(now.st_mtime) or not filecmp.cmp(old, new, shallow=False)
    )


def _changes(machine: Machine, stem: Listing, file: Path) -> Layer:
    listing, state = image_listing(machine.root), machine.state
    # A file that the stem has changed since then is later than the copy's end too.
    since, old, new = state.get("copied", 0), machine.stem.root, machine.root
    changed = {
        path
        for path, status in listing.items()
        if path not in stem or _differs(f"{old}/{path}", f"{new}/{path}", stem[path], status, since)
    }
    whiteouts = []
    for path in stem:
        parent, slash, name = path.rpartition("/")
        stays = not parent or (parent in listing and stat.S_ISDIR(listing[parent].st_mode))
        if path not in listing and stays:
            whiteouts.append(f"{parent}{slash}.wh.{name}")
            changed.add(parent)
    return _layer(machine.root, with_parents(listing, changed), file, whiteouts)


def _environment(root: Path) -> list[str]:
    """What a login shell would have."""
    profile = within(root, "etc/profile.env")
    variables = read_variables(profile, {}) if profile.is_file() else {}
    path = dict.fromkeys(filter(None, f"{_PATH}:{variables.get('PATH', '')}".split(":")))
    return [f"{name}={value}" for name, value in (variables | {"PATH": ":".join(path)}).items()]


class _Layout:
    def __init__(self, top: Path) -> None:
        self.top = top
        self.files: list[str] = []
        (top / "blobs/sha256").mkdir(parents=True, exist_ok=True)

    def write(self, name: str, content: bytes) -> None:
        write_atomically(self.top / name, content)
        self.files.append(name)

    def document(self, kind: str, content: Any) -> dict[str, Any]:
        data = json.dumps(content, sort_keys=True).encode()
        digest = hashlib.sha256(data).hexdigest()
        self.write(f"blobs/sha256/{digest}", data)
        return {"mediaType": f"{_TYPE}.{kind}", "digest": f"sha256:{digest}", "size": len(data)}

    def layer(self, layer: Layer) -> dict[str, Any]:
        self.files.append(f"blobs/sha256/{layer.digest}")
        with replacing(self.top / self.files[-1]) as blob:
            try:
                os.link(layer.file, blob)
            except OSError:
                shutil.copyfile(layer.file, blob)
        return {
            "mediaType": f"{_TYPE}.layer.v1.tar+gzip",
            "digest": f"sha256:{layer.digest}",
            "size": layer.file.stat().st_size,
        }


def _write_layout(
    top: Path, config: dict[str, Any], layers: Sequence[Layer], tag: str
) -> list[str]:
    layout = _Layout(top)
    blobs = [layout.layer(layer) for layer in layers]
    settings = layout.document("config.v1+json", config)
    kind = "manifest.v1+json"
    content = {"schemaVersion": 2, "mediaType": f"{_TYPE}.{kind}", "config": settings}
    manifest = layout.document(kind, content | {"layers": blobs})
    manifest["annotations"] = {
        "org.opencontainers.image.ref.name": "latest",
        "io.containerd.image.name": tag if "/" in tag else f"docker.io/library/{tag}",
    }
    # Before version 25, docker reads only this file.
    legacy = {
        "Config": layout.files[len(layers)],
        "RepoTags": [tag],
        "Layers": layout.files[: len(layers)],
    }
    documents = {
        "oci-layout": {"imageLayoutVersion": "1.0.0"},
        "manifest.json": [legacy],
        "index.json": {"schemaVersion": 2, "manifests": [manifest]},
    }
    for name, document in documents.items():
        layout.write(name, json.dumps(document).encode())
    for blob in top.glob("blobs/sha256/*"):
        if str(blob.relative_to(top)) not in layout.files:
            remove_tree(blob)
    return layout.files


def export(
    machine: Machine,
    archive: Path,
    tag: str,
    command: Sequence[str],
    only: set[str] | None,
    cache: Path,
    notify: Notify,
) -> None:
    """The layout is the directory ``oci`` beside the archive. ``only`` makes it one layer."""
    archive.parent.mkdir(parents=True, exist_ok=True)
    with scratch_directory(archive.parent, ".layer-") as scratch:
        if only is not None or machine.stem.status != "ready":
            listing = image_listing(machine.root)
            listing = listing if only is None else with_parents(listing, only)
            layers = [_layer(machine.root, listing, scratch / "layer")]
        else:
            stem = image_listing(machine.stem.root)
            layers = [_stem_layer(machine.stem.root, stem, cache, notify)]
            layers += [] if machine.id == STEM else [_changes(machine, stem, scratch / "layer")]
        newest = machine.root.stat().st_mtime
        with suppress(OSError):
            newest = within(machine.root, "var/db/pkg").stat().st_mtime
        config = {
            "created": datetime.fromtimestamp(newest, UTC).strftime("%Y-%m-%dT%H:%M:%SZ"),
            "architecture": _ARCHITECTURES.get(platform.machine(), platform.machine()),
            "os": "linux",
            "config": {"Env": _environment(machine.root), "Cmd": list(command), "WorkingDir": "/"},
            "rootfs": {"type": "layers", "diff_ids": [f"sha256:{one.diff_id}" for one in layers]},
        }
        top = archive.with_name("oci")
        names = _write_layout(top, config, layers, tag)
    with replacing(archive) as file, tarfile.TarFile(file, "w", copybufsize=2**20) as tar:
        for name in names:
            member = tarfile.TarInfo(name)
            member.size = (top / name).stat().st_size
            with (top / name).open("rb") as content:
                tar.addfile(member, content)
