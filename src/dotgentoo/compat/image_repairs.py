"""What happens to an image between src_install and the root."""

import os
import re
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from pkgcore.ebuild import ebd
from pkgcore.ebuild import triggers as ebuild_triggers
from pkgcore.fs import livefs, ops
from pkgcore.fs.contents import contentsSet
from pkgcore.merge import triggers
from pkgcore.merge.const import REPLACE_MODE
from pkgcore.operations.format import GenericBuildError

from .patching import repair, required, wrapping

# Portage's defaults.
_NEVER_COMPRESSED = "css gif htm[l]? jp[e]?g js pdf png"
_SMALL = 128
_UNPACKERS = {".gz": "gzip", ".Z": "gzip", ".bz2": "bzip2", ".xz": "xz", ".lzma": "xz"}
_FLAGS = {"bzip2": "-9", "gzip": "-9", "zstd": "-q --rm", "lz4": "-m --rm"}


def _below(top: Path) -> Iterator[Path]:
    yield top
    if top.is_dir() and not top.is_symlink():
        for child in top.iterdir():
            yield from _below(child)


def _chosen(build: Any, helper: str) -> list[Path]:
    """The regular files that ``docompress`` or ``dostrip`` has included and not excluded."""

    def named(paths: Iterable[str]) -> set[Path]:
        return {file for path in paths for file in _below(Path(build.ED, path.lstrip("/")))}

    lists = build._ipc_helpers[helper]
    chosen = named(lists.includes) - named(lists.excludes)
    return sorted(path for path in chosen if path.is_file() and not path.is_symlink())


def _run(*command: str | Path) -> None:
    try:
        subprocess.run(command, stdin=subprocess.DEVNULL, check=True)
    except (OSError, subprocess.CalledProcessError) as error:
        raise GenericBuildError(f"cannot compress the documentation: {error}") from error


def _compress(file: Path, command: list[str], scratch: Path) -> str:
    """Returns the suffix, which only the compressor knows."""
    # A copy, because compressors refuse a file with hard links.
    copy, status = scratch / "file", file.stat()
    shutil.copy2(file, copy)
    _run(*command, copy)
    copy.unlink(missing_ok=True)
    (packed,) = scratch.iterdir()
    os.chown(packed, status.st_uid, status.st_gid)
    file.unlink()
    shutil.move(packed, f"{file}{packed.suffix}")
    return packed.suffix


def _follow_with_links(image: Path, suffix: str) -> None:
    """A link to a file that is now compressed gets the suffix too, and so may links to it."""
    links = {path for path in _below(image) if path.is_symlink()}

    def exists(link: Path, suffix: str) -> bool:
        target = os.readlink(link) + suffix
        return os.path.lexists(f"{image}{target}" if target[0] == "/" else link.parent / target)

    while broken := {link for link in links if not exists(link, "") and exists(link, suffix)}:
        links -= broken
        for link in broken:
            renamed = Path(f"{link}{suffix}")
            renamed.unlink(missing_ok=True)
            renamed.symlink_to(os.readlink(link) + suffix)
            link.unlink()


def _compress_documents(build: Any) -> None:
    settings: Mapping[str, str] = build.env
    if not (program := settings.get("PORTAGE_COMPRESS", "bzip2")):
        return
    flags = shlex.split(settings.get("PORTAGE_COMPRESS_FLAGS", _FLAGS.get(program, "")))
    never = "|".join(settings.get("PORTAGE_COMPRESS_EXCLUDE_SUFFIXES", _NEVER_COMPRESSED).split())
    suffix = ""
    with tempfile.TemporaryDirectory(dir=settings["T"]) as scratch:
        for file in _chosen(build, "docompress"):
            if file.stat().st_size <= _SMALL or re.fullmatch(never, file.name.rpartition(".")[2]):
                continue
            if unpacker := _UNPACKERS.get(file.suffix):
                if file.with_suffix("").exists() or not file.exists():
                    continue
                _run(unpacker, "-df", file)
                file = file.with_suffix("")
            suffix = _compress(file, [program, *flags], Path(scratch))
    if suffix:
        _follow_with_links(Path(settings["D"]), suffix)


def _tidy(build: Any) -> None:
    """Set the modes of libraries, and drop the empty directories, as Portage does."""
    image = Path(build.ED)
    for place in ("lib*", "usr/lib*", "opt/*/lib*"):
        for file in image.glob(f"{place}/*"):
            if file.is_file() and not file.is_symlink():
                mode = file.stat().st_mode
                if file.suffix in (".a", ".la"):
                    file.chmod(mode & ~0o111)
                elif ".so" in file.suffixes and not mode & 0o111:
                    file.chmod(mode | 0o111)
    # Each merge makes this index anew.
    for ending in ("", ".gz", ".bz2"):
        (image / f"usr/share/info/dir{ending}").unlink(missing_ok=True)
    if int(str(build.eapi)) >= 8 or "strict-keepdir" in build.features:
        for directory, _, _ in os.walk(image, topdown=False):
            if Path(directory) != image and not os.listdir(directory):
                os.rmdir(directory)


def _after_install(finish: Callable[[Any], None]) -> None:
    @wrapping(ebd.ebd, "_generic_phase")
    def run(stock: Any, self: Any, phase: str, *args: Any, **kwargs: Any) -> Any:
        result = stock(self, phase, *args, **kwargs)
        if phase == "install":
            finish(self)
        return result


@repair
def _tidy_images() -> None:
    """pkgcore keeps empty directories in EAPI 8, and a package's own index of info pages."""
    _after_install(_tidy)


@repair
def _heed_docompress() -> None:
    """pkgcore takes note of ``docompress``, and then ignores it."""
    _after_install(_compress_documents)


@repair
def _heed_dostrip() -> None:
    """pkgcore takes note of ``dostrip``, and then ignores it."""
    strip = required(triggers.BinaryDebug, "trigger", inherited=True)

    def strip_chosen(self: Any) -> None:
        for trigger in self.domain.triggers:
            if isinstance(trigger, triggers.BinaryDebug) and trigger.mode == "strip":
                files = contentsSet(livefs.gen_obj(str(p)) for p in _chosen(self, "dostrip"))
                # dostrip has taken RESTRICT into account.
                package = SimpleNamespace(chost=self.pkg.chost)
                engine = SimpleNamespace(new=package, observer=self.observer, parallelism=1)
                strip(trigger, engine, files)

    _after_install(strip_chosen)

    @wrapping(triggers.BinaryDebug, "trigger", inherited=True)
    def split_only(stock: Any, self: Any, *args: Any) -> None:
        if self.mode != "strip":
            stock(self, *args)


@repair
def _leave_directories_alone() -> None:
    """pkgcore gives a directory that exists a new owner."""

    @wrapping(ops, "ensure_perms")
    def set_attributes(stock: Any, entry: Any, existing: Any = None) -> Any:
        return (existing is not None and entry.is_dir) or stock(entry, existing)


@repair
def _keep_shared_directories() -> None:
    """pkgcore 0.12.30 takes the set-ID bits off a directory that everyone may write."""

    @wrapping(triggers.fix_set_bits, "trigger")
    def check_files(stock: Any, self: Any, engine: Any, entries: Any) -> None:
        files = contentsSet(entries.iterfiles())
        stock(self, engine, files)
        entries.update(files)


@repair
def _protect_only_edits() -> None:
    """pkgcore holds a new configuration file back even if nobody has edited the old one."""

    @wrapping(ebuild_triggers.ConfigProtectInstall, "trigger")
    def protect(stock: Any, self: Any, engine: Any, existing: Any, coming: Any) -> Any:
        recorded = engine.csets["raw_old_cset"] if engine.mode == REPLACE_MODE else ()
        protected = ebuild_triggers.gen_config_protect_filter(
            engine.offset, self.extra_protects, self.extra_disables
        ).match
        same = ebuild_triggers.simple_chksum_compare
        files = (file for file in existing.iterfiles() if protected(file.location))
        edited = (
            f for f in files if not (f in recorded and recorded[f].is_reg and same(recorded[f], f))
        )
        return stock(self, engine, contentsSet(edited), coming)


def apply() -> None:
    _tidy_images()
    _heed_docompress()
    _heed_dostrip()
    _leave_directories_alone()
    _keep_shared_directories()
    _protect_only_edits()
