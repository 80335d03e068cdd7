"""pkgcore's merges take every path for one in ``/``. These patches make them hold in any root."""

from types import SimpleNamespace
from typing import Any

from pkgcore.ebuild import triggers as ebuild_triggers
from pkgcore.fs.contents import contentsSet
from pkgcore.merge import triggers
from pkgcore.merge.engine import MergeEngine
from snakeoil.currying import post_curry

from .patching import repair, wrapping


@repair
def _unmerge_below_root() -> None:
    """pkgcore looks for a package's files in ``/`` before it adds the root, and so finds none."""

    @wrapping(MergeEngine, "uninstall")
    def uninstall(stock: Any, cls: type, *args: Any, **kwargs: Any) -> Any:
        engine = stock(cls, *args, **kwargs)
        sources = engine.cset_sources
        contents = post_curry(engine.get_pkg_contents, engine.old)
        sources["raw_old_cset"] = post_curry(engine.generate_offset_cset, contents)
        sources["old_cset"] = engine.get_uninstall_livefs_intersect
        return engine


def _inside(top: str, location: str) -> str:
    return location.removeprefix(top) or "/"


def _moved(top: str, entry: Any) -> Any:
    return entry.change_attributes(location=_inside(top, entry.location))


def _root_filter(name: str, top: str) -> None:
    @wrapping(ebuild_triggers, name)
    def rooted(stock: Any, offset: str, *args: Any) -> Any:
        match = stock(top, *args).match
        return SimpleNamespace(match=lambda location: match(_inside(top, location)))


@repair
def _match_config_protect_below(top: str) -> None:
    _root_filter("gen_config_protect_filter", top)


@repair
def _match_collision_ignore_below(top: str) -> None:
    _root_filter("gen_collision_ignore_filter", top)


@repair
def _match_install_mask_below(top: str) -> None:
    @wrapping(triggers.PruneFiles, "__init__")
    def prune(stock: Any, self: Any, matches: Any) -> Any:
        return stock(self, lambda entry: matches(_moved(top, entry)))


def match_paths_below(top: str) -> None:
    """CONFIG_PROTECT, COLLISION_IGNORE and INSTALL_MASK, in a root or a prefix."""
    _match_config_protect_below(top)
    _match_collision_ignore_below(top)
    _match_install_mask_below(top)


@repair
def _protect_edits_below_root() -> None:
    """pkgcore adds the root a second time, and so overwrites an edited configuration file."""

    @wrapping(ebuild_triggers.ConfigProtectInstall, "trigger")
    def protect(stock: Any, self: Any, engine: Any, *csets: Any) -> Any:
        return stock(self, SimpleNamespace(offset="/"), *csets)


@repair
def _protect_owned_below_root(root: str) -> None:
    """The database has the files of other packages without the root."""

    @wrapping(ebuild_triggers.ProtectOwned, "collision")
    def collision(stock: Any, self: Any, colliding: Any) -> Any:
        return stock(self, contentsSet(_moved(root, entry) for entry in colliding))


@repair
def _package_without_root(root: str) -> None:
    """A binary package would have the root in each of its paths."""

    @wrapping(triggers.SavePkg, "trigger")
    def save(stock: Any, self: Any, engine: Any, files: Any) -> Any:
        if all(f"{entry.location}/".startswith(f"{root}/") for entry in files):
            files = files.change_offset(root, "/")
        return stock(self, engine, files)


def apply_for(root: str) -> None:
    _package_without_root(root)
    _unmerge_below_root()
    match_paths_below(root)
    _protect_edits_below_root()
    _protect_owned_below_root(root)
