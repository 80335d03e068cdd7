"""Which findings to report: options, and ``lint.toml`` in the directory."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from fnmatch import fnmatchcase
from pathlib import Path

from ..util.documents import load_toml
from ..util.errors import InputError
from .findings import Finding


def all_kinds() -> dict[str, type[Finding]]:
    from . import requirements, resolution, stability, static  # noqa: F401

    return Finding.kinds


def manual_of(name: str, path: Path | None = None) -> str:
    """What a finding means; InputError if neither we nor pkgcheck have one of that name."""
    if kind := Finding.kinds.get(name) or all_kinds().get(name):
        fixable = " (--fix does it)" if kind.fixable else ""
        return f"{name} ({kind.severity})\n\n{kind.manual()}\n\nRemedy: {kind.remedy}{fixable}"

    import inspect

    from ..compat.scanner import keyword_manuals

    theirs = keyword_manuals()
    if name in theirs:
        return f"{name} (from pkgcheck)\n\n{inspect.cleandoc(theirs[name])}"
    close = get_close_matches(name, [*Finding.kinds, *theirs], n=1)
    remedy = f"did you mean {close[0]}?" if close else "see the manual's table of checks"
    raise InputError(f"no finding is called {name!r}", path=path, remedy=remedy)


def _read_config(path: Path) -> dict[str, list[str]]:
    remedy = 'write select = ["Name"] or ignore = ["Name", "Name:path/glob"]'
    config = load_toml(path)
    for key, value in config.items():
        strings = isinstance(value, list) and all(isinstance(item, str) for item in value)
        if key not in ("select", "ignore") or not strings:
            raise InputError(f"cannot use {key!r}", path=path, remedy=remedy)
    return config


class Selection:
    """A rule is ``Name`` or ``Name:glob``. ``--select`` replaces the file; ``--ignore`` adds."""

    def __init__(self, directory: Path, select: Sequence[str], ignore: Sequence[str]) -> None:
        path = directory / "lint.toml"
        config = _read_config(path) if path.exists() and not select else {}
        self._directory = directory
        self._select = self._rules(select, None) + self._rules(config.get("select", ()), path)
        self._ignore = self._rules(ignore, None) + self._rules(config.get("ignore", ()), path)

    @staticmethod
    def _rules(texts: Iterable[str], origin: Path | None) -> list[tuple[str, str]]:
        rules = [rule.strip().partition(":") for text in texts for rule in text.split(",")]
        for name, _, _ in rules:
            # pkgcheck's names differ between its versions, and a shared file must work with each.
            if origin is None:
                manual_of(name)
        return [(name, glob or "*") for name, _, glob in rules]

    def wants(self, name: str, path: Path) -> bool:
        inside = path.is_relative_to(self._directory)
        relative = str(path.relative_to(self._directory) if inside else path)

        def named(rules: list[tuple[str, str]]) -> bool:
            return any(name == own and fnmatchcase(relative, glob) for own, glob in rules)

        return (not self._select or named(self._select)) and not named(self._ignore)
