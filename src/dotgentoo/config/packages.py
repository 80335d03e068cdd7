"""One version of a package, as an ebuild or installed. pkgcore's restrictions can match it."""

from collections.abc import Callable, Mapping
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from ..compat.repository import BrokenEbuildError, OldBashError
from . import depspec, eapi

BUILD_KEYS = ("BDEPEND", "DEPEND", "IDEPEND")
RUNTIME_KEYS = ("RDEPEND", "PDEPEND")
DEPENDENCY_KEYS = BUILD_KEYS + RUNTIME_KEYS


class Package:
    """There is one object for each package of a system, so they compare by identity."""

    installed = False

    def __init__(self, raw: Any) -> None:
        #: pkgcore's CPV, by which versions compare.
        self.raw = raw
        self.key: str = raw.key
        self.category: str = raw.category
        self.package: str = raw.package
        self.version: str = raw.version
        self.revision = raw.revision
        self.fullver: str = raw.fullver
        self.cpvstr: str = raw.cpvstr

    def get(self, key: str) -> str:
        raise NotImplementedError

    @property
    def repo_id(self) -> str:
        raise NotImplementedError

    @property
    def repo(self) -> "Package":
        # An atom's ::name looks at repo.repo_id.
        return self

    @cached_property
    def slot(self) -> str:
        return self.get("SLOT").partition("/")[0] or "0"

    @cached_property
    def subslot(self) -> str:
        return self.get("SLOT").partition("/")[2] or self.slot

    @cached_property
    def slot_atom(self) -> str:
        """``category/name:slot``. At most one package is installed in each."""
        return f"{self.key}:{self.slot}"

    @cached_property
    def iuse(self) -> frozenset[str]:
        return frozenset(flag.lstrip("+-") for flag in self.get("IUSE").split())

    def spec(self, key: str) -> depspec.Spec:
        return depspec.parse(self.get(key))

    def __str__(self) -> str:
        return self.cpvstr

    __repr__ = __str__


class Source(Package):
    """An ebuild. Its metadata is read when first needed."""

    def __init__(
        self, raw: Any, repo_id: str, path: Path, read: Callable[["Source"], Mapping[str, str]]
    ) -> None:
        """``read`` gives the unparsed keys, or raises BrokenEbuildError."""
        super().__init__(raw)
        self._repo_id = repo_id
        self.path = path
        self._read = read
        self._lacks_bash = False

    @property
    def repo_id(self) -> str:
        return self._repo_id

    @cached_property
    def _loaded(self) -> tuple[Mapping[str, Any], str | None]:
        return self._load()

    @property
    def is_read(self) -> bool:
        return "_loaded" in vars(self)

    def preload(self) -> None:
        """For threads: in Python 3.11, all instances share one lock for a cached property."""
        if not self.is_read:
            vars(self)["_loaded"] = self._load()

    def _load(self) -> tuple[Mapping[str, Any], str | None]:
        try:
            metadata = self._read(self)
        except BrokenEbuildError as error:
            self._lacks_bash = isinstance(error, OldBashError)
            return {}, str(error)
        number = eapi.number_of(metadata.get("EAPI", ""))
        keys = {k: v for k, v in metadata.items() if eapi.INTRODUCED.get(k, 0) <= number}
        return keys, eapi.forbidden_syntax(lambda key: keys.get(key, ""))

    @property
    def broken(self) -> str | None:
        """Why the ebuild cannot be read, if so."""
        return self._loaded[1]

    @property
    def lacks_bash(self) -> bool:
        """Whether it counts as broken only because bash is too old for it."""
        return bool(self.broken) and self._lacks_bash

    @property
    def inherited(self) -> frozenset[str]:
        return frozenset(self.get("INHERITED").split())

    def get(self, key: str) -> str:
        value: str = self._loaded[0].get(key, "")
        return value


class Content(NamedTuple):
    #: dir, obj, sym, fif or dev.
    kind: str
    path: str
    md5: str


def parse_contents(text: str) -> list[Content]:
    found = []
    for kind, _, rest in (line.partition(" ") for line in text.split("\n")):
        # After a file come its sum and time, and after a link its target and time.
        path, *more = rest.rsplit(" ", 2) if kind == "obj" else [rest.partition(" -> ")[0]]
        found += [Content(kind, path, "".join(more[:1]))] if path.strip("/") else []
    return found


class Installed(Package):
    installed = True

    def __init__(self, raw: Any, read: Callable[[str], str]) -> None:
        super().__init__(raw)
        self._read = read
        self._keys: dict[str, str] = {}

    def get(self, key: str) -> str:
        if key not in self._keys:
            self._keys[key] = self._read(key)
        return self._keys[key]

    @property
    def repo_id(self) -> str:
        return self.get("repository")

    @cached_property
    def use(self) -> frozenset[str]:
        return frozenset(self.get("USE").split())

    @property
    def contents(self) -> list[Content]:
        return parse_contents(self._read("CONTENTS"))
