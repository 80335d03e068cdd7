"""Checks of which files there are, and of what the repository says about itself."""

import hashlib
import os
import re
import stat
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from ..format.ebuilds import REPOSITORY_PARTS, live_rank
from ..format.edits import LineEdit, append_lines, rewrite
from ..format.entries import DIRECTORIES, FILES
from ..format.layout import Layout
from ..format.lock import LOCK_FILE
from ..format.reader import settings_directories
from ..repos.distfiles import listed_distfiles
from ..util.errors import InputError
from ..util.files import write_atomically
from ..util.problems import Problem
from ..util.text import (
    UNDECODED,
    decode,
    encoding_of,
    files_below,
    list_directory,
    read_bytes,
    read_lines,
)
from .findings import Finding
from .subject import Subject

_KNOWN = {
    *REPOSITORY_PARTS,
    *FILES,
    *DIRECTORIES,
    "ignore",
    "install.sh",
    LOCK_FILE,
    "lint.toml",
    "make.conf",
    "overlay",
    "overlays",
    "portage",
}
# What people keep beside their packaging on purpose.
_COMPANION = re.compile(r"(README|LICEN[CS]E|COPYING|Containerfile|Dockerfile|Makefile)(\..*)?")
_IN_PACKAGE = {"Manifest", "files", "metadata.xml"}


class NoEbuild(Finding):
    """The directory has no ebuild, so there is nothing to install.

    An ebuild counts only at `category/name/name-VERSION.ebuild`, so one that lies directly in
    `.gentoo` is not found. `dotgentoo init` writes one for a project that has no `.gentoo` yet.
    """

    severity = "error"
    remedy = "add category/name/name-99999.ebuild"


class AmbiguousEbuild(Finding):
    """Several ebuilds could be the project's.

    The project's ebuild is the one with a live version, or else the only one. While that is
    unclear, every command needs `--ebuild`.
    """

    severity = "error"
    remedy = "give exactly one a live version such as 99999"


class MisnamedEbuild(Finding):
    """An ebuild is not named after its directory, with a version, so it is ignored.

    Package managers take the name and the version from the path, as in
    `app-misc/hello/hello-99999.ebuild`. They never see a file that is named otherwise.
    """

    severity = "error"
    remedy = "rename the file or its directory"


class LeftOverEbuild(Finding):
    """An ebuild at the top is ignored, because `overlay/` holds ebuilds.

    It usually stays behind when a directory moves to the second layout. Edits to it change nothing.
    """

    remedy = "remove it, or move it into overlay/"


class NoLiveVersion(Finding):
    """The project's ebuild has the version of a release, but stands for the working tree.

    Once installed, the package cannot be told from that release. A later release in another
    repository would also replace it at the next update.
    """

    remedy = "rename it to version 99999"


class CrlfEbuild(Finding):
    """An ebuild or an eclass has Windows line ends, a byte-order mark or a wide encoding.

    dotgentoo builds from a cleaned copy, but bash fails on the file itself. Mending the project's
    ebuild changes the ID.
    """

    severity = "error"
    remedy = "save it as UTF-8 with Unix line ends"
    fixable = True


class StaleManifest(Finding):
    """A Manifest has sums of files that have changed or gone, and Portage would refuse it.

    A full Manifest also lists the ebuilds, so each edit outdates it. dotgentoo reads only the
    `DIST` lines, but those who use the directory as an overlay get a failed verification.
    """

    remedy = "keep only its DIST lines, and set thin-manifests = true in metadata/layout.conf"
    fixable = True


class RepoNameClash(Finding):
    """The project's repository has the name of another, which it would hide from Portage.

    The name usually comes from a `profiles/repo_name` that was copied from an overlay. dotgentoo
    uses another name, but with Portage alone only one of the two repositories can be configured.
    """

    remedy = "give it a name of its own"


class WrongMasters(Finding):
    """`masters` leaves out `gentoo` or a declared overlay, or names an undeclared one.

    A repository takes eclasses, licences and categories from its masters. dotgentoo fills the list
    in, but with Portage alone the ebuilds may fail to find an eclass.
    """

    remedy = "list gentoo and each declared overlay"
    fixable = True


class UnknownFile(Finding):
    """A file that neither dotgentoo nor a package manager reads. Often it is misspelled.

    Whatever the file was meant to set has no effect. For example, flags in `packages.use` are not
    applied, because the name is `package.use`.
    """

    remedy = "remove or rename it"


class UnreadableFile(Finding):
    """A file cannot be read, is not text, or is past a limit.

    The causes include a dangling link, missing permissions, and a binary file under the name of a
    settings file. dotgentoo does not guess at its content, so the other commands refuse the
    directory.
    """

    severity = "error"
    remedy = "mend or remove it"


class EscapingLink(Finding):
    """A link leads out of the project, so it works on one machine only.

    Lint neither quotes nor changes what is behind it.
    """

    remedy = "replace it by a copy"


class DeprecatedKeywordsFile(Finding):
    """Current Portage deprecates `package.keywords`.

    It is the old name of `package.accept_keywords`. dotgentoo reads both, but Portage warns about
    the old one, and may stop reading it.
    """

    remedy = "move its entries to package.accept_keywords"
    fixable = True


class InstallScriptNotExecutable(Finding):
    """`install.sh` cannot be run.

    The mode is lost when the file is committed from Windows or copied out of a ZIP archive. Those
    who follow the project's instructions then get "Permission denied".
    """

    remedy = "chmod +x install.sh"
    fixable = True


def live_version(subject: Subject) -> Iterator[Finding]:
    if subject.project and live_rank(ebuild := subject.project.ebuild) is None:
        yield NoLiveVersion(ebuild.path, None, f"{ebuild.version} is not a live version")


def _save_plainly(path: Path) -> None:
    write_atomically(path.resolve(), decode(path.read_bytes()))


def limits(subject: Subject) -> Iterator[Finding]:
    """Of the files that only a plan reads."""
    problems: list[Problem] = []
    files = [ebuild.path for ebuild in subject.ebuilds]
    for top in (place / part for place in subject.repositories for part in ("eclass", "profiles")):
        files += filter(Path.is_file, files_below(top, problems))
    for path in files:
        read_bytes(path, problems)
    for problem in problems:
        yield UnreadableFile(problem.path, None, problem.message, problem.remedy)


def line_ends(subject: Subject) -> Iterator[Finding]:
    eclasses = [path for place in subject.repositories for path in place.glob("eclass/*.eclass")]
    for path in (*(ebuild.path for ebuild in subject.ebuilds), *sorted(eclasses)):
        data = subject.content(path)
        is_damaged = encoding_of(data) != "utf-8" and UNDECODED.search(decode(data))
        fix = None if is_damaged else partial(_save_plainly, path)
        if encoding_of(data) != "utf-8" or data.startswith(b"\xef\xbb\xbf"):
            yield CrlfEbuild(path, 1, "it has a byte-order mark, or is not UTF-8", fix=fix)
        elif b"\r" in data:
            line = data.count(b"\n", 0, data.index(b"\r")) + 1
            yield CrlfEbuild(path, line, "it has Windows line ends", fix=fix)


def _entry_is_stale(subject: Subject, package: Path, words: list[str]) -> bool:
    path = package / ("files" if words[0] == "AUX" else "") / words[1]
    if not path.is_file() or not subject.contains(path):
        return True
    data = subject.content(path)
    sums = zip(words[3::2], words[4::2], strict=False)
    return words[2] != str(len(data)) or any(
        hashlib.new(name.lower(), data).hexdigest() != value
        for name, value in sums
        if name.lower() in hashlib.algorithms_guaranteed - {"shake_128", "shake_256"}
    )


def _make_thin(manifest: Path, layout: Layout) -> None:
    def downloads(text: str) -> str:
        lines = text.splitlines(True)
        return "".join(line for line in lines if re.match(r"[\ufeff\s]*(DIST\s|#)", line))

    if listed_distfiles(manifest):
        rewrite(manifest, downloads)
    else:
        manifest.unlink()
    _set_key(manifest.parents[2], layout, "thin-manifests", "true")


def _set_key(repository: Path, layout: Layout, key: str, value: str) -> None:
    if old := layout.find(key):
        pattern = re.compile(r"=.*?(?=\s+#|$)")
        LineEdit(old.path, old.line, lambda line: pattern.sub(lambda _: f"= {value}", line, 1))()
    else:
        append_lines(repository / "metadata/layout.conf", [f"{key} = {value}"])


def manifests(subject: Subject) -> Iterator[Finding]:
    for package in dict.fromkeys(ebuild.path.parent for ebuild in subject.ebuilds):
        manifest = package / "Manifest"
        lines = [(line.number, line.text.split()) for line in read_lines(manifest, [])]
        local = [(n, w) for n, w in lines if w[0] in ("AUX", "EBUILD", "MISC") and len(w) > 2]
        stale = [(n, w[1]) for n, w in local if _entry_is_stale(subject, package, w)]
        unlisted = sorted({p.name for p in package.glob("*.ebuild")} - {w[1] for _, w in local})
        try:
            listed_distfiles(manifest, strict=True)
        except InputError as error:
            yield UnreadableFile(manifest, error.line, error.message, error.remedy)
            continue
        fix = partial(_make_thin, manifest, subject.layouts[package.parents[1]])
        if stale:
            names = ", ".join(name for _, name in stale)
            yield StaleManifest(manifest, stale[0][0], f"it does not match {names}", fix=fix)
        elif local and unlisted:
            yield StaleManifest(manifest, None, f"it lacks {', '.join(unlisted)}", fix=fix)


def names_and_masters(subject: Subject) -> Iterator[Finding]:
    for place, layout in subject.layouts.items():
        own = layout.name.value if layout.name else None
        fetched = [overlay.name for overlay in subject.overlays if overlay.get("sync-uri")]
        if layout.name and own in ("gentoo", *fetched, *layout.masters):
            yield RepoNameClash(*layout.name[2:], f"{own} is the name of another repository")

        declared = [o.name for o in subject.overlays if not subject.is_own(o)]
        wanted = list(dict.fromkeys(["gentoo", *declared]))
        masters = layout.find("masters")
        if masters is None and not wanted[1:] and not layout.settings:
            continue  # A lone ebuild needs no layout.conf.
        path = masters.path if masters else place / "metadata/layout.conf"
        line = masters.line if masters else None
        if missing := [name for name in wanted if name not in layout.masters]:
            value = " ".join(dict.fromkeys(["gentoo", *layout.masters, *wanted]))
            fix = partial(_set_key, place, layout, "masters", value)
            yield WrongMasters(path, line, f"masters leaves out {', '.join(missing)}", fix=fix)
        if undeclared := [name for name in layout.masters if name not in wanted]:
            message = f"the master {', '.join(undeclared)} is not declared"
            yield WrongMasters(path, line, message, "declare it in overlays, or take it out")


def unknown_files(subject: Subject) -> Iterator[Finding]:
    reported = {problem.path for problem in subject.problems}
    packages = dict.fromkeys(ebuild.path.parent for ebuild in subject.ebuilds)
    unknown = [
        path
        for place in dict.fromkeys((subject.directory, *subject.repositories))
        for path in list_directory(place, [])
        if path.name not in (_KNOWN if place == subject.directory else REPOSITORY_PARTS)
        if not _COMPANION.fullmatch(path.name) and not any(path.glob("*/*.ebuild"))
    ] + [
        path
        for package in packages
        for path in list_directory(package, [])
        if path.name not in _IN_PACKAGE and path.suffix != ".ebuild"
    ]
    for path in unknown:
        if path not in reported:
            yield UnknownFile(path, None, "nothing reads it")
    for link in subject.escaping_links():
        yield EscapingLink(link, None, "it leads out of the project")


def file_names_and_modes(subject: Subject) -> Iterator[Finding]:
    for place in settings_directories(subject.directory):
        old, new = place / "package.keywords", place / "package.accept_keywords"
        if os.path.lexists(old):
            fix = None if os.path.lexists(new) else partial(os.rename, old, new)
            yield DeprecatedKeywordsFile(old, None, "Portage deprecates this name", fix=fix)
    script = subject.directory / "install.sh"
    if script.is_file() and not (mode := stat.S_IMODE(script.stat().st_mode)) & stat.S_IXUSR:
        fix_mode = partial(script.chmod, mode | (mode & 0o444) >> 2)
        yield InstallScriptNotExecutable(script, None, "it is not executable", fix=fix_mode)


CHECKS = (
    live_version,
    limits,
    line_ends,
    manifests,
    names_and_masters,
    unknown_files,
    file_names_and_modes,
)
