"""pkgcore's repositories, opened without its configuration files."""

import functools
import re
import threading
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from pkgcore.cache.flat_hash import md5_cache
from pkgcore.ebuild import eclass_cache
from pkgcore.ebuild.eapi import EAPI, get_eapi
from pkgcore.ebuild.processor import EbuildProcessor
from pkgcore.ebuild.repo_objs import RepoConfig
from pkgcore.ebuild.repository import UnconfiguredTree
from pkgcore.exceptions import PkgcoreException
from pkgcore.package.errors import MetadataException
from snakeoil.bash import ansi_escape_re

from ..util.errors import InputError
from .patching import required, wrapping
from .repository import BrokenEbuildError, Repository, is_supported

_NEWER_COMPAT = re.compile(r"\S+: line \d+: BASH_COMPAT: .*")


@functools.cache
def _read_eapi_9_with_any_bash() -> None:
    """pkgcore turns it off for a bash before 5.3, which can source nearly all such ebuilds."""
    EAPI.known_eapis.setdefault("9", get_eapi("9"))


def tree_arguments(
    name: str, path: Path, cache: Path, masters: Sequence[Any], mirrors: Sequence[str] = ()
) -> dict[str, Any]:
    _read_eapi_9_with_any_bash()
    location = str(path)
    places = [location, *(master.location for master in reversed(masters))]
    stack = [eclass_cache.cache(f"{place}/eclass", location=location) for place in places]
    return {
        "location": location,
        "repo_config": RepoConfig(location, config_name=name),
        "masters": masters,
        "eclass_cache": eclass_cache.StackedCaches(stack, location=location)
        if masters
        else stack[0],
        "cache": (md5_cache(location, readonly=True), md5_cache(str(cache))),
        "default_mirrors": [f"{mirror.rstrip('/')}/distfiles" for mirror in mirrors],
    }


def open_trees(repositories: Iterable[Repository], mirrors: Sequence[str] = ()) -> dict[str, Any]:
    """pkgcore trees by name, in the order given. Masters must not form a cycle."""
    by_name = {repository.name: repository for repository in repositories}
    trees: dict[str, Any] = {}

    def tree(name: str) -> Any:
        if name not in trees:
            _, path, master_names, cache = by_name[name]
            masters = [tree(master) for master in master_names]
            try:
                arguments = tree_arguments(name, path, cache, masters, mirrors)
                lenient = not arguments["repo_config"].manifests.strict
                trees[name] = UnconfiguredTree(**arguments, allow_missing_manifests=lenient)
            except PkgcoreException as error:
                remedy = f"use another checkout with --repo {name}=PATH"
                raise InputError(str(error), path=path, remedy=remedy) from error
        return trees[name]

    return {name: tree(name) for name in by_name}


@functools.cache
def allow_metadata_in_threads() -> None:
    """pkgcore 0.12.30 times its daemon with a signal, which only the main thread may do."""
    if "signal" not in required(EbuildProcessor, "expect").__code__.co_names:
        return

    @wrapping(EbuildProcessor, "expect")
    def expect(original: Any, *arguments: Any, **options: Any) -> Any:
        if threading.current_thread() is not threading.main_thread():
            options.pop("timeout", None)
        return original(*arguments, **options)


def ebuild_metadata(package: Any) -> Mapping[str, Any]:
    """The unparsed keys of an ebuild, from a cache or from bash.

    ``package.data`` will not do: pkgcore takes keys out of it as it parses them.
    """
    try:
        data: Mapping[str, Any] = required(package, "_fetch_metadata", inherited=True)()
    except MetadataException as error:
        detail = error.verbose.msg() if hasattr(error.verbose, "msg") else error.verbose
        text = f"{error.error}: {detail}" if detail else str(error.error)
        text = _NEWER_COMPAT.sub("", ansi_escape_re.sub("", text))
        raise BrokenEbuildError(" ".join(text.split())) from error
    except UnicodeError as error:
        raise BrokenEbuildError("it is not UTF-8 text") from error
    # A cache may have been made where the EAPI can be run.
    eapi = get_eapi(data["EAPI"]) if data.get("SLOT") and data.get("EAPI") else package.eapi
    if not is_supported(eapi):
        raise BrokenEbuildError(f"this pkgcore cannot run EAPI {eapi}")
    if not data.get("SLOT"):
        raise BrokenEbuildError("it sets no SLOT")
    return data
