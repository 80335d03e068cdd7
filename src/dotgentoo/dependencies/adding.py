"""Adds dependencies to a project's ebuild, with ebuilds for those that come from an index.

The repositories come first. Whether their packages really fit shows only in a plan, so each
draft is planned; a Python package that the refusal blames comes from the index in the next one.
"""

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from ..format import Project
from ..format.atoms import merged, with_slot_of
from ..plan import Plan, make_plan
from ..plan.model import count_compiled
from ..plan.report.save import files_with_changes
from ..pypi.ebuilds import Writer
from ..pypi.resolver import UnsatisfiableError
from ..repos.sync import GET_THE_TREE
from ..scaffold.libraries import is_build_tool
from ..scaffold.requirements import USEDEP, applies, dependency_lines, extras_of, name_of
from ..util.errors import ACCEPTED_BY, InputError, NoPlanError, Notify
from ..util.problems import raise_first_fatal
from .arguments import atom_from, is_atom, requirement_from
from .current import Current, as_requirement, atom_in, flags_in
from .declared import read_libraries
from .draft import Draft
from .generating import Generator
from .operation import Operation, Sources
from .variables import EbuildText

_SAVED_CHANGES = ("use", "keywords")
_A_GREAT_DEAL = 30


class _Addition:
    def __init__(
        self, operation: Operation, texts: Sequence[str], *, missing: bool, wheels: bool
    ) -> None:
        self._operation = operation
        self._current = current = operation.current
        self._notify = operation.notify
        self._wheels = wheels
        self._atoms = [atom_from(text, current) for text in texts if is_atom(text)]
        #: Those that are known to be needed only for building.
        self._tools: set[str] = set()
        #: All that has to be met, by variable.
        self._required: dict[str, list[Requirement]] = {"RDEPEND": [], "BDEPEND": []}
        #: The part of it that the ebuild is edited for, by variable and name.
        self._edits: dict[tuple[str, str], list[Requirement]] = {}
        if missing:
            self._want_declared()
        self._named = [requirement_from(text) for text in texts if not is_atom(text)]
        self._want_named(self._named)
        self._keep_what_is_left_open()
        self._has_python = any(self._required.values()) or bool(missing and current.generated)

    def _want_declared(self) -> None:
        current, declared = self._current, self._current.declared
        raise_first_fatal(declared.listed.problems)
        for problem in declared.listed.problems:
            self._notify(f"warning: {problem}; {problem.remedy}")
        present = current.keys
        top, eclasses = self._operation.project.root, current.system.target.inherited
        libraries = () if current.is_python else read_libraries(top, current.tree, eclasses)
        for variable, text in (*libraries, *(("RDEPEND", key) for key in declared.programs)):
            if atom_in(text).key not in present:
                self._atoms.append(text)
                self._tools.update([text] * (variable == "BDEPEND"))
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
                    self._required[variable].append(requirement)
                    if not is_there:
                        same = [each for each in requirements if name_of(each) == name]
                        self._edits[variable, name] = same

    def _want_named(self, requirements: list[Requirement]) -> None:
        for name in dict.fromkeys(map(name_of, requirements)):
            same = [each for each in requirements if name_of(each) == name]
            if name == self._current.declared.name:
                raise InputError(f"{name} is the project itself", remedy="name what it needs")
            if not any(applies(each, minor) for each in same for minor in self._current.minors):
                self._notify(f"{name} is left out, since its marker holds for none of the Pythons")
            others = [each for each in self._required["RDEPEND"] if name_of(each) != name]
            self._required["RDEPEND"] = [*others, *same]
            if any(each.specifier or not self._current.has(each, "RDEPEND") for each in same):
                self._edits["RDEPEND", name] = same

    def _keep_what_is_left_open(self) -> None:
        """Give the new requirements the ebuild's extras, and its bounds if they have none."""
        current = self._current
        generated = {mark.name for mark in current.generated.values()}
        for (variable, name), requirements in self._edits.items():
            for requirement in requirements:
                minor = next((n for n in current.minors if applies(requirement, n)), 0)
                is_open = not requirement.specifier
                for word in current.words_for(name, variable, minor) if minor else ():
                    present = as_requirement(name, word)
                    requirement.extras |= present.extras if name in generated else set()
                    requirement.specifier &= present.specifier if is_open else ""

    def _refuse_unknown_extras(self, generator: Generator) -> None:
        for requirement in self._named:
            known = generator.extras_of(name_of(requirement))
            if known is not None and (unknown := extras_of(requirement) - known - {"toml"}):
                remedy = f"it has {', '.join(sorted(known)) or 'none'}"
                raise InputError(f"{requirement.name} has no extra {min(unknown)}", remedy=remedy)

    def _generator(self) -> Generator | None:
        if not self._has_python:
            return None
        current = self._current
        if current.system.repositories.embedded or not current.minors:
            message = "Python packages need the Gentoo repository and its eclasses"
            raise InputError(message, remedy=f"get it with: {GET_THE_TREE}")
        replaced: dict[str, list[str]] = {}
        for variable, name in self._edits:
            replaced.setdefault(name, []).append(variable)
        required = [each for some in self._required.values() for each in some]
        generator = Generator(
            current, self._operation.scratch, required, replaced, only_wheels=self._wheels
        )
        for requirement in required:
            key = current.names.key_of(name_of(requirement))
            own = next((ebuild for ebuild in current.handwritten if ebuild.key == key), None)
            is_new = any(requirement in some for some in self._edits.values())
            if own and is_new and requirement.specifier and not current.is_offered(requirement):
                remedy = "change that ebuild, or remove it so that add can write one"
                message = f"it is not generated, and does not meet {requirement}"
                raise InputError(message, path=own.path, remedy=remedy)
        if self._wheels:
            generator.wishes.from_index |= {*map(name_of, required)} - {*generator.wishes.own}
        return generator

    def _variables_for(self, text: str, ebuild: EbuildText) -> list[str]:
        """A library is needed both to build and to run, unless nothing is built."""
        key, target = atom_in(text).key, self._current.system.target
        if USEDEP in text or target.get("DEFINED_PHASES") in ("", "-"):
            return ["RDEPEND"]
        if text in self._tools or is_build_tool(key) or key.startswith("dev-build/"):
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
        for (variable, name), requirements in self._edits.items():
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

    def _edit(self, ebuild: EbuildText, writer: Writer | None) -> None:
        current, own = self._current, self._operation.project.ebuild
        by_key: dict[str, list[str]] = {}
        for text in self._atoms:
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
        if writer:
            self._put_requirements(ebuild, writer)
            self._remove_reminders(ebuild)

    def _remove_reminders(self, ebuild: EbuildText) -> None:
        """Remove the comments in which init has named what was missing."""
        met = {name_of(each) for some in self._required.values() for each in some}

        def are_met(found: re.Match[str]) -> bool:
            names = re.findall(r"(?:^|\s)([A-Za-z0-9][\w.-]*)", found["names"])
            return set(map(canonicalize_name, names)) <= met

        ebuild.remove_comments(r"Add to [BR]DEPEND: (?P<names>(?:\S+, )*\S+)", are_met)
        unfit = r"Check: no version of \S+ in the repository meets (?P<names>\S+)"
        ebuild.remove_comments(unfit, are_met)
        no_flag = r"Check: [\w-]+/(?P<names>\S+) has no flag for its extra (?:\S+, )*\S+"
        ebuild.remove_comments(no_flag, are_met)

    def _verify(self, then: Current, writer: Writer | None) -> None:
        """Refuse an edit that has had no effect, as when a later line sets the variable again."""
        lost = [text for text in self._atoms if atom_in(text).key not in then.keys]
        for (variable, name), requirements in self._edits.items():
            minors = [n for n in then.minors if any(applies(each, n) for each in requirements)]
            if writer and writer.provider(name):
                lost += [name] * (not all(then.words_for(name, variable, n) for n in minors))
        if lost:
            raise self._operation.by_hand(f"{lost[0]} would not count where add can put it")

    def _blamed(self, error: NoPlanError, generator: Generator) -> str | None:
        """Return the repository's Python package that is nearest to the cause of a refusal."""
        current, wishes = self._current, generator.wishes
        needs = (need.requirement for p in generator.selection.packages for need in p.needs)
        declared = (each for some in current.declared.requirements.values() for each in some)
        required = (each for some in self._required.values() for each in some)
        names = {*map(name_of, (*needs, *declared, *required))} - {*wishes.from_index, *wishes.own}
        by_key = {current.names.key_of(name): name for name in sorted(names)}
        return next((by_key[key] for key in error.packages if key in by_key), None)

    def _generate(self, generator: Generator, draft: Draft) -> Writer:
        try:
            return generator.generate(draft, self._current.generated)
        except UnsatisfiableError:
            if unknown := generator.drop_unknown(self._current.declared.listed.from_conda):
                self._edits = {key: v for key, v in self._edits.items() if key[1] not in unknown}
                self._required["RDEPEND"] = [
                    r for r in self._required["RDEPEND"] if name_of(r) not in unknown
                ]
                self._notify(
                    f"warning: the index lacks these names of Conda's, which are left out: "
                    f"{', '.join(sorted(unknown))}; add their atoms, or list their names on PyPI"
                )
                return self._generate(generator, draft)
            # With --wheels, an index of one's own need not have the build tools as well.
            running = set(map(name_of, self._required["RDEPEND"]))
            offered = filter(self._current.is_offered, self._required["BDEPEND"])
            generated = {mark.name for mark in self._current.generated.values()}
            tools = {*map(name_of, offered)} - running - generated & generator.wishes.from_index
            if not (self._wheels and tools):
                raise
            generator.wishes.from_index -= tools
            return generator.generate(draft, self._current.generated)

    def _try(self, draft: Draft, writer: Writer | None) -> Plan | NoPlanError:
        with self._operation.trying(draft) as then:
            self._verify(then, writer)
            try:
                return make_plan(then.system)
            except NoPlanError as error:
                return error

    def run(self) -> dict[Path, bytes | None]:
        project, generator = self._operation.project, self._generator()
        while True:
            draft = Draft(project)
            writer = self._generate(generator, draft) if generator else None
            if generator:
                self._refuse_unknown_extras(generator)
            draft.edit_ebuild(partial(self._edit, writer=writer))
            outcome = self._try(draft, writer)
            if isinstance(outcome, Plan) or not generator:
                break
            if not (name := self._blamed(outcome, generator)):
                break
            cause = f"at {outcome.packages[0]}"
            self._notify(
                f"taking {name} from the index, since a plan with its ebuild fails {cause}"
            )
            generator.wishes.from_index.add(name)
        if isinstance(outcome, Plan):
            for path, content in files_with_changes(project, outcome, _SAVED_CHANGES).items():
                draft.put(path, content)
        elif writer and self._is_cause(outcome, writer):
            raise outcome
        changes = draft.write()
        remarks = list(generator.remarks(writer)) if generator and writer and changes else []
        for remark in (*remarks, *self._remarks(outcome)):
            self._notify(remark)
        return changes

    def _is_cause(self, error: NoPlanError, writer: Writer) -> bool:
        """Tell whether a refusal is about a Python package that is being added."""
        providers = filter(None, (writer.provider(name) for _, name in self._edits))
        return any(provider.key in error.packages for provider in providers)

    def _remarks(self, outcome: Plan | NoPlanError) -> Iterator[str]:
        if not isinstance(outcome, Plan):
            yield f"warning: there is {outcome}"
            return
        for change in outcome.unaccepted(_SAVED_CHANGES):
            option = ACCEPTED_BY[change.kind]
            yield f"warning: install needs {option} for {change.line}; with --write it saves that"
        compiled = count_compiled(outcome)
        if compiled >= _A_GREAT_DEAL and self._has_python and not self._wheels:
            yield f"{compiled} packages are to be compiled; add --missing --wheels may save most"


def add_dependencies(
    project: Project,
    texts: Sequence[str],
    sources: Sources,
    notify: Notify,
    *,
    missing: bool = False,
    wheels: bool = False,
) -> dict[Path, bytes | None]:
    """Add atoms and Python requirements, and return the files that were written or removed.

    With ``missing``, also add what the project's requirement files have and the ebuild lacks. With
    ``wheels``, they come from the index even if a repository has them. An error changes nothing.
    """
    with ExitStack() as held:
        operation = Operation(held, project, sources, notify)
        return _Addition(operation, texts, missing=missing, wheels=wheels).run()
