"""Each group's Manifest: writing, signing and verifying it, with gemato."""

from collections.abc import Iterator
from contextlib import nullcontext, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gemato.exceptions import GematoException, ManifestMismatch
from gemato.manifest import ManifestEntryIGNORE
from gemato.openpgp import SystemGPGEnvironment
from gemato.recursiveloader import ManifestRecursiveLoader

from ..util.errors import InputError
from ..util.files import write_atomically
from ..util.openpgp import reason_of, signature_fault, trusting
from ..util.snapshot import copy_readable
from .groups import groups_in, nested_in

_REMEDY = "if the change is yours, run: dotgentoo include manifest"


def _verify(group: Path, gpg: Any) -> None:
    manifest = group / "Manifest"
    try:
        loader = ManifestRecursiveLoader(
            str(manifest), verify_openpgp=gpg is not None, openpgp_env=gpg, max_jobs=1
        )
        if gpg and not loader.openpgp_signed:
            remedy = "have its author run: dotgentoo include manifest --sign"
            raise InputError("the group is not signed", path=manifest, remedy=remedy)
        loader.assert_directory_verifies("")
    except ManifestMismatch as error:
        path = group / error.path
        how = "extra" if error.entry is None else "changed" if path.exists() else "missing"
        raise InputError(
            f"the file is {how}, by its group's Manifest", path=path, remedy=_REMEDY
        ) from None
    except (GematoException, UnicodeError) as error:
        signature = type(error).__name__.startswith("OpenPGP")
        message = signature_fault(error) if signature else f"invalid Manifest: {reason_of(error)}"
        remedy = "check the keyring, and where the group is from" if signature else _REMEDY
        raise InputError(message, path=manifest, remedy=remedy) from None


def refusals(repository: Path, keyring: Path | None) -> Iterator[InputError]:
    """With a keyring, every group needs a signature by one of its keys."""
    with trusting(keyring) if keyring else nullcontext() as gpg:
        for group in groups_in(repository):
            try:
                if (group / "Manifest").is_file():
                    _verify(group, gpg)
                elif keyring:
                    raise InputError(
                        "the group is not signed: it has no Manifest", path=group, remedy=_REMEDY
                    )
            except InputError as error:
                yield error


def write_manifest(group: Path, *, sign: bool, key: str | None) -> bool:
    """False if it is current. An unchanged group keeps its signature."""
    if not sign and (group / "Manifest").is_file():
        with suppress(InputError):
            _verify(group, None)
            return False
    # gemato writes in place, and would leave an empty file if signing failed.
    with TemporaryDirectory() as scratch:
        nested = nested_in(group)
        for entry in set(group.iterdir()) - set(nested):
            copy_readable(entry, Path(scratch, entry.name))
        (new := Path(scratch, "Manifest")).unlink(missing_ok=True)
        try:
            loader = ManifestRecursiveLoader(
                str(new),
                openpgp_env=SystemGPGEnvironment(),
                sign_openpgp=sign,
                openpgp_keyid=key,
                hashes=["BLAKE2B", "SHA512"],
                allow_create=True,
                sort=True,
                max_jobs=1,
            )
            # Each of them has a Manifest of its own.
            loader.loaded_manifests["Manifest"].entries += [
                ManifestEntryIGNORE(p.name) for p in nested
            ]
            loader.update_entries_for_directory("")
            loader.save_manifests(force=True)
        except GematoException as error:
            remedy = "check that gpg has your secret key, or name it with --key"
            raise InputError(reason_of(error), path=group, remedy=remedy) from None
        write_atomically(group / "Manifest", new.read_bytes())
    return True
