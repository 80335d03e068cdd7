"""A stage in the store, and the layers over it.

Each is an artifact with the files in ``root``. ``layer.json`` names the artifact below it, if the
files are only the changes, in the form that overlayfs has for them.
"""

import json
import os
import stat
import subprocess
from pathlib import Path

from ..format.lock import Pin
from ..store import installation
from ..store.artifacts import produce
from ..store.hashing import hash_document
from ..store.sources import Sources
from ..store.store import Store
from ..system.records import read_record
from ..util.errors import InputError
from ..util.files import within

_FORMAT = 1
_RECORD = "layer.json"
#: Set to anything, it makes builds use copies.
NO_OVERLAYFS = "DOTGENTOO_NO_OVERLAYFS"


def finish_layer(directory: Path, below: str | None) -> None:
    for parent, _, names in os.walk(directory / "root"):
        for path in (os.path.join(parent, name) for name in names):
            # Here such a program would give anyone the rights of the store's owner.
            if stat.S_ISREG(mode := os.lstat(path).st_mode) and mode & 0o6400 != 0o400:
                os.chmod(path, stat.S_IMODE(mode) & ~0o6000 | 0o400)
    (directory / _RECORD).write_text(json.dumps({"format": _FORMAT, "below": below}) + "\n")
    # Its programs run only inside, so a profile gets none of them.
    (directory / installation.FILE).write_text(json.dumps({"rules": []}) + "\n")


def layers_of(store: Store, artifact: str | None) -> list[Path]:
    """The trees that make up an artifact, its own first."""
    trees = []
    while artifact:
        if (place := store.find_artifact(artifact)) is None:
            remedy = "run dotgentoo store gc --keep default=0, and build again"
            raise InputError(f"the store has lost the layer {artifact}", remedy=remedy)
        trees.append(place / "root")
        artifact = read_record(
            place / _RECORD, _FORMAT, lambda record: record["below"], otherwise="use another store"
        )
    return trees


def unpacked_stage(sources: Sources, pin: Pin) -> str:
    """The artifact's name."""

    def unpack(directory: Path) -> None:
        sources.store.notify(f"unpacking the stage {pin.source}")
        (root := directory / "root").mkdir()
        options = ["--preserve-permissions", "--no-same-owner", "--force-local", "--anchored"]
        options += ["--exclude=./dev/*", "--exclude=dev/*", "--delay-directory-restore"]
        command = ["tar", "--extract", "--file", str(sources.verified_file(pin.key)), *options]
        said = subprocess.run(command, cwd=root, capture_output=True, text=True, errors="replace")
        if said.returncode:
            reason = said.stderr.strip().partition("\n")[0]
            raise InputError(f"cannot unpack {pin.source}: {reason}", remedy="name another stage")
        if not (within(root, "etc/portage").is_dir() and within(root, "usr/bin/emerge").exists()):
            raise InputError(f"{pin.source} has no Portage", remedy="name a stage3")
        finish_layer(directory, None)

    artifact = f"stage-0-{hash_document('stage', pin.key)}"
    produce(sources.store, artifact, {"stage": pin.to_json()}, unpack, frozen=False)
    return artifact
