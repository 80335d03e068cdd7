"""How to run git without its caller's repository getting in the way."""

import os
from contextlib import suppress
from pathlib import Path

GIT_PROTOCOLS = ("file", "git", "http", "https", "ssh")


def git_environment() -> dict[str, str]:
    """A hook's GIT_DIR or GIT_INDEX_FILE would describe another repository."""
    others = ("GIT_DIR", "GIT_WORK_TREE", "GIT_INDEX_FILE", "GIT_OBJECT_DIRECTORY")
    environment = {name: value for name, value in os.environ.items() if name not in others}
    return environment | {"GIT_ALLOW_PROTOCOL": ":".join(GIT_PROTOCOLS), "LC_ALL": "C"}


def date_of_head(directory: Path) -> int | None:
    """None outside a checkout."""
    import subprocess

    command = ["git", "-C", str(directory), "log", "-1", "--no-show-signature", "--format=%ct"]
    with suppress(OSError, ValueError):
        return int(subprocess.run(command, env=git_environment(), capture_output=True).stdout)
    return None
