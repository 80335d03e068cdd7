"""Writes the ebuilds, Manifests and eclass of the selected packages."""

import re
import textwrap
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from lxml import etree
from pkgcore.ebuild.atom import atom
from pkgcore.ebuild.cpv import VersionedCPV

from ..format.generated import Mark
from ..repos.base import host_arch
from ..scaffold.requirements import Provider, compat_words, dependency_lines, name_of
from ..scaffold.versions import gentoo_version
from ..scaffold.writer import metadata_document, plain, quoted
from ..util.locations import shipped
from .downloads import Downloads
from .selection import Need, Package

ECLASS = "dotgentoo-wheel"
ECLASS_FILE = f"eclass/{ECLASS}.eclass"
QA_CHECK_FILE = "metadata/install-qa-check.d/60python-site"
_MAX_DESCRIPTION = 80
_NOFETCH = """\
pkg_nofetch() {
	eerror "This was taken from a local directory. To get it again, run: dotgentoo add --missing"
}"""


class Identity(NamedTuple):
    """How a project of the index is known among the repositories' packages."""

    key: str
    slot: str = "0"
    #: The highest version that a repository has of it.
    rival: VersionedCPV | None = None
    #: That version's LICENSE, unless it depends on flags.
    license: str = ""


def shared_files() -> dict[str, str]:
    """Return the files that all generated ebuilds need, by their paths in the repository."""
    top = shipped("data") / "pypi"
    installer = (top / "install_wheel.py").read_text().rstrip()
    return {
        ECLASS_FILE: (top / "wheel.eclass").read_text().replace("@INSTALLER@", installer),
        QA_CHECK_FILE: (top / "60python-site").read_text(),
    }


def _by_target(values: Mapping[str, Collection[int]], minors: Collection[int]) -> Iterator[str]:
    """Yield the entries of WHEEL_FILES or WHEEL_OMIT."""
    for value, some in values.items():
        targets = ["*"] if len(some) == len(minors) else [f"python3_{n}" for n in sorted(some)]
        yield from (quoted(f"{target}:{value}") for target in targets)


def _block(start: str, lines: Sequence[str], end: str) -> list[str]:
    return [start, *(f"\t{line}" for line in lines), end] if lines else []


class Writer:
    """Writes one selection.

    ``identities`` has each selected name. ``elsewhere`` describes a package of the repositories,
    and returns None for one that must not be depended on.
    """

    def __init__(
        self,
        packages: Sequence[Package],
        identities: Mapping[str, Identity],
        elsewhere: Callable[[str], Provider | None],
        downloads: Downloads,
        from_wheels: Collection[str],
    ) -> None:
        self._packages = packages
        self._identities = identities
        self._elsewhere = elsewhere
        self._downloads = downloads
        self._from_wheels = from_wheels
        self._releases: dict[str, list[Package]] = {}
        for package in packages:
            self._releases.setdefault(package.name, []).append(package)
        #: Pairs of packages that have a file of one name and different contents; the winner first.
        self.overlaps: set[tuple[str, str]] = set()
        self._omitted = self._shared_paths()

    def _shared_paths(self) -> dict[tuple[str, object], dict[str, list[int]]]:
        """Give each file to the first wheel that has it, since Portage allows only one owner."""
        owners: dict[tuple[int, str], tuple[str, object]] = {}
        omitted: dict[tuple[str, object], dict[str, list[int]]] = {}
        for package in self._packages:
            own = omitted[package.name, package.version] = {}
            for minor, file in package.files.items():
                for path, checksum in self._downloads[file].contents.files.items():
                    owner, theirs = owners.setdefault((minor, path), (package.name, checksum))
                    if owner != package.name:
                        own.setdefault(path, []).append(minor)
                        self.overlaps.update([(owner, package.name)] * (theirs != checksum))
        return omitted

    def provider(self, name: str) -> Provider | None:
        """Describe the package that supplies a name, whether it is selected or a repository's."""
        if not (releases := self._releases.get(name)):
            return self._elsewhere(name)
        versions = [gentoo_version(package.version) for package in releases]
        extras = frozenset(extra for package in releases for extra in package.extras)
        identity = self._identities[name]
        return Provider(identity.key, versions, extras, has_rivals=identity.rival is not None)

    def fitted(self, name: str, atoms: Sequence[str], minor: int) -> list[str]:
        """Drop the bounds that Gentoo's order of versions would hold against the selected one."""
        selected = [p for p in self._releases.get(name, ()) if minor in p.files]
        if not selected:
            return list(atoms)
        key = self._identities[name].key
        cpv = VersionedCPV(f"{key}-{gentoo_version(selected[0].version)}")
        kept = [
            a for a in atoms if (a[0] == "!") != atom(a.lstrip("!").partition("[")[0]).match(cpv)
        ]
        return (
            kept if any(a[0] != "!" for a in kept) else [key + "".join(atoms[0].partition("[")[1:])]
        )

    def _atoms(self, need: Need) -> list[str]:
        name = name_of(need.requirement)
        if (provider := self.provider(name)) is None:
            return []
        atoms = self.fitted(name, provider.atoms(need.requirement), need.minor)
        if name in self._releases and (rival := self._identities[name].rival):
            # emerge takes the highest version, wherever that comes from.
            newest = f"{provider.key}-{gentoo_version(self._releases[name][-1].version)}"
            cap = f"<={newest}" + "".join(atoms[0].partition("[")[1:])
            if rival > VersionedCPV(newest):
                return [*(text for text in atoms if text.partition("[")[0] != provider.key), cap]
        return atoms

    def _dependencies(self, package: Package, *, is_for_building: bool) -> list[str]:
        lines = []
        for extra in ("", *sorted(package.extras)):
            atoms: dict[str, set[int]] = {}
            for need in sorted(package.needs, key=lambda need: name_of(need.requirement)):
                if (need.extra, need.is_for_building) != (extra, is_for_building):
                    continue
                # An extra may name others of its own package.
                is_own = name_of(need.requirement) == package.name
                for text in () if is_own else self._atoms(need):
                    atoms.setdefault(text, set()).add(need.minor)
            ordered = {text: sorted(some) for text, some in atoms.items()}
            own = dependency_lines(ordered, [*package.files], function="wheel_gen_cond_dep")
            lines += _block(f"{extra}? (", own, ")") if extra else own
        return lines

    def _sources(self, package: Package) -> tuple[list[str], list[str]]:
        """Return the lines of SRC_URI and of WHEEL_FILES."""
        users: dict[str, list[int]] = {}
        uris = {}
        for minor, file in package.files.items():
            users.setdefault(file.name, []).append(minor)
            renamed = f" -> {file.name}" * (not file.url.endswith(f"/{file.name}"))
            uris[file.name] = file.name if file.is_local else file.url + renamed
        lines = [
            line
            for minor, file in package.files.items()
            for line in _block(f"python_targets_python3_{minor}? (", [uris[file.name]], ")")
        ]
        return lines if len(uris) > 1 else [*uris.values()], [*_by_target(users, package.files)]

    def license_of(self, package: Package) -> str:
        """Return what a package declares; else Gentoo's reading of its terms, or else a guess."""
        about = self._downloads[next(iter(package.files.values()))].contents
        gentoos = "" if about.is_license_declared else self._identities[package.name].license
        return gentoos or about.license

    def _ebuild(self, package: Package) -> str:
        files = [*package.files.values()]
        every = [self._downloads[file].contents for file in files]
        about, sdist = every[0], next((each for each in every if each.backend), None)
        mark = Mark(package.name, str(package.version), package.name in self._from_wheels)
        summary = textwrap.shorten(plain(about.summary), _MAX_DESCRIPTION, placeholder="")
        is_url = re.fullmatch(r"https?://[!-~]+", about.homepage)
        is_local = any(file.is_local for file in files)
        uris, wheel_files = self._sources(package)
        omitted = self._omitted[package.name, package.version]
        paragraphs = (
            [str(mark), "# Remove the line above to keep your own edits."],
            ["EAPI=8"],
            [f"PYTHON_COMPAT=( {compat_words([*package.files])} )", f"inherit {ECLASS}"],
            [
                f"DESCRIPTION={quoted(summary or f'The Python package {package.name}')}",
                *[f"HOMEPAGE={quoted(about.homepage)}"] * bool(is_url),
                *_block('SRC_URI="', uris, '"'),
            ],
            [
                f"LICENSE={quoted(terms)}"
                if (terms := self.license_of(package))
                else "# No licence is known.",
                f'SLOT="{self._identities[package.name].slot}"',
                f'KEYWORDS="{host_arch()}"',
                *[f'IUSE="+{" +".join(sorted(package.extras))}"'] * bool(package.extras),
                *['RESTRICT="fetch"'] * is_local,
            ],
            [
                *_block('RDEPEND="', self._dependencies(package, is_for_building=False), '"'),
                *_block('BDEPEND="', self._dependencies(package, is_for_building=True), '"'),
            ],
            [
                *_block("WHEEL_FILES=(", wheel_files, ")"),
                *_block("WHEEL_OMIT=(", [*_by_target(omitted, package.files)], ")"),
                *([f"WHEEL_BACKEND={quoted(plain(sdist.backend))}"] if sdist else ()),
                *(
                    [f"WHEEL_BACKEND_PATH={quoted(plain(' '.join(sdist.backend_path)))}"]
                    if sdist and sdist.backend_path
                    else ()
                ),
            ],
            [_NOFETCH] * is_local,
        )
        return "\n\n".join("\n".join(lines) for lines in paragraphs if lines) + "\n"

    def _metadata_xml(self, name: str) -> str:
        root = etree.Element("pkgmetadata")
        root.append(etree.Comment(" maintainer-needed "))
        if extras := sorted(
            {extra for package in self._releases[name] for extra in package.extras}
        ):
            use = etree.SubElement(root, "use")
            for extra in extras:
                etree.SubElement(use, "flag", name=extra).text = f"Install the extra {extra}"
        etree.SubElement(etree.SubElement(root, "upstream"), "remote-id", type="pypi").text = name
        return metadata_document(root)

    def files(self) -> dict[str, str]:
        """Return every file by its path in the repository. An ebuild follows what it needs."""
        files = shared_files() if self._packages else {}
        for name, releases in self._releases.items():
            key = self._identities[name].key
            lines = {self._downloads[f].manifest_line for p in releases for f in p.files.values()}
            files[f"{key}/Manifest"] = "".join(sorted(lines))
            files[f"{key}/metadata.xml"] = self._metadata_xml(name)
            for package in releases:
                stem = f"{key.partition('/')[2]}-{gentoo_version(package.version)}"
                files[f"{key}/{stem}.ebuild"] = self._ebuild(package)
        return files
