"""What pkgcore's commands need in order to be safe, and to work for any user.

These patch pkgcore, so they belong in a process of its own: see ``launcher``.
"""

import copy
import os
import re
import shlex
import sys
from contextlib import suppress
from hashlib import blake2b
from typing import Any

from .patching import repair, replace, required, supply, wrapping
from .startup import stay_the_only_user

#: Starts the line that names the phase in which a build ended.
FAILED_PHASE = "dotgentoo: failed phase: "
_FOR_FETCHING = re.compile(
    r"(?i:\w+_proxy)|SSL_CERT_\w+|HOME|PATH|LD_LIBRARY_PATH|PYTHON(PATH|USERBASE|UTF8)|WGETRC"
)


@repair
def _own_all_files() -> None:
    """pkgcore gives files to portage or root. Its modules copy these numbers as they load."""
    from pkgcore import os_data

    if os.getuid() != 0:
        for user in ("portage", "root"):
            replace(os_data, f"{user}_uid", os.getuid())
            replace(os_data, f"{user}_gid", os.getgid())


@repair
def _fail_after_die() -> None:
    """snakeoil prints the message of die, and then exits with 0."""
    from snakeoil.cli.tool import Tool

    @wrapping(Tool, "handle_exec_exception")
    def fail(stock: Any, self: Any, error: Exception) -> None:
        # 2 is for wrong usage.
        try:
            stock(self, error)
        except SystemExit:
            raise SystemExit(1) from None


@repair
def _name_failed_phase() -> None:
    """pkgcore does not say in which phase a build has failed."""
    from pkgcore.ebuild import ebd

    @wrapping(ebd, "run_generic_phase")
    def name_phase(stock: Any, package: Any, phase: str, *args: Any, **kwargs: Any) -> Any:
        try:
            return stock(package, phase, *args, **kwargs)
        except Exception:
            print(FAILED_PHASE + phase, file=sys.stderr, flush=True)
            raise


@repair
def _flush_own_lines() -> None:
    """Or pkgcore's own lines would reach a log after those of the build."""
    from snakeoil.formatters import PlainTextFormatter

    @wrapping(PlainTextFormatter, "write")
    def write(stock: Any, self: Any, *args: Any, **kwargs: Any) -> None:
        stock(self, *args, **kwargs)
        self.flush()


@repair
def _leave_env_d_unprotected() -> None:
    """Portage's make.globals exempts it from CONFIG_PROTECT, and pkgcore's does not."""
    from pkgcore.ebuild import triggers

    @wrapping(triggers.GenerateTriggers, "__init__")
    def exempt(stock: Any, self: Any, *args: Any) -> None:
        stock(self, *args)
        self.opts["CONFIG_PROTECT_MASK"] = [*self.opts["CONFIG_PROTECT_MASK"], "/etc/env.d"]


@repair
def _keep_edited_configuration() -> None:
    """On unmerging, pkgcore compares a protected file with itself, and so always removes it."""
    from pkgcore.ebuild import triggers

    # Nor does it know then what the configuration protects.
    lists: list[list[str]] = []

    @wrapping(triggers.GenerateTriggers, "__init__")
    def note_lists(stock: Any, self: Any, *args: Any) -> None:
        stock(self, *args)
        lists[:] = self.opts["CONFIG_PROTECT"], self.opts["CONFIG_PROTECT_MASK"]

    def trigger(self: Any, engine: Any, existing: Any, leaving: Any) -> None:
        protected = triggers.gen_config_protect_filter(engine.offset, *lists).match
        recorded = engine.csets["raw_old_cset"]
        for file in [file for file in leaving.iterfiles() if protected(file.location)]:
            if not triggers.simple_chksum_compare(recorded[file], file):
                leaving.discard(file)
                engine.csets["old_cset"].discard(file)

    replace(triggers.ConfigProtectUninstall, "trigger", trigger)


@repair
def _merge_binary_packages() -> None:
    """pkgcore 0.12.30 refers to the base class by a name that it never defines."""
    from pkgcore.binpkg import repository

    factory = repository.BinPkg
    supply(required(factory, "_add_format_triggers"), "klass", factory.__base__)


@repair
def _keep_extended_attributes() -> None:
    """pkgcore merges a file without them, and so without its capabilities."""
    from pkgcore.fs import ops

    @wrapping(ops, "copyfile")
    def copy(stock: Any, entry: Any, *args: Any, **kwargs: Any) -> Any:
        result = stock(entry, *args, **kwargs)
        if entry.is_reg and (source := getattr(entry.data, "path", None)):
            # As Portage does, where the file system and the user's rights allow.
            with suppress(OSError):
                for name in set(os.listxattr(source)) - {"security.selinux"}:
                    os.setxattr(entry.location, name, os.getxattr(source, name))
        return result


@repair
def _run_tests_when_asked() -> None:
    """With FEATURES=test, pkgcore still skips the tests of a package that has no test flag."""
    from pkgcore.ebuild import ebd

    @wrapping(ebd.buildable, "__init__")
    def start(stock: Any, self: Any, domain: Any, package: Any, *args: Any, **kwargs: Any) -> None:
        if "test" in domain.features and "test" not in package.iuse_stripped:
            kwargs["force_test"] = True
        stock(self, domain, package, *args, **kwargs)


@repair
def _end_the_world_files_last_line() -> None:
    """Or a line that someone appends would join it."""
    from pkgcore.pkgsets.filelist import FileList

    @wrapping(FileList, "flush")
    def flush(stock: Any, self: Any) -> None:
        stock(self)
        with open(self.path, "rb+") as file:
            if file.read()[-1:] not in (b"", b"\n"):
                file.write(b"\n")


@repair
def record_dependencies_despite_nodeps() -> None:
    """``--nodeps`` blanks a package's dependencies, also in the database. Only skip them."""
    from pkgcore.repository import misc
    from pkgcore.resolver.choice_point import choice_point

    def skip_dependencies(self: Any) -> None:
        self._bdeps, self._deps, self._rdeps, self._prdeps, self._ideps = [], [], [], [], []

    replace(misc, "nodeps_repo", lambda repo: repo)
    replace(choice_point, "_reset_iters", skip_dependencies)


@repair
def _keep_partial_downloads_apart() -> None:
    """Without sums, pkgcore takes whatever has the name for the whole file."""
    from pkgcore.fetch import custom, fetchable

    @wrapping(custom.fetcher, "fetch")
    def fetch(stock: Any, self: Any, target: Any) -> Any:
        if target.chksums or os.path.exists(whole := os.path.join(self.distdir, target.filename)):
            return stock(self, target)
        with suppress(FileNotFoundError):
            os.unlink(partial := f"{whole}.__download__")
        careful = copy.copy(self)
        discard = f"rm -f -- {shlex.quote(partial)}".replace("%", "%%")
        careful.command = careful.resume_command = f"({self.command}\n) || {discard}"
        os.replace(stock(careful, fetchable(os.path.basename(partial), target.uri, {})), whole)
        return whole


@repair
def _fetch_with_all_proxies() -> None:
    """Of the environment and make.conf, pkgcore gives its fetch command just two proxies."""
    from pkgcore.operations import format

    @wrapping(format.fetch_base, "__init__")
    def extend(stock: Any, self: Any, domain: Any, *args: Any, **kwargs: Any) -> None:
        stock(self, domain, *args, **kwargs)
        given = {**domain.settings, **os.environ}
        self.fetcher.extra_env = {n: v for n, v in given.items() if _FOR_FETCHING.fullmatch(n)}


@repair
def _look_in_hashed_mirrors() -> None:
    """Gentoo's mirrors keep each file below a hash of its name, and pkgcore looks at the top."""
    from pkgcore.fetch import custom, fetchable

    @wrapping(custom.fetcher, "fetch")
    def fetch(stock: Any, self: Any, target: Any) -> Any:
        name, uris = target.filename, []
        directory = blake2b(os.fsencode(name)).hexdigest()[:2]
        for uri in target.uri:
            uris.append(uri)
            if uri.endswith(f"/distfiles/{name}"):
                uris.append(f"{uri.removesuffix(name)}{directory}/{name}")
        # Each address costs one of the attempts, and the ebuild's own come last.
        patient = copy.copy(self)
        patient.attempts += len(uris)
        return stock(patient, fetchable(name, uris, target.chksums))


def apply_all(root: str) -> None:
    stay_the_only_user()
    _own_all_files()
    _fail_after_die()
    _name_failed_phase()
    _flush_own_lines()
    _leave_env_d_unprotected()
    _keep_edited_configuration()
    _merge_binary_packages()
    _run_tests_when_asked()
    _keep_extended_attributes()
    _end_the_world_files_last_line()
    _keep_partial_downloads_apart()
    _fetch_with_all_proxies()
    _look_in_hashed_mirrors()
    if root := root.rstrip("/"):
        from . import root_repairs

        root_repairs.apply_for(root)
