"""The helpers that pkgcore implements in Python do what Portage's do."""

import os
import re
import shlex
import stat
import subprocess
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

from pkgcore.ebuild import atom, ebd_ipc
from pkgcore.ebuild.ebd_ipc import IpcCommandError
from snakeoil import compression

from .patching import repair, replace, required, wrapping

_KEEP_LINKS = (ebd_ipc.Doins, ebd_ipc.Dodoc, ebd_ipc.Dolib)
_MAN_PAGE = re.compile(
    r"(?P<name>.+?)(\.(?P<language>[a-z]{2}(_[A-Z]{2})?))?"
    r"(?P<ending>\.(?P<section>[0-9n])[^.]*(\.(gz|bz2|Z))?)"
)
_FILES_AT_ONCE = 200


def _run_install(*arguments: str | Path) -> None:
    result = subprocess.run(["install", *arguments], stderr=subprocess.PIPE, errors="replace")
    if result.returncode:
        raise IpcCommandError(result.stderr)


def _in_image(helper: Any, name: str) -> Path:
    return Path(helper.op.ED, helper.opts.dest.lstrip("/"), name.lstrip("/"))


def _stays_a_link(helper: Any, source: str) -> bool:
    # What DISTDIR has are links to the downloads.
    if not (isinstance(helper, _KEEP_LINKS) and os.path.islink(source)):
        return False
    downloads = helper.op.env.get("PORTAGE_ACTUAL_DISTDIR")
    target = os.readlink(source)
    folder = os.path.realpath(os.path.dirname(target))
    return not (downloads and os.path.isabs(target) and Path(folder).is_relative_to(downloads))


def _install_files(helper: Any, files: Iterable[tuple[str, str]]) -> None:
    options = helper.opts.insoptions or shlex.split(helper.insoptions_default)
    by_directory: dict[Path, dict[str, str]] = defaultdict(dict)
    for source, name in files:
        target = _in_image(helper, name)
        if _stays_a_link(helper, source):
            target.unlink(missing_ok=True)
            target.symlink_to(os.readlink(source))
        elif target.name == os.path.basename(source):
            by_directory[target.parent][target.name] = source
        else:
            _run_install(*options, "-T", "--", source, target)
    for directory, named in by_directory.items():
        sources = list(named.values())
        for start in range(0, len(sources), _FILES_AT_ONCE):
            _run_install(*options, "--", *sources[start : start + _FILES_AT_ONCE], directory)


def _install_directories(helper: Any, names: Iterable[str]) -> None:
    _run_install("-d", *helper.opts.diroptions, "--", *(_in_image(helper, n) for n in names))


def _install_trees(helper: Any, tops: Iterable[str]) -> None:
    for top in tops:
        name = os.path.basename(top.rstrip("/"))
        for directory, directories, files in os.walk(top):
            inside = os.path.normpath(os.path.join(name, os.path.relpath(directory, top)))
            helper.install_dirs([inside])
            files += [d for d in directories if os.path.islink(os.path.join(directory, d))]
            helper.install((os.path.join(directory, f), os.path.join(inside, f)) for f in files)


@repair
def _install_as_install_does() -> None:
    """pkgcore copies a link where ``install`` follows it, and mistakes its other options."""

    def prepare(self: Any) -> None:
        # The parser is shared, so its defaults are those of whichever helper was made last.
        if isinstance(self.opts.diroptions, str):
            self.opts.diroptions = []
        self.install = partial(_install_files, self)
        self.install_dirs = partial(_install_directories, self)
        self.install_from_dirs = partial(_install_trees, self)

    replace(ebd_ipc._InstallWrapper, "parse_install_options", prepare)


@repair
def _make_destination_with_diropts() -> None:
    """doins makes its directory without regard to diropts."""

    @wrapping(ebd_ipc.Doins, "run", inherited=True)
    def make_destination(stock: Any, self: Any, args: Any) -> Any:
        if not _in_image(self, "").is_dir():
            self.install_dirs([""])
        return stock(self, args)


@repair
def _fix_library_modes() -> None:
    """newlib.so and newlib.a would pass on the mode of libopts."""

    @wrapping(ebd_ipc.Dolib_so, "run", inherited=True)
    def install_shared(stock: Any, self: Any, args: Any) -> Any:
        self.opts.insoptions = ["-m0755"]
        return stock(self, args)

    @wrapping(ebd_ipc.Dolib_a, "run", inherited=True)
    def install_static(stock: Any, self: Any, args: Any) -> Any:
        self.opts.insoptions = ["-m0644"]
        return stock(self, args)


@repair
def _keep_links_to_directories() -> None:
    """doins and dodoc take a link to a directory for that directory."""

    def install_targets(self: Any, targets: list[str]) -> None:
        trees = [t for t in targets if os.path.isdir(t) and not os.path.islink(t)]
        files = [t for t in targets if t not in trees]
        if self.opts.recursive:
            self.install_from_dirs(trees)
        elif trees and (not files or isinstance(self, ebd_ipc.Dodoc)):
            raise IpcCommandError(f"{trees[0]!r} is a directory, and -r is not given")
        self.install((file, os.path.basename(file)) for file in files)

    replace(ebd_ipc.Doins, "_install_targets", install_targets)
    replace(ebd_ipc.Dodoc, "_install_targets", install_targets)


@repair
def _filter_html_trees() -> None:
    """dohtml -r would install every kind of file, and the directories of -x."""

    def wanted(helper: Any, path: Path, name: Path) -> Iterator[tuple[str, str]]:
        if path.is_dir():
            if helper.opts.recursive and path.name not in helper.opts.excluded_dirs:
                for child in path.iterdir():
                    yield from wanted(helper, child, name / child.name)
        elif path.exists() and helper._allowed_file(str(path)):
            yield str(path), str(name)

    def install_targets(self: Any, targets: list[str]) -> None:
        for target in targets:
            for source, name in wanted(self, Path(target), Path(os.path.basename(target))):
                self.install_dirs([os.path.dirname(name)])
                self.install([(source, name)])

    replace(ebd_ipc.Dohtml, "_install_targets", install_targets)


@repair
def _place_manuals() -> None:
    """doman misses most languages and sections like 3pm."""

    @wrapping(ebd_ipc.Doman, "parse_args", inherited=True)
    def take_language(stock: Any, self: Any, options: list[str], args: list[str]) -> Any:
        given = [arg for arg in args if arg.startswith("-i18n=")]
        self.language = given[-1].removeprefix("-i18n=") if given else None
        return stock(self, options, [arg for arg in args if arg not in given])

    def install_pages(self: Any, targets: list[str]) -> None:
        for source in targets:
            name, language = os.path.basename(source), self.language
            if not (page := _MAN_PAGE.fullmatch(name)):
                raise IpcCommandError(f"{source!r} is not named like a man page")
            overridden = language is not None and self.language_override
            if page["language"] and self.language_detect and not overridden:
                name, language = page["name"] + page["ending"], page["language"]
            directory = os.path.join(language or "", f"man{page['section']}")
            if os.path.getsize(source):
                self.install_dirs([directory])
                self.install([(source, os.path.join(directory, name))])

    replace(ebd_ipc.Doman, "_install_targets", install_pages)


@repair
def _place_translations() -> None:
    """domo follows ``into`` in any EAPI."""

    @wrapping(ebd_ipc.Domo, "run", inherited=True)
    def domo(stock: Any, self: Any, args: Any) -> Any:
        if not self.eapi.options.has_desttree:
            self.opts.dest = "/usr/share/locale"
        return stock(self, args)


@repair
def _link_in_image() -> None:
    """pkgcore 0.12.30 refuses a link whose name is that of a directory on the host."""

    def run(self: Any, args: Any) -> None:
        link, target = _in_image(self, args.target), args.source
        if args.target.endswith("/") or (link.is_dir() and not link.is_symlink()):
            raise IpcCommandError(f"{args.target!r} lacks the name of the link")
        if self.opts.relative:
            if not (self.dosym_relative and os.path.isabs(target)):
                raise IpcCommandError("-r needs EAPI 8 and an absolute target")
            target = os.path.relpath(target, os.path.dirname("/" + args.target.lstrip("/")))
        if not link.parent.is_dir():
            self.install_dirs([os.path.dirname(args.target)])
        link.unlink(missing_ok=True)
        link.symlink_to(target)

    replace(ebd_ipc.Dosym, "run", run)


@repair
def _take_patch_options() -> None:
    """eapply rejects ``-d DIR --``."""

    @wrapping(ebd_ipc.Eapply, "_parse_patch_opts")
    def split(stock: Any, self: Any, args: list[str]) -> Any:
        if "--" not in args:
            return stock(self, args)
        return args[args.index("--") + 1 :], args[: args.index("--")]


@repair
def _skip_patch_subdirectories() -> None:
    """In pkgcore 0.12.30, eapply enters them."""

    def find(self: Any, paths: list[str]) -> Iterator[tuple[str | None, list[str]]]:
        for path in paths:
            if not os.path.isdir(path):
                yield None, [path]
                continue
            names = sorted(n for n in os.listdir(path) if n.endswith((".diff", ".patch")))
            if not names:
                raise IpcCommandError(f"{path!r} has no patches")
            yield path, [os.path.join(path, name) for name in names]

    replace(ebd_ipc.Eapply, "_find_patches", find)


@repair
def _reset_options_for_user_patches() -> None:
    """In pkgcore 0.12.30, eapply_user takes the options of the last eapply."""

    @wrapping(ebd_ipc.Eapply_User, "run")
    def apply_users(stock: Any, self: Any, args: Any) -> Any:
        self.op._ipc_helpers["eapply"].patch_opts = []
        return stock(self, args)


@repair
def _unpack_without_owners() -> None:
    """pkgcore keeps an archive's owners."""
    command = required(compression._Tar, "default_unpack_cmd")
    replace(compression._Tar, "default_unpack_cmd", f"{command} --no-same-owner")


@repair
def _unpack_in_any_case() -> None:
    """pkgcore recognises an ending in capitals, and then finds no unpacker for it."""

    @wrapping(ebd_ipc.Unpack, "_filter_targets")
    def in_any_case(stock: Any, self: Any, targets: list[str]) -> Any:
        for name, ending, path in stock(self, targets):
            yield name, ending if ending in compression.ArComp.known_exts else ending.lower(), path


@repair
def _unpack_without_loose_modes() -> None:
    """pkgcore keeps an archive's rights for others to write."""

    @wrapping(ebd_ipc.Unpack, "run")
    def unpack(stock: Any, self: Any, args: Any) -> None:
        stock(self, args)
        for directory, directories, files in os.walk(self.cwd):
            for path in (os.path.join(directory, name) for name in directories + files):
                mode = os.lstat(path).st_mode
                if mode & 0o022 and not stat.S_ISLNK(mode):
                    os.chmod(path, mode & ~0o022)


@repair
def _find_tools_as_the_build_does() -> None:
    """unpack and eapply run in this process, whose PATH lacks what the root or prefix has."""

    def run(stock: Any, self: Any, *args: Any, **kwargs: Any) -> Any:
        own = os.environ["PATH"]
        # See state.bash. The first phase has none yet.
        if (saved := Path(self.op.env["T"], ".path")).exists():
            os.environ["PATH"] = saved.read_text().rstrip("\n")
        try:
            return stock(self, *args, **kwargs)
        finally:
            os.environ["PATH"] = own

    wrapping(ebd_ipc.Unpack, "run")(run)
    wrapping(ebd_ipc.Eapply, "run")(run)


@repair
def _answer_queries() -> None:
    """``has_version`` dies unless the root is ``/``. All that a plan builds is in one database."""

    @wrapping(ebd_ipc._QueryCmd, "parse_args")
    def parse_args(stock: Any, self: Any, *args: Any) -> Any:
        try:
            stock(self, *args)
        except IpcCommandError as error:
            if "prefix support" not in error.msg:
                raise
        return self.opts


@repair
def _evaluate_flags_in_queries() -> None:
    """pkgcore 0.12.30 leaves [flag?] and [flag=] unevaluated."""

    @wrapping(ebd_ipc._QueryCmd, "parse_args")
    def parse_args(stock: Any, self: Any, *args: Any) -> Any:
        stock(self, *args)
        if isinstance(self.opts.atom, atom.transitive_use_atom):
            plain: list[Any] = []
            self.opts.atom.evaluate_conditionals(atom.atom, plain, self.pkg.use)
            self.opts.atom = plain[0]
        return self.opts


@repair
def _answer_in_one_line() -> None:
    """Bash reads one. In pkgcore 0.12.30 it would take the next for its next answer."""

    @wrapping(ebd_ipc.IpcCommand, "_encode_ret")
    def encode(stock: Any, answer: Any) -> str:
        return " ".join(str(stock(answer)).splitlines())


def apply() -> None:
    _install_as_install_does()
    _make_destination_with_diropts()
    _fix_library_modes()
    _keep_links_to_directories()
    _filter_html_trees()
    _place_manuals()
    _place_translations()
    _link_in_image()
    _take_patch_options()
    _skip_patch_subdirectories()
    _reset_options_for_user_patches()
    _unpack_without_owners()
    _unpack_in_any_case()
    _unpack_without_loose_modes()
    _find_tools_as_the_build_does()
    _answer_queries()
    _evaluate_flags_in_queries()
    _answer_in_one_line()
