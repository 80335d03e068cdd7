"""What git knows of the project's version, for builds that have only a snapshot of its files."""

import os
import re
import shutil
import stat
import subprocess
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..util.errors import InputError, Notify, ignore
from ..util.git import git_environment

_VARIABLES = b"DOTGENTOO_GIT_"
_MAX_SCANNED_BYTES = 2**20
_BUILD_FILE = re.compile(
    r"(GNUm|[Mm])akefile.*|CMakeLists\.txt|meson\.build|configure.*|pyproject\.toml|hatch\.toml"
    r"|setup\.(py|cfg)|build\.rs|SConstruct|wscript|(?i:.*(version|build).*)"
    r"|.*\.(am|bash|cmake|ebuild|eclass|in|m4|mak|mk|sh)"
)
_ASKS_GIT = re.compile(
    rb"(?:\b|_)(?i:git)(?:_\w*)?\b[\s\S]{0,120}?\b(describe|rev-parse|rev-list|log -|show -s)"
    rb"|vcs_tag\s*\("
    rb"|setuptools[-_](scm|git)|use_scm_version|hatch[-_]vcs|flit[-_]scm|vcs[-_]versioning"
    rb"|versioneer|versioningit|dynamic-versioning|\bpbr\b|source\s*=\s*.(scm|vcs)\b"
)


class Checkout(NamedTuple):
    top: Path
    #: Empty before the first commit.
    commit: str
    #: What ``git describe --tags --always --dirty`` prints.
    description: str
    branch: str
    #: Each tag of the history, as ``OBJECT refs/tags/NAME``.
    tags: tuple[str, ...]
    #: The project's tracked files that differ from the commit.
    modified: frozenset[bytes]
    #: From the top of the repository to the project; empty if they are the same.
    subdirectory: str

    @property
    def variables(self) -> dict[str, str]:
        variables = {
            "DOTGENTOO_GIT_COMMIT": self.commit,
            "DOTGENTOO_GIT_DESCRIBE": self.description,
        }
        # setuptools-scm would look for the repository above the snapshot.
        if self.subdirectory:
            variables["DOTGENTOO_GIT_PEP440"] = _pep440(self.description)
        return variables

    @property
    def identity(self) -> list[object]:
        """All that a build can learn from git, beside the files."""
        return [self.commit, self.description, self.branch, self.tags]


def _pep440(description: str) -> str:
    """The version that setuptools-scm makes of a description by default, but for the date."""
    clean = description.removesuffix("-dirty")
    found = re.fullmatch(r"(?:[\w-]+[-/])?[vV]?(\d[\w.]*?)(\d*)(?:-(\d+)-(g[0-9a-f]+))?", clean)
    if not found or re.fullmatch("[0-9a-f]{7,}", clean):
        return f"0.1.dev0+g{clean[-7:]}" if clean else "0.1.dev0"
    tag, distance, node = found[1] + found[2], found[3], found[4]
    if clean == description and not distance:
        return tag
    following = re.sub(r"\d+$", lambda last: str(int(last[0]) + 1), tag)
    return f"{following}.dev{distance or 0}+{node or 'dirty'}"


def _run(
    directory: Path, *arguments: str, given: bytes = b""
) -> subprocess.CompletedProcess[bytes]:
    # Nothing may be written to the checkout, nor fetched for it.
    command = ["git", "-c", "core.fsmonitor=false", "--no-optional-locks", *arguments]
    environment = git_environment() | {"GIT_NO_LAZY_FETCH": "1", "GIT_ALLOW_PROTOCOL": ""}
    return subprocess.run(
        command, cwd=directory, env=environment, input=given, capture_output=True, umask=0o022
    )


def _answer(directory: Path, *arguments: str) -> str:
    result = _run(directory, *arguments)
    return "" if result.returncode else os.fsdecode(result.stdout).strip("\n")


def _reason(result: subprocess.CompletedProcess[bytes]) -> str:
    return os.fsdecode(result.stderr).strip().rpartition("\n")[2]


def _output(directory: Path, *arguments: str, given: bytes = b"") -> bytes:
    result = _run(directory, *arguments, given=given)
    if result.returncode:
        reason = _reason(result)
        remedy = "the build asks git for its version; git fsck shows what the checkout lacks"
        raise InputError(f"git {arguments[0]} failed: {reason}", path=directory, remedy=remedy)
    return result.stdout


def read_checkout(top: Path, notify: Notify = ignore) -> Checkout | None:
    """None for a project that git does not track."""
    inside = any(os.path.lexists(place / ".git") for place in (top, *top.parents))
    if not inside or shutil.which("git") is None:
        return None
    if (where := _run(top, "rev-parse", "--show-prefix")).returncode:
        return None
    subdirectory = os.fsdecode(where.stdout).strip("\n")
    if subdirectory and not _answer(top, "ls-files"):
        return None
    branch = _answer(top, "symbolic-ref", "--quiet", "HEAD")
    if not (commit := _answer(top, "rev-parse", "--verify", "--quiet", "HEAD")):
        return Checkout(top, "", "", branch, (), frozenset(), subdirectory)
    # describe --dirty would refresh the index.
    options = ["--porcelain", "-z", "--no-renames", "--untracked-files=no"]
    if (asked := _run(top, "status", *options, ".")).returncode:
        notify(
            f"warning: builds get no version from git, because git status fails: {_reason(asked)}"
        )
        return None
    status = asked.stdout
    start = len("XY ") + len(os.fsencode(subdirectory))
    modified = frozenset(entry[start:] for entry in status.split(b"\0") if entry)
    description = _answer(top, "describe", "--tags", "--always") + "-dirty" * bool(modified)
    listing = ["for-each-ref", "--merged=HEAD", "--format=%(objectname) %(refname)", "refs/tags"]
    tags = tuple(_answer(top, *listing).splitlines())
    return Checkout(top, commit, description, branch, tags, modified, subdirectory)


def git_files(top: Path) -> list[str]:
    """The files that change when a ``Checkout`` does."""
    names = ("HEAD", "index", "packed-refs", "refs", "reftable", "shallow")
    paths = _answer(top, "rev-parse", *(word for name in names for word in ("--git-path", name)))
    return [str(top / path) for path in paths.splitlines()] or [str(top / ".git/HEAD")]


def _scanned(top: Path) -> Iterator[tuple[str, bytes]]:
    for parent, _, names in os.walk(top):
        for name in names:
            status = os.lstat(path := os.path.join(parent, name))
            if stat.S_ISREG(status.st_mode) and status.st_size <= _MAX_SCANNED_BYTES:
                with open(path, "rb", buffering=0) as file:
                    yield name, file.read()


def names_variables(script: bytes) -> bool:
    """Outside its comments, which is where an eclass documents them."""
    return any(_VARIABLES in line and not line.startswith(b"#") for line in script.splitlines())


def asks_git(*trees: Path) -> bool:
    """Whether a file names our variables, or a build file takes a version from git."""
    return any(
        _VARIABLES in content or (_BUILD_FILE.fullmatch(name) and _ASKS_GIT.search(content))
        for tree in trees
        for name, content in _scanned(tree)
    )


def _copy_history(checkout: Checkout, repository: Path) -> None:
    top = checkout.top
    whole = _answer(top, "rev-parse", "HEAD^{tree}")
    own = _answer(top, "rev-parse", "--verify", "--quiet", "HEAD:./")
    listing = ["rev-list", "--objects", "--no-object-names", "--missing=allow-any"]
    objects = _output(top, "rev-list", "HEAD") + (_output(top, *listing, own) if own else b"")
    objects += "".join(f"{tag.split()[0]}\n" for tag in checkout.tags).encode()
    objects += f"{whole}\n".encode()
    _output(
        top, "pack-objects", "-q", "--window=0", f"{repository}/objects/pack/pack", given=objects
    )
    references = [*checkout.tags, *[f"{checkout.commit} {checkout.branch}"] * bool(checkout.branch)]
    if own != whole:
        # To git, the project's directory then is all that the commit has.
        own = own or _output(repository, "mktree").decode().strip()
        references.append(f"{own} refs/replace/{whole}")
    (repository / "packed-refs").write_bytes(os.fsencode("".join(f"{r}\n" for r in references)))
    shallow = top / _answer(top, "rev-parse", "--git-path", "shallow")
    if shallow.is_file():
        shutil.copyfile(shallow, repository / "shallow")


def add_repository(checkout: Checkout, snapshot: Path) -> None:
    """Give the snapshot a ``.git`` with the commits, the tags and the files of the last commit.

    It has none of the checkout's configuration, hooks, remotes, other branches or earlier files.
    """
    top, repository = checkout.top, snapshot / ".git"
    algorithm = _answer(top, "rev-parse", "--show-object-format")
    _output(
        snapshot,
        "-c",
        "init.defaultRefFormat=files",
        "init",
        "-q",
        "--template=",
        f"--object-format={algorithm}",
    )
    head = f"ref: {checkout.branch}" if checkout.branch else checkout.commit
    (repository / "HEAD").write_bytes(os.fsencode(f"{head}\n"))
    if checkout.commit:
        _copy_history(checkout, repository)
    entries = _output(top, "ls-files", "--stage", "-z")
    _output(snapshot, "update-index", "-z", "--index-info", given=entries)
    # What src_prepare changes must not make a clean checkout's version a dirty one.
    paths = {entry.partition(b"\t")[2] for entry in entries.split(b"\0") if entry}
    clean = b"".join(path + b"\0" for path in paths - checkout.modified)
    _output(snapshot, "update-index", "--assume-unchanged", "-z", "--stdin", given=clean)
    for name in ("HEAD", "packed-refs", "shallow"):
        if (repository / name).exists():
            (repository / name).chmod(0o644)
