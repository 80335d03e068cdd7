"""From binary packages to a repository and its mirror, doing only what is new."""

import json
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from ..repos.containers import Container, DamagedError, containers_in
from ..repos.staging import REPOSITORY_NAME
from ..store.hashing import hash_document, hash_file
from ..util.errors import InputError, Notify
from ..util.files import locked, scratch_directory, write_atomically
from ..util.version import __version__
from .builds import Build, read_build
from .bundles import LAYOUT, Bundle, is_in, store_bundles
from .ebuilds import Ebin, Variant, switchable
from .nesting import Combination
from .repository import publish, repository_files
from .revisions import history_from, revised
from .signatures import Signatures, signatures

FORMAT = 1
DEFAULTS: dict[str, Any] = {
    "name": "ebins",
    "mirror_url": "http://localhost:8000",
    "bundle_format": "xpak",
    "runtime_flags": [],
    "chost": "",
    "keyring": "",
}


class Outcome(NamedTuple):
    ebins: int
    #: Builds that were bundled in this run.
    new: int
    damaged: int


def _read_index(output: Path) -> dict[str, Any]:
    path = output / "index.json"
    if not path.exists():
        if taken := next((p for p in (output / "repo", output / "mirror") if p.exists()), None):
            raise InputError(
                "exists, and is not from ebin generate", path=taken, remedy="name another --output"
            )
        return {"format": FORMAT, "settings": {}, "builds": {}}
    with suppress(ValueError, KeyError, TypeError):
        index: dict[str, Any] = json.loads(path.read_bytes())
        if index["format"] == FORMAT:
            return index
    raise InputError(
        "damaged, or of another format",
        path=path,
        remedy="update dotgentoo, or name another --output",
    )


def _check(settings: dict[str, Any]) -> None:
    if not REPOSITORY_NAME.fullmatch(settings["name"]):
        raise InputError("invalid --name", remedy="use letters, digits, _ and - only")
    if not re.fullmatch(r"(https?|ftp)://[\w.~:/@%+=,\[\]-]+", settings["mirror_url"], re.ASCII):
        raise InputError("invalid --mirror-url", remedy="give a plain http, https or ftp URL")


def _keys_of(settings: dict[str, Any]) -> str:
    return hash_file(settings["keyring"]) if settings["keyring"] else ""


class _Generator:
    def __init__(self, output: Path, scratch: Path, index: dict[str, Any], notify: Notify) -> None:
        self._mirror = output / "mirror"
        self._scratch = scratch
        self._notify = notify
        self._settings = index["settings"]
        self._keys = _keys_of(self._settings)
        self._known: dict[str, Any] = index["builds"]
        #: By each container's path.
        self.records: dict[str, Any] = {}
        self.new = self.damaged = 0

    def _skip(self, container: Container, error: DamagedError) -> None:
        self._notify(f"error: {container.path}: skipped: {error}")
        self.records.pop(str(container.path), None)
        self.damaged += 1

    def read(self, containers: Iterable[Container], signed: Signatures) -> dict[Container, Build]:
        builds = {}
        for container in containers:
            record = self._known.get(str(container.path), {})
            try:
                if record.get("stamp") != (stamp := container.stamp):
                    record = {"stamp": stamp}
                if record.get("checked with") != self._keys:
                    record["build"] = read_build(container.metadata(self._scratch))
                    signed.check(container)
                    record["checked with"] = self._keys
            except DamagedError as error:
                self._skip(container, error)
            else:
                self.records[str(container.path)] = record
                builds[container] = Build(*record["build"])
        return builds

    def _bundles(self, container: Container, build: Build) -> list[Bundle]:
        record, form = self.records[str(container.path)], self._settings["bundle_format"]
        bundles = [Bundle(*fields) for fields in record.get("bundles", ())]
        if not bundles or not all(b.format == form and is_in(self._mirror, b) for b in bundles):
            environment = container.metadata(self._scratch)["environment"]
            with container.members(self._scratch, self._notify) as members:
                bundles = store_bundles(
                    members, environment, build, form, self._mirror, self._scratch
                )
            record["bundles"] = bundles
            self.new += 1
        return bundles

    def ebin_of(self, builds: Sequence[tuple[Container, Build]]) -> Ebin | None:
        """Of one version. For each combination, the latest build that is sound."""
        latest_first = sorted(builds, key=lambda pair: (pair[1].time, pair[0].path), reverse=True)
        newest = latest_first[0][1]
        free = switchable(newest, self._settings["runtime_flags"])
        variants: dict[Combination, Variant] = {}
        for container, build in latest_first:
            if any(build.keys[key] != newest.keys[key] for key in ("SLOT", "EAPI")):
                self._notify(
                    f"warning: {container.path}: left out: a later build has another SLOT or EAPI"
                )
            elif (combination := build.use & build.iuse - free) not in variants:
                try:
                    variants[combination] = Variant(build, self._bundles(container, build))
                    if build.is_bindist:
                        self._notify(
                            f"warning: {container.path} has RESTRICT=bindist: do not publish it"
                        )
                except DamagedError as error:
                    self._skip(container, error)
        return Ebin(variants, free) if variants else None


def _chost(builds: Iterable[Build], chosen: str) -> str:
    found = sorted({build.keys["CHOST"] for build in builds} - {""})
    if found and (chosen not in found if chosen else found[1:]):
        remedy = "pass --chost with one of them, and give each its own --output"
        raise InputError(f"the builds are for {', '.join(found)}", remedy=remedy)
    return chosen or "".join(found)


def _is_whole(output: Path, index: dict[str, Any]) -> bool:
    bundles = (Bundle(*b) for record in index["builds"].values() for b in record.get("bundles", ()))
    mirror = output / "mirror"
    return (output / "repo").is_dir() and all(is_in(mirror, bundle) for bundle in bundles)


def _prune(output: Path) -> None:
    manifests = (path.read_text().split() for path in output.glob("repo/*/*/Manifest"))
    wanted = {word for words in manifests for word in words}
    for file in output.glob("mirror/??/??/*"):
        if file.name not in wanted:
            file.unlink()


def generate(
    inputs: Sequence[Path], output: Path, given: dict[str, Any], notify: Notify, *, prune: bool
) -> Outcome:
    """Settings that are not given stay as the last run had them."""
    containers = [container for top in inputs for container in containers_in(top)]
    if not containers:
        raise InputError(
            "there are no packages", path=inputs[0], remedy="name a PKGDIR, or an unpacked image"
        )
    with (
        locked(output / ".lock", str(output), notify),
        scratch_directory(output, ".new-") as scratch,
    ):
        index = _read_index(output)
        settings = index["settings"] = DEFAULTS | index["settings"] | given
        _check(settings)
        if "mirror_url" not in given and settings["mirror_url"] == DEFAULTS["mirror_url"]:
            notify(f"warning: clients will look at {settings['mirror_url']}; pass --mirror-url")
        stamps = [(str(container.path), container.stamp) for container in containers]
        request = hash_document("ebin-request", [__version__, settings, _keys_of(settings), stamps])
        outcome = Outcome(index.get("ebins", 0), 0, 0)
        if index.get("done") != request or not _is_whole(output, index):
            write_atomically(output / "index.json", json.dumps(index | {"done": None}))
            write_atomically(output / "mirror/layout.conf", LAYOUT)
            generator = _Generator(output, scratch, index, notify)
            history = index.get("revisions") or history_from(index["builds"])
            with signatures(settings["keyring"], notify) as signed:
                builds = generator.read(containers, signed)
            chost = _chost(builds.values(), settings["chost"])
            versions: dict[str, list[tuple[Container, Build]]] = {}
            for container, build in builds.items():
                if build.keys["CHOST"] in ("", chost):
                    versions.setdefault(build.cpv, []).append((container, build))
            ebins = {
                cpv: ebin for cpv, pairs in versions.items() if (ebin := generator.ebin_of(pairs))
            }
            files = repository_files(
                revised(ebins, history), settings["name"], settings["mirror_url"].rstrip("/"), chost
            )
            publish(files, output / "repo", scratch)
            outcome = Outcome(len(ebins), generator.new, generator.damaged)
            done = None if outcome.damaged else request
            index |= {
                "revisions": history,
                "builds": generator.records,
                "ebins": len(ebins),
                "done": done,
            }
            write_atomically(output / "index.json", json.dumps(index))
        if prune:
            _prune(output)
    return outcome
