"""Works out the generated ebuilds that a project needs, and puts them into a draft."""

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from ..format.ebuilds import Ebuild
from ..format.generated import FORMAT
from ..pypi.downloads import Downloads
from ..pypi.ebuilds import Identity, Writer
from ..pypi.resolver import Resolver
from ..pypi.selection import Package, Selection, Selector, Wishes
from ..pypi.settings import IndexSettings
from ..repos.python_versions import array_in
from ..scaffold.pypi_names import known_names
from ..scaffold.requirements import Provider, applies, name_of
from ..scaffold.versions import gentoo_version, python_version
from ..scaffold.writer import package_name, plain
from ..util.errors import InputError
from ..util.text import decode, read_whole
from .current import Current, as_requirement, atom_in
from .draft import Draft


class Generator:
    """Selects for ``required``, and for what the project's ebuilds ask of the index already.

    The project's atoms on the ``replaced`` names do not count, for the variables given with them.
    """

    def __init__(
        self,
        current: Current,
        scratch: Path,
        required: Sequence[Requirement],
        replaced: Mapping[str, Sequence[str]],
        *,
        only_wheels: bool = False,
    ) -> None:
        for ebuild, mark in current.generated.items():
            if mark.format > FORMAT:
                message = "a later dotgentoo has generated it"
                raise InputError(message, path=ebuild.path, remedy="upgrade dotgentoo")
        self._current = current
        self._replaced = replaced
        self._generated_keys = {mark.name: e.key for e, mark in current.generated.items()}
        listed, system = current.declared.listed, current.system
        settings = IndexSettings(listed.options, scratch)
        self._resolver = Resolver(settings, scratch, listed.constraints, listed.hashes)
        self._downloads = Downloads(
            settings, system.distdir, current.tree, scratch, listed.hashes, system.notify
        )
        own = (current.names.name_of(ebuild.key) for ebuild in current.handwritten)
        minors = current.minors
        self.wishes = Wishes(
            required={n: [each for each in required if applies(each, n)] for n in minors},
            kept={minor: list(self._kept(minor)) for minor in minors},
            preferred={minor: self._preferred(minor) for minor in minors},
            from_index=set(self._generated_keys),
            from_wheels={mark.name for mark in current.generated.values() if mark.wheels},
            own=set(filter(None, [*own, current.declared.name])),
            available=current.names.all(),
            is_met=self._is_met,
            only_wheels=only_wheels,
        )
        self.selection = Selection([], {})

    def _is_met(self, requirement: Requirement) -> bool:
        """Tell whether a repository meets a requirement, within the project's constraints."""
        narrowed = Requirement(str(requirement))
        for constraint in map(Requirement, self._current.declared.listed.constraints):
            is_for_all = all(applies(constraint, minor) for minor in self._current.minors)
            if name_of(constraint) == name_of(requirement) and is_for_all:
                narrowed.specifier &= constraint.specifier
        return self._current.is_offered(narrowed)

    def _kept(self, minor: int) -> Iterator[Requirement]:
        current = self._current
        names = {key: name for name, key in self._generated_keys.items()}
        for ebuild in current.handwritten:
            for word in current.words(ebuild, minor=minor):
                key = atom_in(word).key
                name = names.get(key) or current.names.name_of(key)
                variables = (
                    self._replaced.get(name or "", ())
                    if ebuild == current.system.project.ebuild
                    else ()
                )
                is_replaced = any(
                    word in current.words_for(name or "", v, minor) for v in variables
                )
                if name and not is_replaced and (word[0] != "!" or word[1] in "=~"):
                    requirement = as_requirement(name, word)
                    # The flags of a repository's package are no extras.
                    requirement.extras = requirement.extras if key in names else set()
                    yield requirement

    def _preferred(self, minor: int) -> dict[str, Version]:
        return {
            mark.name: version
            for ebuild, mark in self._current.generated.items()
            if f"python3_{minor}" in array_in(decode(read_whole(ebuild.path)), "PYTHON_COMPAT")
            if (version := python_version(mark.version))
        }

    def _key_for(self, name: str) -> str:
        """Take the name that the repositories have, so that their packages can depend on it."""
        names, tree = self._current.names, self._current.tree
        if key := self._generated_keys.get(name):
            return key
        if (key := names.key_of(name)) and names.name_of(key) == name:
            return key
        if name in known_names()["tools"]:
            return str(known_names()["tools"][name].split()[0])
        key = f"dev-python/{package_name(name)}"
        return f"{key}-pypi" if tree.releases(key) or tree.names_on_pypi(key) else key

    def _identity(self, name: str) -> Identity:
        system, key = self._current.system, self._key_for(name)
        sources = (s for s in system.catalog.versions(key) if s.repo_id != system.repository_name)
        rival = next((s for s in sources if not s.broken and s.get("KEYWORDS")), None)
        if rival is None:
            return Identity(key)
        terms = " ".join(rival.get("LICENSE").split())
        return Identity(key, rival.slot, rival.raw, "" if "?" in terms else terms)

    def _elsewhere(self, name: str) -> Provider | None:
        key = self._current.names.key_of(name)
        is_project = name == self._current.declared.name or key == self._current.system.target.key
        return self._current.provider_of(key) if key and not is_project else None

    def generate(self, draft: Draft, present: Iterable[Ebuild]) -> Writer:
        """Select the packages, and let them replace the ``present`` ones. Raises NoPlanError."""
        self.selection = Selector(self.wishes, self._resolver, self._downloads).select()
        packages = self.selection.packages
        identities = {package.name: self._identity(package.name) for package in packages}
        writer = Writer(
            packages, identities, self._elsewhere, self._downloads, self.wishes.from_wheels
        )
        for name, text in writer.files().items():
            draft.put_generated(name, text)
        cpvs = {f"{identities[p.name].key}-{gentoo_version(p.version)}" for p in packages}
        gone = (ebuild for ebuild in present if ebuild.cpv not in cpvs)
        draft.remove_generated(gone, (identity.key for identity in identities.values()))
        return writer

    def extras_of(self, name: str) -> set[str] | None:
        """Return the extras of a selected package. None if it is not selected."""
        files = [f for p in self.selection.packages if p.name == name for f in p.files.values()]
        extras = (extra for file in files for extra in self._downloads[file].contents.extras)
        return set(map(canonicalize_name, extras)) if files else None

    def drop_unknown(self, names: Iterable[str]) -> set[str]:
        """Stop asking for those of some names that the index has no release of, and return them."""
        wishes, minors = self.wishes, self._current.minors
        asked = sorted(wishes.from_index.intersection(names))
        unknown = {name for name in asked if not any(self._resolver.knows(name, n) for n in minors)}
        wishes.from_index -= unknown
        wishes.required = {
            minor: [each for each in some if name_of(each) not in unknown]
            for minor, some in wishes.required.items()
        }
        return unknown

    def _remarks_on(self, package: Package, writer: Writer) -> Iterator[str]:
        files = package.files.values()
        every = [self._downloads[file].contents for file in files]
        release = f"{package.name} {package.version}"
        if sdists := [f"3.{minor}" for minor, file in package.files.items() if not file.is_wheel]:
            which = f" for Python {', '.join(sdists)}" * (len(sdists) < len(files))
            yield f"{release} has no wheel{which}, so it is built from its sdist"
        if any(file.is_local for file in files):
            yield f"warning: {release} comes from a local directory, which other machines lack"
        is_guess = package.name in self._current.declared.listed.guessed
        if is_guess and package.name not in self._generated_keys.keys() | self.wishes.available:
            summary = textwrap.shorten(plain(every[0].summary), 100)
            yield f"check: Conda's {package.name} is taken for this on PyPI: {summary}"
        if not writer.license_of(package):
            yield f"warning: no licence is known for {release}, so ACCEPT_LICENSE does not apply"
        if unknown := package.extras - {*(self.extras_of(package.name) or ()), "toml"}:
            yield f"warning: {release} has no extra {', '.join(sorted(unknown))}"
        yield from (f"warning: {release}: {doubt}" for doubt in every[0].doubts)

    def remarks(self, writer: Writer) -> Iterator[str]:
        """Yield what the user should know about the selection."""
        for package in self.selection.packages:
            yield from self._remarks_on(package, writer)
        for first, second in sorted(writer.overlaps):
            yield f"warning: {first} and {second} have files of one name; those of {first} count"
        for minor, reason in sorted(self.selection.left_out.items()):
            yield f"warning: the project cannot be installed for Python 3.{minor}: {reason}"
        left = [minor for minor in self._current.minors if minor not in self.selection.left_out]
        if self.selection.left_out and self._current.minors_at_hand.isdisjoint(left):
            yield (
                "warning: this machine has none of the other Pythons, so one will be compiled;"
                f" 'uv python install 3.{left[-1]}' saves that"
            )
