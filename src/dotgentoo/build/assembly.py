"""Builds a plan in an empty place, from binary packages where the store has them."""

import json
import os
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from ..merge.pkgcore_limits import refuse_unsupported
from ..store import installation
from ..store.artifacts import produce
from ..store.relocation import link_prefix, relocate
from ..system.furnishing import furnish, furnished_files, unfurnish
from ..system.stock_tools import prepare_root
from ..util.files import remove_tree
from .builder import Builder
from .layers import pack_layer, unpack_layer

# What merging leaves in a root, beside the packages' own files.
_RESIDUE = (
    *("tmp", "var/tmp", "var/log", "var/cache", "var/lib/portage", "var/lib/dotgentoo"),
    *("share/portage", "usr/share/portage"),
)
# What any two artifacts would both bring into a profile.
_NOT_FOR_PROFILES = (
    *("var/db/", "var/db", "etc/ld.so.*", "etc/*.env", "usr/etc/ld.so.conf"),
    *("etc/environment.d/10-gentoo-env.conf", "usr/share/info/dir"),
)


class PrefixBuilder(Builder):
    """The system's place must be empty, and on the store's file system."""

    def _base(self) -> dict[str, Any]:
        return {"prefix": self._builds.prefix}

    def _merge_dependencies(self) -> None:
        root, (layer, description) = self.system.root, self._dependency_layer()
        if place := self._store.find_artifact(layer):
            self._announce_reuse()
            unpack_layer(place, root)
            self._store.tag(layer)
            prepare_root(self.system)
        else:
            self.run(self._dependencies)
            produce(self._store, layer, description, partial(pack_layer, root), ["transient"])

    def merge_plan(self) -> None:
        if self._backend == "pkgcore":
            refuse_unsupported(self.system, self.plan)
        prepare_root(self.system)
        with self.running():
            if self._dependencies:
                self._merge_dependencies()
            self.run(self._own)

    def _assemble(self, artifact: str, directory: Path) -> None:
        system, root = self.system, self.system.root
        self.merge_plan()
        furnish(system, self.plan.packages)
        unfurnish(system)
        excluded = (*_NOT_FOR_PROFILES, *furnished_files(root))
        rules = [["symlink", "**"], *(["exclude", path] for path in excluded)]
        for part in _RESIDUE:
            if not _is_owned(root, part):
                remove_tree(root / part)
        with suppress(OSError):
            (root / "share").rmdir()
        if system.place.is_prefix:
            relocate(self._store, root, artifact)
            link_prefix(self._store, artifact)
        (root / installation.FILE).write_text(json.dumps({"rules": rules}) + "\n")
        for entry in root.iterdir():
            shutil.move(entry, directory)


def _is_owned(root: Path, part: str) -> bool:
    listings = root.glob("var/db/pkg/*/*/CONTENTS")
    paths = [os.fsencode(f" {top}/{part}/") for top in ("", root)]
    return any(path in listing.read_bytes() for listing in listings for path in paths)
