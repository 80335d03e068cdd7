"""The store, through its command line."""

import json
import os
from pathlib import Path

from .site import cli


def store(*arguments, **options):
    return cli("store", *arguments, **options).stdout.strip()


def store_path():
    return Path(os.environ["XDG_DATA_HOME"]) / "dotgentoo/store"


def spec(script, name="a", sh=None, **keys):
    """A build by the host's shell, with the host's programs on its path."""
    dependencies = {"sh": sh or store("host", "sh")} | keys.pop("dependencies", {})
    command = ["$shpath/bin/sh", "-ec", f"PATH=$PATH:/usr/bin:/bin; {script}"]
    document = {"name": name, "version": "1", "build-dependencies": dependencies}
    return json.dumps(document | {"command": command} | keys)


def built(script, name="a", **keys):
    return store("build", input=spec(script, name, **keys))
