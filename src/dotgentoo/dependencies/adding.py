"""Adds dependencies to a project's ebuild, with ebuilds for those that come from an index.

The repositories come first. Whether their packages really fit shows only in a plan, so each
draft is planned; a Python package that the refusal blames comes from the index in the next one.
"""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path

from ..format import Project
from ..plan import Plan, make_plan
from ..plan.model import count_compiled
from ..plan.report.save import files_with_changes
from ..pypi.ebuilds import Writer
from ..pypi.resolver import UnsatisfiableError
from ..repos.sync import GET_THE_TREE
from ..scaffold.requirements import extras_of, name_of
from ..util.errors import ACCEPTED_BY, InputError, NoPlanError, Notify
from .draft import Draft
from .edit import Edit
from .generating import Generator
from .operation import Operation, Sources
from .request import Request

_SAVED_CHANGES = ("use", "keywords")
_A_GREAT_DEAL = 30


class _Addition:
    def __init__(self, operation: Operation, request: Request, *, wheels: bool) -> None:
        self._operation = operation
        self._current = operation.current
        self._notify = operation.notify
        self._request = request
        self._wheels = wheels

    def _refuse_unknown_extras(self, generator: Generator) -> None:
        for requirement in self._request.named:
            known = generator.extras_of(name_of(requirement))
            if known is not None and (unknown := extras_of(requirement) - known - {"toml"}):
                remedy = f"it has {', '.join(sorted(known)) or 'none'}"
                raise InputError(f"{requirement.name} has no extra {min(unknown)}", remedy=remedy)

    def _generator(self) -> Generator | None:
        if not self._request.has_python:
            return None
        current = self._current
        if current.system.repositories.embedded or not current.minors:
            message = "Python packages need the Gentoo repository and its eclasses"
            raise InputError(message, remedy=f"get it with: {GET_THE_TREE}")
        replaced: dict[str, list[str]] = {}
        for variable, name in self._request.edits:
            replaced.setdefault(name, []).append(variable)
        required = self._request.requirements
        generator = Generator(
            current, self._operation.scratch, required, replaced, only_wheels=self._wheels
        )
        if self._wheels:
            generator.wishes.from_index |= {*map(name_of, required)} - {*generator.wishes.own}
        return generator

    def _blamed(self, error: NoPlanError, generator: Generator) -> str | None:
        """Return the repository's Python package that is nearest to the cause of a refusal."""
        current, wishes = self._current, generator.wishes
        needs = (need.requirement for p in generator.selection.packages for need in p.needs)
        declared = (each for some in current.declared.requirements.values() for each in some)
        required = self._request.requirements
        names = {*map(name_of, (*needs, *declared, *required))} - {*wishes.from_index, *wishes.own}
        by_key = {current.names.key_of(name): name for name in sorted(names)}
        return next((by_key[key] for key in error.packages if key in by_key), None)

    def _generate(self, generator: Generator, draft: Draft) -> Writer:
        try:
            return generator.generate(draft, self._current.generated)
        except UnsatisfiableError:
            if unknown := generator.drop_unknown(self._current.declared.listed.from_conda):
                self._request.drop(unknown)
                self._notify(
                    f"warning: the index lacks these names of Conda's, which are left out: "
                    f"{', '.join(sorted(unknown))}; add their atoms, or list their names on PyPI"
                )
                return self._generate(generator, draft)
            # With --wheels, an index of one's own need not have the build tools as well.
            running = set(map(name_of, self._request.required["RDEPEND"]))
            offered = filter(self._current.is_offered, self._request.required["BDEPEND"])
            generated = {mark.name for mark in self._current.generated.values()}
            tools = {*map(name_of, offered)} - running - generated & generator.wishes.from_index
            if not (self._wheels and tools):
                raise
            generator.wishes.from_index -= tools
            return generator.generate(draft, self._current.generated)

    def _try(self, draft: Draft, writer: Writer | None) -> Plan | NoPlanError:
        edit = Edit(self._current, self._request, writer)
        draft.edit_ebuild(edit.apply)
        with self._operation.trying(draft) as then:
            for lost in edit.lost_in(then):
                raise self._operation.by_hand(f"{lost} would not count where add can put it")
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
        providers = filter(None, (writer.provider(name) for _, name in self._request.edits))
        return any(provider.key in error.packages for provider in providers)

    def _remarks(self, outcome: Plan | NoPlanError) -> Iterator[str]:
        if not isinstance(outcome, Plan):
            yield f"warning: there is {outcome}"
            return
        for change in outcome.unaccepted(_SAVED_CHANGES):
            option = ACCEPTED_BY[change.kind]
            yield f"warning: install needs {option} for {change.line}; with --write it saves that"
        compiled = count_compiled(outcome)
        if compiled >= _A_GREAT_DEAL and self._request.has_python and not self._wheels:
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
        request = Request(operation.current, texts, notify, missing=missing, wheels=wheels)
        return _Addition(operation, request, wheels=wheels).run()
