"""What one run of ``add`` is asked for, by its arguments and by the project's files."""

from collections.abc import Collection, Sequence

from packaging.requirements import Requirement

from ..scaffold.requirements import applies, name_of
from ..util.errors import InputError, Notify
from ..util.problems import raise_first_fatal
from .arguments import atom_from, is_atom, requirement_from
from .current import Current, as_requirement, atom_in
from .declared import read_libraries


class Request:
    def __init__(
        self, current: Current, texts: Sequence[str], notify: Notify, *, missing: bool, wheels: bool
    ) -> None:
        self._current = current
        self._notify = notify
        self.atoms = [atom_from(text, current) for text in texts if is_atom(text)]
        #: Those that are known to be needed only for building.
        self.tools: set[str] = set()
        #: The Python requirements among the arguments.
        self.named = [requirement_from(text) for text in texts if not is_atom(text)]
        #: All that have to be met, by variable.
        self.required: dict[str, list[Requirement]] = {"RDEPEND": [], "BDEPEND": []}
        #: The part of those that the ebuild is edited for, by variable and name.
        self.edits: dict[tuple[str, str], list[Requirement]] = {}
        if missing:
            self._want_declared()
        self._want_named(self.named)
        if wheels:
            self._replace_atoms_with_flags()
        self._keep_what_is_left_open()
        self._refuse_unfit_ebuilds()
        self.has_python = bool(self.requirements or (missing and current.generated))

    @property
    def requirements(self) -> list[Requirement]:
        return [each for some in self.required.values() for each in some]

    def drop(self, names: Collection[str]) -> None:
        self.edits = {key: some for key, some in self.edits.items() if key[1] not in names}
        for some in self.required.values():
            some[:] = [each for each in some if name_of(each) not in names]

    def _want_declared(self) -> None:
        current, declared = self._current, self._current.declared
        raise_first_fatal(declared.listed.problems)
        for problem in declared.listed.problems:
            self._notify(f"warning: {problem}; {problem.remedy}")
        present = current.keys
        top, eclasses = current.system.project.root, current.system.target.inherited
        libraries = () if current.is_python else read_libraries(top, current.tree, eclasses)
        for variable, text in (*libraries, *(("RDEPEND", key) for key in declared.programs)):
            if atom_in(text).key not in present:
                self.atoms.append(text)
                self.tools.update([text] * (variable == "BDEPEND"))
        for variable, requirements in declared.requirements.items():
            for requirement in requirements:
                name, is_there = name_of(requirement), current.has(requirement, variable)
                key = current.names.key_of(name)
                others = (k for k in present if k != key and current.names.stands_for(k, name))
                if requirement.url and not is_there:
                    self._notify(
                        f"warning: {declared.place_of(requirement)}: {name} is named by an address,"
                        " and is left out; write an ebuild for it in .gentoo, and add its atom"
                    )
                elif not (requirement.url or (is_there and any(map(current.tree.has, others)))):
                    self.required[variable].append(requirement)
                    if not is_there:
                        same = [each for each in requirements if name_of(each) == name]
                        self.edits[variable, name] = same

    def _want_named(self, requirements: list[Requirement]) -> None:
        for name in dict.fromkeys(map(name_of, requirements)):
            same = [each for each in requirements if name_of(each) == name]
            if name == self._current.declared.name:
                raise InputError(f"{name} is the project itself", remedy="name what it needs")
            if not any(applies(each, minor) for each in same for minor in self._current.minors):
                self._notify(f"{name} is left out, since its marker holds for none of the Pythons")
            others = [each for each in self.required["RDEPEND"] if name_of(each) != name]
            self.required["RDEPEND"] = [*others, *same]
            if any(each.specifier or not self._current.has(each, "RDEPEND") for each in same):
                self.edits["RDEPEND", name] = same

    def _replace_atoms_with_flags(self) -> None:
        """Edit each atom that asks for a flag of a repository's ebuild, which a wheel's lacks."""
        current = self._current
        generated = {mark.name for mark in current.generated.values()}
        for variable, requirements in self.required.items():
            for name in sorted(set(map(name_of, requirements)) - generated):
                words = (w for n in current.minors for w in current.words_for(name, variable, n))
                if any(as_requirement(name, word).extras for word in words):
                    self.edits[variable, name] = [r for r in requirements if name_of(r) == name]

    def _keep_what_is_left_open(self) -> None:
        """Give the new requirements the ebuild's extras, and its bounds if they have none."""
        current = self._current
        generated = {mark.name for mark in current.generated.values()}
        for (variable, name), requirements in self.edits.items():
            for requirement in requirements:
                minor = next((n for n in current.minors if applies(requirement, n)), 0)
                is_open = not requirement.specifier
                for word in current.words_for(name, variable, minor) if minor else ():
                    present = as_requirement(name, word)
                    requirement.extras |= present.extras if name in generated else set()
                    requirement.specifier &= present.specifier if is_open else ""

    def _refuse_unfit_ebuilds(self) -> None:
        """Refuse a requirement that one of the user's own ebuilds stands in the way of."""
        current = self._current
        for requirement in (each for some in self.edits.values() for each in some):
            key = current.names.key_of(name_of(requirement))
            own = next((ebuild for ebuild in current.handwritten if ebuild.key == key), None)
            if own and requirement.specifier and not current.is_offered(requirement):
                remedy = "change that ebuild, or remove it so that add can write one"
                message = f"it is not generated, and does not meet {requirement}"
                raise InputError(message, path=own.path, remedy=remedy)
