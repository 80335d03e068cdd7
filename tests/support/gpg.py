"""A real OpenPGP key, in a home of its own."""

import os
import subprocess
import tempfile
from contextlib import contextmanager
from pathlib import Path


class Key:
    def __init__(self, home):
        self.environment = os.environ | {"GNUPGHOME": home}
        self.gpg("--passphrase=", "--quick-generate-key", "test@example.org", "ed25519")
        self.gpg("--check-trustdb")
        self.keyring = Path(home, "public.asc")
        self.keyring.write_bytes(self.gpg("--armor", "--export"))

    def gpg(self, *arguments, input=b""):
        command = ["gpg", "--batch", *arguments]
        options = {"env": self.environment, "capture_output": True, "check": True}
        return subprocess.run(command, input=input, **options).stdout


@contextmanager
def signing_key():
    # A short path, for the agent's socket.
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        key = Key(home)
        try:
            yield key
        finally:
            subprocess.run(["gpgconf", "--kill", "all"], env=key.environment)


def signing_settings(key, pkgdir):
    """For make.conf: emerge saves signed packages."""
    home = key.environment["GNUPGHOME"]
    return f"""
        PKGDIR="{pkgdir}" FEATURES="buildpkg binpkg-signing -compress-index"
        BINPKG_GPG_SIGNING_BASE_COMMAND="gpg --sign --armor [PORTAGE_CONFIG]"
        BINPKG_GPG_SIGNING_GPG_HOME="{home}" BINPKG_GPG_SIGNING_KEY="test@example.org"
        {trusting_settings(key)}
    """


def trusting_settings(key):
    home = key.environment["GNUPGHOME"]
    return f'BINPKG_GPG_VERIFY_GPG_HOME="{home}" GPG_VERIFY_USER_DROP="" GPG_VERIFY_GROUP_DROP=""'
