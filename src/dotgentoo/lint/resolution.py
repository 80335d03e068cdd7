"""Checks that need the repositories and the ebuilds' metadata."""

import re
from collections.abc import Iterator
from contextlib import suppress
from difflib import get_close_matches
from functools import cached_property

from pkgcore.ebuild.atom import atom

from ..compat.matching import matches
from ..config import depspec
from ..config.linalg_table import implementations
from ..config.packages import DEPENDENCY_KEYS, Package, Source
from ..format.entries import Entry
from ..plan import Plan, make_plan
from ..plan.report.explain import MissingError
from ..plan.report.mixing import mixing_warnings
from ..plan.requirements import Atom, plain_atom
from ..repos.moves import Moves
from ..repos.origins import declares_itself
from ..system import System
from ..util.errors import InputError, NoPlanError, ignore
from ..util.text import decode
from .entries import at
from .findings import Finding
from .requirements import by_metadata


class _Deep(Finding):
    sources_ebuilds = True


class InvalidEbuild(_Deep):
    """The project's ebuild has a syntax error, or a dependency string that cannot be parsed.

    Typical causes are an unclosed quote, a missing eclass, and a bracket without spaces around it
    in a dependency. The project cannot be planned or built.
    """

    severity = "error"
    remedy = "mend the line"


class Unresolvable(_Deep):
    """There is no plan for the project. The message is the planner's explanation.

    A dependency may be missing, masked, or in conflict with another. `install` would stop at the
    same place. If the project is old, `dotgentoo lock --date commit` takes the repositories back to
    its time.
    """

    severity = "error"
    remedy = "see dotgentoo plan"


class NeedsChanges(_Deep):
    """The project has a plan only with changes to the configuration.

    Some dependency needs a flag, a testing keyword or a licence that the directory does not set.
    Each user has to pass `--autounmask` or a similar option, until the lines are saved in the
    directory.
    """

    remedy = "dotgentoo plan --write saves them"


class UnknownDependency(_Deep):
    """No repository has a package that an ebuild depends on under some flag.

    The name may be misspelled, or the package may be in an overlay that the project does not
    declare. Users who turn that flag on get no plan.
    """

    remedy = "correct the atom, or declare the overlay that has it"


class RenamedPackage(_Deep):
    """A dependency or an entry names a package that a repository has since renamed.

    Package managers follow a rename for what is installed, but not in ebuilds or in the project's
    files. So the dependency cannot be met, and the entry has no effect.
    """

    remedy = "write the new name"


class MixedLinearAlgebra(_Deep):
    """The project and its dependencies use different BLAS or LAPACK implementations.

    A program then loads both, and the symbols of the first replace those of the second. A
    dependency that still uses `virtual/blas` is linked to the reference libraries.
    """

    remedy = "choose one implementation for all of them, as the message says"


class MaskedDependency(_Deep):
    """The project's `package.mask` hides every version of one of its own dependencies.

    The mask was probably meant for some versions only, or the versions that it spared have left the
    repository. The project then has no plan.
    """

    severity = "error"
    remedy = "narrow the mask, or drop the dependency"


class UnmatchedAtom(_Deep):
    """An entry matches no package, so it has no effect.

    The name may be misspelled, or the version may have left the repository. The package that was
    meant is built without the setting.
    """

    remedy = "correct the atom, or remove the entry"


class UnknownUseFlag(_Deep):
    """No package that an entry matches has the flag.

    The flag may be misspelled, or newer versions may have dropped or renamed it. The feature that
    was meant is not switched.
    """

    remedy = "correct the flag, or remove it"


class UnusedOverlay(_Deep):
    """Nothing that the project needs comes from a declared overlay.

    Its packages have probably moved to the Gentoo repository, or the project no longer needs them.
    Every user still has to fetch it, and fails if it is out of reach.
    """

    remedy = "remove its declaration"


class Resolution:
    """``complete`` says whether all repositories are there, so that absence means something."""

    def __init__(self, system: System, *, complete: bool) -> None:
        self._system = system
        self._complete = complete
        self._plan: Plan | None = None
        self._moves = Moves(system.repositories, ignore)
        self.skipped: list[str] = []

    def findings(self) -> Iterator[Finding]:
        yield from self._planning()
        yield from by_metadata(self._system, self._plan)
        yield from self._dependencies()
        yield from self._entries()
        yield from self._overlays()

    def _planning(self) -> Iterator[Finding]:
        path = self._system.project.ebuild.path
        try:
            self._plan = make_plan(self._system)
        except InputError as error:
            yield InvalidEbuild(error.path or path, error.line, error.message, error.remedy)
        except NoPlanError as error:
            if isinstance(error, MissingError) and not self._complete:
                self.skipped.append("Unresolvable")
            elif self._lacks_a_system and re.search(r"\bcycle\b", error.message):
                self._system.notify(
                    "skipped Unresolvable: the dependencies have a cycle that only an installed"
                    " system breaks; dotgentoo plan --in-stage starts from one"
                )
            else:
                yield Unresolvable(path, None, error.message, error.remedy)
        else:
            state = self._plan.state
            for warning in mixing_warnings(state.universe, state, [self._plan.target]):
                yield MixedLinearAlgebra(path, None, warning)
            if self._plan.changes:
                lines = "".join(
                    f"\n  {change.kind}: {change.line}" for change in self._plan.changes
                )
                yield NeedsChanges(path, None, f"the plan needs these changes:{lines}")

    @property
    def _lacks_a_system(self) -> bool:
        """Whether the profile expects a whole Gentoo, and the plan starts without it."""
        system = self._system
        keys = (plain_atom(text.partition("[")[0]).key for text in system.system_set)
        return any(not system.installed.own_versions(key) for key in keys)

    def _new_name(self, key: str) -> str | None:
        catalog = self._system.catalog
        names = () if catalog.versions(key) else self._moves.destinations.get(key, ())
        return next((name for name in sorted(names) if catalog.versions(name)), None)

    @cached_property
    def _own(self) -> list[Source]:
        system = self._system
        name = system.repository_name
        return [system.catalog.find(e.key, e.version, name) for e in system.project.ebuilds]

    def _needs(self, package: Source) -> Iterator[Atom]:
        """Under any flags."""
        for key in DEPENDENCY_KEYS:
            with suppress(ValueError):
                words = (word for word in depspec.words(package.spec(key)) if word[0] != "!")
                yield from (plain_atom(word.partition("[")[0]) for word in words)

    def _candidates(self, need: Atom) -> list[Source]:
        return [s for s in self._system.catalog.versions(need.key) if s.broken or need.names(s)]

    def _dependencies(self) -> Iterator[Finding]:
        system = self._system
        masks = system.project_settings.mask
        providers = {row.package for row in implementations()}
        for ebuild, package in zip(system.project.ebuilds, self._own, strict=True):
            text = decode(ebuild.path.read_bytes())
            for need in dict.fromkeys(self._needs(package)):
                if candidates := self._candidates(need):
                    hiding = [system.visibility.mask(candidate) for candidate in candidates]
                    own = [entry for entry in hiding if entry in masks] if all(hiding) else []
                else:
                    own = [entry for entry in masks if entry.atom == need.key]
                    is_there = need.key in system.provided or bool(system.supplied(need.key))
                    named = re.search(rf"(?m)^[^#\n]*{re.escape(need.key)}", text)
                    line = text.count("\n", 0, named.start()) + 1 if named else None
                    # The eclass offers every implementation, and few users have them all.
                    is_there = is_there or (not named and need.key in providers)
                    if new := self._new_name(need.key):
                        message = f"{need.key} has been renamed to {new}"
                        yield RenamedPackage(ebuild.path, line, message, f"write {new}")
                    elif self._complete and not is_there:
                        yield UnknownDependency(ebuild.path, line, f"no repository has {need}")
                if own and own[0]:
                    yield at(MaskedDependency, own[0], f"{package} depends on {need}")

    def _matches(self, entry: Entry) -> list[Package]:
        key = entry.restriction.key
        known = (*self._system.catalog.versions(key), *self._system.installed.versions(key))
        return [package for package in known if matches(entry.restriction, package)]

    def _entries(self) -> Iterator[Finding]:
        system = self._system
        for kind, entries in system.project_settings._asdict().items():
            # To judge a wildcard would take the metadata of a whole repository.
            for entry in (entry for entry in entries if isinstance(entry.restriction, atom)):
                found = self._matches(entry)
                if new := self._new_name(key := entry.restriction.key):
                    yield at(
                        RenamedPackage, entry, f"{key} has been renamed to {new}", f"write {new}"
                    )
                elif not found and self._complete:
                    yield at(UnmatchedAtom, entry, f"{entry.atom} matches nothing")
                readable = not any(isinstance(p, Source) and p.broken for p in found)
                if kind == "use" and found and readable:
                    yield from self._flags(entry, found)

    def _flags(self, entry: Entry, packages: list[Package]) -> Iterator[Finding]:
        known = {flag for package in packages for flag in package.iuse}
        for flag in dict.fromkeys(token.removeprefix("-") for token in entry.tokens):
            if flag not in known and flag not in self._system.flags.implicit and flag[-1] != "*":
                close = get_close_matches(flag, sorted(known), n=1)
                advice = f"did you mean {close[0]}?" if close else None
                yield at(UnknownUseFlag, entry, f"{entry.atom} has no flag {flag}", advice)

    def _used_repositories(self, plan: Plan) -> set[str]:
        system = self._system
        direct = [d.provider for dependencies in plan.dependencies.values() for d in dependencies]
        used = {build.package.repo_id for build in plan.state.runtime_closure(direct)}
        for package in self._own:
            used |= {c.repo_id for need in self._needs(package) for c in self._candidates(need)}
            files = [f"eclass/{name}.eclass" for name in package.inherited]
            files += [f"licenses/{name}" for name in depspec.words(package.spec("LICENSE"))]
            used |= {
                r.name for r in system.repositories.all if any((r.path / f).exists() for f in files)
            }
        others = system.repositories.all[1:]
        return used | {master for r in others if r.name in used for master in r.masters}

    def _overlays(self) -> Iterator[Finding]:
        system = self._system
        main = system.repositories.main.name
        overlays = [
            overlay
            for overlay in system.project.overlays
            if overlay.name in system.trees and overlay.name != main
            if not declares_itself(system.project, overlay)
        ]
        if overlays and (self._plan is None or any(package.broken for package in self._own)):
            self.skipped.append("UnusedOverlay")
        elif overlays and self._plan:
            used = self._used_repositories(self._plan)
            for overlay in overlays:
                if overlay.name not in used:
                    message = f"nothing comes from {overlay.name}"
                    yield UnusedOverlay(overlay.path, overlay.line, message)
