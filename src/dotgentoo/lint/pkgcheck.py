"""Which of pkgcheck's checks suit an ebuild in a project, and where its results belong."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..compat.scanner import ScanResult, scanning
from ..format.generated import mark_of
from ..scaffold.licenses import from_expression
from ..scaffold.tree import Tree
from ..system import System
from ..system.config_dir import write_config
from ..util.locations import cache_home
from .findings import Result

# About keywords, profiles, git history and releases. The planner does what VisibilityCheck would.
_UNSUITED_CHECKS = """
    DroppedKeywordsCheck ImlateCheck ManifestCheck MissingRemoteIdCheck OutdatedBlockersCheck
    PkgDirCheck PythonPackageNameCheck RedundantVersionCheck RequiredUseCheck
    RequiredUseUnsatisfiableCheck StaleLiveCheck VisibilityCheck
""".split()
# Gentoo's rules for its own maintainers, and what our own checks say better.
_UNSUITED_RESULTS = frozenset(
    """
    DeprecatedEapi
    MaintainerNeeded MaintainerWithoutProxy NonexistentProjectMaintainer NonGentooProxy
    PkgBadlyFormedXml PkgInvalidXml PkgMissingMetadataXml ProxyWithoutProxied
    UnmarkedProxiedMaintainer UnmarkedProxyMaint VirtualKeywordsUpdate WrongMaintainerType
    """.split()
)
#: These say that something is in no repository.
NEEDING_THE_TREE = frozenset(
    """
    MissingInherits PkgMetadataXmlInvalidCatRef PkgMetadataXmlInvalidPkgRef UnknownKeywords
    UnknownLicense UnknownMirror UnknownUseFlags
    """.split()
)
# The name, and a part of the text, of results that are wrong here.
_FALSE_ALARMS = (
    ("EmptyGlobalAssignment", "KEYWORDS"),
    ("MisplacedEclassVar", "BLAS_"),
    ("MisplacedEclassVar", "LAPACK_"),
    ("MissingInherits", "DOTGENTOO_PACKAGE_ROOT"),
)
_XML_RESULTS = (
    "Pkg",
    "Maintainer",
    "LocalUse",
    "GlobalUse",
    "Remote",
    "LongDescription",
    "ProbableUse",
)


def _is_wanted(found: ScanResult, system: System, complete: bool) -> bool:
    if found.name in _UNSUITED_RESULTS or (found.name in NEEDING_THE_TREE and not complete):
        return False
    if found.name == "SourcingError":
        # The planner's finding tells of the project's ebuild, and of a missing eclass.
        own = f"{found.key}-{found.version}" == system.project.cpv
        return not own and (complete or "eclass" not in found.text)
    return not any(found.name == name and part in found.text for name, part in _FALSE_ALARMS)


def _located(found: ScanResult, system: System) -> Result:
    repository = system.project.ebuild.repository
    path = repository / (found.key or "")
    if found.key and found.version:
        path /= f"{found.key.partition('/')[2]}-{found.version}.ebuild"
    elif any(part in found.name for part in _XML_RESULTS):
        path /= "metadata.xml"
    severity = found.level if found.level in ("error", "warning") else "info"
    text = found.text.replace(str(system.repositories.own.path), str(repository))
    remedy = f"see dotgentoo lint --explain {found.name}"
    if found.name == "UnknownUseFlags":
        # Such a flag works. Only Gentoo's own policy makes it an error.
        severity, remedy = "warning", "describe each flag in the package's metadata.xml"
    elif found.name == "UnknownLicense":
        mapping = Tree(system.repositories.main.path).spdx_names
        names = found.text.partition(": ")[2].split(", ")
        known = {name: from_expression(name, mapping) for name in names}
        hints = [f"{ours} for {name}" for name, ours in known.items() if ours not in (None, name)]
        remedy = f"write {', '.join(hints)}" if hints else remedy
    return Result(found.name, severity, path, found.line, text, remedy)


@contextmanager
def running_pkgcheck(
    system: System, *, complete: bool
) -> Iterator[Callable[[], list[Result] | str]]:
    """The function waits for the results, or for the reason that there are none."""
    write_config(system, system.directory)
    project = system.project
    arguments = [
        *("--config=no", "--cache=-git", f"--cache-dir={cache_home() / 'pkgcheck'}", "--jobs=1"),
        *(f"--repo={system.repository_name}", f"--arches={system.visibility.arch}"),
        # A user can change nothing about the generated ebuilds.
        *sorted({e.key for e in project.ebuilds if e == project.ebuild or not mark_of(e.path)}),
    ]
    with scanning(system.directory, system.trees, _UNSUITED_CHECKS, arguments) as wait:

        def results() -> list[Result] | str:
            if isinstance(answer := wait(), str):
                return answer
            return [_located(r, system) for r in answer if _is_wanted(r, system, complete)]

        yield results
