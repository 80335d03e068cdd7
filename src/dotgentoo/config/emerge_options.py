"""Those of emerge's options that dotgentoo follows itself, as in ``EMERGE_DEFAULT_OPTS``."""

import re
import shlex
from collections.abc import Sequence

_SHORT = {
    "B": "buildpkgonly",
    "f": "fetchonly",
    "F": "fetch-all-uri",
    "g": "getbinpkg",
    "G": "getbinpkgonly",
    "j": "jobs",
    "k": "usepkg",
    "K": "usepkgonly",
    "l": "load-average",
    "p": "pretend",
}
#: What may follow each option as a word of its own. Others take y or n.
_VALUES = {
    "jobs": r"\d+|[yn]",
    "load-average": r"[\d.]+",
    **{
        f"{kind}pkg-{rule}": r"[^-].*"
        for kind in ("use", "getbin")
        for rule in ("exclude", "include")
    },
}


class EmergeOptions:
    def __init__(self, defaults: str, arguments: Sequence[str] = ()) -> None:
        #: Why the defaults have been passed over, if so.
        self.fault = ""
        try:
            words = [] if "--ignore-default-opts" in arguments else shlex.split(defaults)
        except ValueError as error:
            words, self.fault = [], str(error).lower()
        words += arguments
        self._values: dict[str, list[str]] = {}
        for word, following in zip(words, [*words[1:], ""], strict=False):
            if word.startswith("--"):
                name, _, value = word[2:].partition("=")
                named = [(name, value)]
            elif word.startswith("-"):
                letters = re.findall(r"([A-Za-z])=?([\d.]*)", word)
                named = [(_SHORT.get(letter, ""), value) for letter, value in letters]
            else:
                continue
            for position, (name, value) in enumerate(named, 1):
                follows = position == len(named) and re.fullmatch(
                    _VALUES.get(name, "[yn]"), following
                )
                self._values.setdefault(name, []).append(value or (following if follows else "y"))

    def switch(self, name: str) -> bool | None:
        """None if it is not mentioned."""
        return self._values[name][-1] != "n" if name in self._values else None

    def number(self, name: str) -> float | None:
        value = self._values.get(name, [""])[-1]
        return float(value) if re.fullmatch(r"\d+(\.\d*)?", value) else None

    def atoms(self, name: str) -> list[str]:
        return " ".join(self._values.get(name, ())).split()
