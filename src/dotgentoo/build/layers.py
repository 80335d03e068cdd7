"""A place with its dependencies merged, kept as one archive: artifacts lose their files' modes."""

import subprocess
from pathlib import Path

_ARCHIVE = "place.tar"


def _tar(*arguments: str | Path) -> None:
    command = ["tar", "--xattrs", "--xattrs-include=*", "--numeric-owner", "--force-local"]
    said = subprocess.run([*command, *arguments], capture_output=True, text=True, errors="replace")
    if said.returncode:
        raise OSError(said.stderr.strip().partition("\n")[0])


def pack_layer(root: Path, directory: Path) -> None:
    _tar("--create", "--format=posix", "--file", directory / _ARCHIVE, "--directory", root, ".")


def unpack_layer(directory: Path, root: Path) -> None:
    _tar("--extract", "--preserve-permissions", "--file", directory / _ARCHIVE, "--directory", root)
