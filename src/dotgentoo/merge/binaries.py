"""Hands one of a plan's binary packages to Portage, which checks its signature."""

import os
import re
import subprocess
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..plan.model import Step
from ..system import System
from ..system.binaries import Binary
from ..system.stock_tools import entered_environment
from ..util.files import link_or_copy, make_readable_directory, within
from ..util.locations import config_home
from .managers import Job

_KEYS = "BINPKG_GPG_VERIFY_GPG_HOME"


def _name_in_pkgdir(binary: Binary) -> str:
    """The index's own path could lead anywhere."""
    name = binary.cpvstr.partition("/")[2]
    ending = rf"{re.escape(name)}-\d+\.(xpak|gpkg\.tar)"
    if re.fullmatch(ending, file := binary.get("PATH").rpartition("/")[2]):
        return f"{binary.key}/{file}"
    return f"{binary.cpvstr}{'.gpkg.tar' if binary.is_gpkg else '.tbz2'}"


def _keys_directory(system: System) -> str:
    usual = system.variables.get(_KEYS) if system.host.directory else config_home() / "gnupg"
    return str(system.own_keys or os.environ.get(_KEYS) or usual)


def binary_job(system: System, binary: Binary, directory: Path) -> Job:
    """``directory`` becomes a PKGDIR with this package alone."""
    assert system.binaries
    directory.chmod(0o755)
    make_readable_directory((copy := directory / _name_in_pkgdir(binary)).parent)
    link_or_copy(binary.fetch(), copy)
    features = []
    if system.binaries.needs_signature(binary):
        features = ["binpkg-request-signature"]
    elif binary.client and binary.client.host.verifies is False:
        features = ["binpkg-ignore-signature"]
    return Job(directory, True, features=features, variables={_KEYS: _keys_directory(system)})


def refresh_keys(system: System, steps: Iterable[Step], entry: Sequence[str]) -> None:
    """Run getuto, which keeps Gentoo's keys up to date, if one of these steps needs the keys."""
    binaries = [step.binary_package for step in steps if step.binary_package]
    helper = system.variables.get("PORTAGE_TRUST_HELPER")
    is_own = entry or (system.place.is_hosts_own and not system.is_unprivileged)
    if not (system.binaries and any(map(system.binaries.needs_signature, binaries))):
        return
    if not (helper and is_own and within(system.root, helper).is_file()):
        return

    def succeeds(*command: str) -> bool:
        # A GnuPG agent would keep a pipe open.
        null, environment = subprocess.DEVNULL, entered_environment(system) if entry else None
        words = [*entry, *command]
        return not subprocess.call(words, env=environment, stdin=null, stdout=null, stderr=null)

    # It may ask key servers. But a stage comes without keys, which getuto takes from its files.
    if system.binaries.offline and succeeds("test", "-d", _keys_directory(system)):
        return
    if not succeeds(helper):
        system.notify(f"warning: {helper} has failed, so the keys may be out of date")


def remedy_for(system: System, binary: Binary, log: Path) -> str:
    """For a package that Portage has refused before any of its phases."""
    said, otherwise = log.read_text(errors="replace"), "pass --from-source"
    if re.search(r"TRUST_(UNDEFINED|NEVER|MARGINAL)|NO_PUBKEY|keyblock resource", said):
        is_stages = system.place.is_stage and not system.own_keys
        keys = str(config_home() / "gnupg") if is_stages else _keys_directory(system)
        return f"import the key that signed {binary.shown} into {keys} and trust it, or {otherwise}"
    if re.search(r"(?i)missing ?signature|signature not found|not signed", said):
        allow = "give its host verify-signature = false in binrepos.conf if you trust it"
        return f"{binary.shown} is not signed; {allow}, or {otherwise}"
    return f"{binary.shown} cannot be used; {otherwise}"
