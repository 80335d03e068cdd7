"""Checks signatures against one keyring, and never against the user's own keys."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from gemato.exceptions import GematoException, OpenPGPExpiredKeyFailure, OpenPGPRevokedKeyFailure
from gemato.openpgp import IsolatedGPGEnvironment

from .errors import InputError
from .programs import require_programs

#: GnuPG's words for a signature that matches its text, but no longer counts.
_LAPSES = {
    "REVKEYSIG": "the key that signed it has been revoked; it must be signed with another",
    "EXPKEYSIG": "the key that signed it has expired; get a renewed copy of the key from its owner",
    "EXPSIG": "its signature has expired; it must be signed again",
}


@contextmanager
def trusting(keyring: Path) -> Iterator[Any]:
    """gemato's environment for GnuPG, with these keys alone."""
    require_programs(["gpg"], "checking a signature")
    with IsolatedGPGEnvironment() as environment:
        # Only secret keys need the agent, which may not be installed.
        Path(environment.home, "gpg.conf").write_text("no-autostart\n")
        # gpg still looks for a running one, and fails if the socket's name is too long.
        Path(environment.home, "S.gpg-agent").write_text("%Assuan%\nsocket=/dev/null\n")
        try:
            with keyring.open("rb") as keys:
                environment.import_key(keys)
        except GematoException as error:
            remedy = "name a file that gpg --export wrote"
            raise InputError(
                f"no keys could be read: {reason_of(error)}", path=keyring, remedy=remedy
            ) from None
        yield environment


def reason_of(error: Exception) -> str:
    """GnuPG says the decisive thing last."""
    lines = [line for line in str(error).splitlines() if line.strip()]
    return lines[-1].removeprefix("gpg: ") if lines else type(error).__name__


def lapse_in(status: Collection[str]) -> str | None:
    """Say why a genuine signature no longer counts, given the words of GnuPG's status lines."""
    lapses = (text for word, text in _LAPSES.items() if word in status)
    return None if "BADSIG" in status else next(lapses, None)


def signature_fault(error: Exception) -> str:
    """Say why gemato has refused a signature."""
    if isinstance(error, OpenPGPExpiredKeyFailure):
        return _LAPSES["EXPKEYSIG"]
    if isinstance(error, OpenPGPRevokedKeyFailure):
        return _LAPSES["REVKEYSIG"]
    return f"bad signature: {reason_of(error)}"
