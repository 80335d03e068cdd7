from argparse import Namespace
from pathlib import Path

from ..errors import InputError
from ..system.remotes import remote_of
from ..system.sync import fetch_gentoo, synced
from .common import project_of
from .console import notify


def run(options: Namespace) -> int:
    if options.gentoo:
        print(fetch_gentoo(options.uri, Path.cwd(), notify))
        return 0
    if options.uri:
        raise InputError("--from goes with --gentoo", remedy="an overlay has its sync-uri")
    project = project_of(options)
    for overlay in project.overlays:
        if remote := remote_of(overlay, project.root):
            with synced(overlay.name, remote, notify, strict=True) as tree:
                print(f"{overlay.name}\t{tree}")
    return 0
