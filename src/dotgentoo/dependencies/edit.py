"""Puts what ``add`` is asked for into the text of the project's ebuild."""

import re
from collections.abc import Iterator

from packaging.utils import canonicalize_name

from ..format.atoms import merged, with_slot_of
from ..pypi.ebuilds import Writer
from ..scaffold.libraries import is_build_tool
from ..scaffold.requirements import USEDEP, applies, dependency_lines, name_of
from .current import Current, atom_in, flags_in
from .request import Request
from .variables import EbuildText


class Edit:
    """``writer`` knows the package for each Python requirement, if there are any."""

    def __init__(self, current: Current, request: Request, writer: Writer | None) -> None:
        self._current = current
        self._request = request
        self._writer = writer

    def apply(self, ebuild: EbuildText) -> None:
        current, own = self._current, self._current.system.project.ebuild
        by_key: dict[str, list[str]] = {}
        for text in self._request.atoms:
            by_key.setdefault(atom_in(text).key, []).append(text)
        for key, texts in by_key.items():
            for variable in self._variables_for(texts[0], ebuild):
                words = current.words(
                    own, [variable], min(current.minors, default=1), is_certain=True
                )
                is_bare = texts[0] in (key, f"{key}[{USEDEP}]")
                if not (is_bare and any(w[0] != "!" and atom_in(w).key == key for w in words)):
                    atoms = merged(ebuild.atoms(variable, key), texts)
                    ebuild.put(variable, key, self._lines(dict.fromkeys(atoms, current.minors)))
        if self._writer:
            self._put_requirements(ebuild, self._writer)
            self._remove_reminders(ebuild)

    def _variables_for(self, text: str, ebuild: EbuildText) -> list[str]:
        """Return where an atom goes. A library is needed both to build and to run."""
        key, target = atom_in(text).key, self._current.system.target
        if USEDEP in text or target.get("DEFINED_PHASES") in ("", "-"):
            return ["RDEPEND"]
        if text in self._request.tools or is_build_tool(key) or key.startswith("dev-build/"):
            return ["BDEPEND"]
        both = ("DEPEND", "RDEPEND")
        return [v for v in both if v in ebuild.sources_of(both[v == "DEPEND"])][:1] or [*both]

    def _lines(self, atoms: dict[str, list[int]]) -> list[str]:
        current = self._current
        if current.is_python:
            return dependency_lines(atoms, current.minors, is_single=current.is_single)
        return [text.replace(f"[{USEDEP}]", "").replace(f",{USEDEP}", "") for text in atoms]

    def _put_requirements(self, ebuild: EbuildText, writer: Writer) -> None:
        current = self._current
        for (variable, name), requirements in self._request.edits.items():
            if (provider := writer.provider(name)) is None:
                continue
            atoms: dict[str, list[int]] = {}
            old = ebuild.atoms(variable, provider.key)
            for minor in current.minors:
                words = current.words_for(name, variable, minor)
                flags = {f for word in words for f in flags_in(word) if "python3_" not in f}
                for requirement in (each for each in requirements if applies(each, minor)):
                    for text in writer.fitted(name, provider.atoms(requirement, flags), minor):
                        atoms.setdefault(with_slot_of(old, text), []).append(minor)
            if atoms:
                ebuild.put(variable, provider.key, self._lines(atoms))

    def _remove_reminders(self, ebuild: EbuildText) -> None:
        """Remove the comments in which init has named what was missing."""
        met = set(map(name_of, self._request.requirements))

        def are_met(found: re.Match[str]) -> bool:
            names = re.findall(r"(?:^|\s)([A-Za-z0-9][\w.-]*)", found["names"])
            return set(map(canonicalize_name, names)) <= met

        ebuild.remove_comments(r"Add to [BR]DEPEND: (?P<names>(?:\S+, )*\S+)", are_met)
        unfit = r"Check: no version of \S+ in the repository meets (?P<names>\S+)"
        ebuild.remove_comments(unfit, are_met)
        no_flag = r"Check: [\w-]+/(?P<names>\S+) has no flag for its extra (?:\S+, )*\S+"
        ebuild.remove_comments(no_flag, are_met)

    def lost_in(self, then: Current) -> Iterator[str]:
        """Yield what has had no effect, as when a later line sets the variable again."""
        yield from (text for text in self._request.atoms if atom_in(text).key not in then.keys)
        for (variable, name), requirements in self._request.edits.items():
            minors = [n for n in then.minors if any(applies(each, n) for each in requirements)]
            is_there = all(then.words_for(name, variable, minor) for minor in minors)
            if self._writer and self._writer.provider(name) and not is_there:
                yield name
