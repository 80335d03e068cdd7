"""Builds a plan as layers over a stage: one with the dependencies, and one with the project."""

import os
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from ..merge.enclosure import EnclosureError, Tree, holding
from ..merge.precedence import Task
from ..store.artifacts import produce
from ..util.files import copy_whole_tree
from .builder import Builder
from .stages import NO_OVERLAYFS, finish_layer, layers_of


def _share_unchanged(copy: Path, original: Path, copied_ns: int) -> None:
    """Make hard links of the files that the builds have not touched."""
    for parent, _, names in os.walk(copy):
        for path in (Path(parent, name) for name in names):
            status = path.lstat()
            if stat.S_ISREG(status.st_mode) and status.st_ctime_ns <= copied_ns:
                # A renamed directory leaves the times of its files as they were.
                with suppress(OSError):
                    old = (twin := original / path.relative_to(copy)).lstat()
                    if (old.st_size, old.st_mtime_ns) == (status.st_size, status.st_mtime_ns):
                        os.link(twin, link := path.with_name(".dotgentoo-link"))
                        link.replace(path)


class StageBuilder(Builder):
    """The system's place is the ``root`` of a stage's artifact."""

    _is_frozen = False

    @property
    def _stage(self) -> str:
        return self.system.root.parent.name

    @cached_property
    def _has_overlayfs(self) -> bool:
        if os.environ.get(NO_OVERLAYFS):
            return False
        with self._store.scratch() as scratch, suppress(EnclosureError, OSError):
            (upper := scratch / "upper").mkdir()
            with holding(Tree(upper, (self.system.root,), scratch), (), has_own_run=False):
                # Some file systems, such as NFS, lack what a layer needs to note a removal.
                os.setxattr(upper, "user.dotgentoo", b"")
                return True
        return False

    def _base(self) -> dict[str, Any]:
        return {"stage": self._stage, "overlayfs": self._has_overlayfs, "keeps": [self._stage]}

    def _needed_to_run(self) -> list[str]:
        return [self._stage, *([self._dependency_layer()[0]] if self._dependencies else [])]

    @contextmanager
    def _tree(self, top: Path, below: list[Path]) -> Iterator[Tree]:
        shared = (self._store.root / "tmp",)
        if self._has_overlayfs:
            top.mkdir(0o755)
            with self._store.scratch() as scratch:
                yield Tree(top, tuple(below), scratch, shared)
            return
        reason = (
            f"{NO_OVERLAYFS} is set" if os.environ.get(NO_OVERLAYFS) else "overlayfs fails here"
        )
        self.system.notify(f"copying the stage, because {reason}")
        copy_whole_tree(below[0], top)
        # By the file system's own clock, and in a tick of its own.
        os.utime(top)
        copied_ns = top.stat().st_ctime_ns
        time.sleep(0.02)
        yield Tree(top, shared=shared)
        _share_unchanged(top, below[0], copied_ns)

    def _make_layer(self, tasks: list[Task], below: str, directory: Path) -> None:
        with (
            self._tree(directory / "root", layers_of(self._store, below)) as tree,
            self.running(tree),
        ):
            self.run(tasks)
        finish_layer(directory, below if self._has_overlayfs else None)

    def _with_dependencies(self) -> str:
        if not self._dependencies:
            return self._stage
        layer, description = self._dependency_layer()
        if self._store.find_artifact(layer):
            self._announce_reuse()
        make = partial(self._make_layer, self._dependencies, self._stage)
        produce(self._store, layer, description, make, ["transient"], frozen=False)
        return layer

    def _assemble(self, artifact: str, directory: Path) -> None:
        self._make_layer(self._own, self._with_dependencies(), directory)

    def merge_plan(self) -> None:
        with self._store.scratch() as scratch:
            self._assemble("", scratch)
