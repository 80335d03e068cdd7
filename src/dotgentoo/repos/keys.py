"""Gentoo's OpenPGP keys, which sign its stages and its repository."""

import os
import subprocess
from pathlib import Path

from ..config.host import gentoo_prefix, read_host_config
from ..util.errors import InputError, Notify, SyncError

_INSTALLED = "usr/share/openpgp-keys/gentoo-release.asc"
_PUBLISHED = "https://qa-reports.gentoo.org/output/service-keys.gpg"
#: The keys for stages, for snapshots and rsync, and for the git mirror.
_FINGERPRINTS = (
    "13EBBDBEDE7A12775DFDB1BABB572E0E2D182910",
    "DCD05B71EAB94199527F44ACDB6B8C1F96D8BF6D",
    "EF9538C9E8E64311A52CDEDFA13D0EF1914E7A72",
)
_REMEDY = (
    "install sec-keys/openpgp-keys-gentoo-release, or set GENTOO_KEYRING to a copy of"
    " the keys at https://www.gentoo.org/downloads/signatures/"
)


def _downloaded(scratch: Path, notify: Notify) -> Path:
    """Of whatever the server sends, only the keys with the known fingerprints."""
    from ..store.download import download
    from ..util.openpgp import trusting

    try:
        download(_PUBLISHED, published := scratch / "published-keys", notify)
    except SyncError as error:
        raise InputError(f"Gentoo's keys are not here; {error.message}", remedy=_REMEDY) from None
    with trusting(published) as gpg:
        command = ["gpg", "--homedir", gpg.home, "--batch", "--export", *_FINGERPRINTS]
        keys = subprocess.run(command, capture_output=True).stdout
    if not keys:
        raise InputError(f"{_PUBLISHED} has none of Gentoo's keys", remedy=_REMEDY)
    (keyring := scratch / "gentoo-keys").write_bytes(keys)
    return keyring


def gentoos_keys(scratch: Path, notify: Notify) -> Path:
    """``GENTOO_KEYRING``, else the file that Portage takes, else a download to ``scratch``."""
    if given := os.environ.get("GENTOO_KEYRING"):
        if not os.path.isfile(given):
            raise InputError("Gentoo's release keys are not here", path=Path(given), remedy=_REMEDY)
        return Path(given)
    installed = (gentoo_prefix() or Path("/")) / _INSTALLED
    return read_host_config(None).gentoo_keyring or (
        installed if installed.is_file() else _downloaded(scratch, notify)
    )
