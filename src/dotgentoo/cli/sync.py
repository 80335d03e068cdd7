from argparse import Namespace

from ..config.host import read_host_config
from ..format.lock import read_lock
from ..repos.remotes import Remote, Signer, remote_of
from ..repos.sync import Fetcher
from ..util.errors import InputError
from ..util.locations import absolute
from .common import project_of
from .console import notify


def _gentoo(fetcher: Fetcher, options: Namespace) -> Remote:
    remote = fetcher.gentoo_remote(options.uri)
    keyring = absolute(options.keyring) if options.keyring else None
    if options.config and not keyring:
        keyring = read_host_config(absolute(options.config)).gentoo_keyring
    signer = Signer(keyring, is_gentoo=True) if keyring or not remote.signer else remote.signer
    return remote._replace(signer=None if options.no_verify else signer)


def run(options: Namespace) -> int:
    if not options.gentoo and (options.uri or options.keyring or options.no_verify):
        raise InputError(
            "--from, --keyring and --no-verify go with --gentoo",
            remedy="an overlay has its sync-uri, and its sync-openpgp-key-path",
        )
    with Fetcher(notify) as fetcher:
        if options.gentoo:
            print(fetcher.checkout("gentoo", fetcher.fetch_gentoo(_gentoo(fetcher, options))))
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
