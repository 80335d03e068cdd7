from argparse import Namespace

from ..format.lock import read_lock
from ..repos.remotes import remote_of
from ..repos.sync import Fetcher
from ..util.errors import InputError
from .common import project_of
from .console import notify


def run(options: Namespace) -> int:
    if options.uri and not options.gentoo:
        raise InputError("--from goes with --gentoo", remedy="an overlay has its sync-uri")
    with Fetcher(notify) as fetcher:
        if options.gentoo:
            print(fetcher.checkout("gentoo", fetcher.fetch_gentoo(options.uri)))
            return 0
        project = project_of(options)
        pins = read_lock(project.directory).repositories
        for overlay in project.overlays:
            if remote := remote_of(overlay, project.root):
                name = overlay.name
                if name in pins:
                    key = fetcher.pinned(name, pins[name], remote, None)
                else:
                    key = fetcher.latest(name, remote, strict=True)
                print(f"{name}\t{fetcher.checkout(name, key)}")
    return 0
