"""pkgcore's merges take every path for one in ``/``. These patches make them hold in any root."""

from types import SimpleNamespace
from typing import Any

from pkgcore.ebuild import triggers as ebuild_triggers
from pkgcore.fs.contents import contentsSet
from pkgcore.merge import triggers
from pkgcore.merge.engine import MergeEngine
from snakeoil.currying import post_curry

from .patching import wrapping


def _unmerge_below_root() -> None:
    """pkgcore looks for a package's files in ``/`` before it adds the root, and so finds none."""
    stock = MergeEngine.uninstall.__func__

    def uninstall(cls: type, *args: Any, **kwargs: Any) -> Any:
        engine = stock(cls, *args, **kwargs)
        sources = engine.cset_sources
        contents = post_curry(engine.get_pkg_contents, engine.old)
        sources["raw_old_cset"] = post_curry(engine.generate_offset_cset, contents)
        sources["old_cset"] = engine.get_uninstall_livefs_intersect
        return engine

    MergeEngine.uninstall = classmethod(uninstall)


def _inside(top: str, location: str) -> str:
    return location.removeprefix(top) or "/"


def _moved(top: str, entry: Any) -> Any:
    return entry.change_attributes(location=_inside(top, entry.location))


def match_paths_below(top: str) -> None:
    """CONFIG_PROTECT, COLLISION_IGNORE and INSTALL_MASK, in a root or a prefix."""

    def rooted_filter(stock: Any, offset: str, *args: Any) -> Any:
        match = stock(top, *args).match
        return SimpleNamespace(match=lambda location: match(_inside(top, location)))

    wrapping(ebuild_triggers, "gen_config_protect_filter")(rooted_filter)
    wrapping(ebuild_triggers, "gen_collision_ignore_filter")(rooted_filter)

    @wrapping(triggers.PruneFiles, "__init__")
    def prune(stock: Any, self: Any, matches: Any) -> Any:
        return stock(self, lambda entry: matches(_moved(top, entry)))


def _protect_below_root(root: str) -> None:
    """Edited configuration files, and the files of other packages."""

    @wrapping(ebuild_triggers.ConfigProtectInstall, "trigger")
    def protect(stock: Any, self: Any, engine: Any, *csets: Any) -> Any:
        # It would add the root a second time.
        return stock(self, SimpleNamespace(offset="/"), *csets)

    @wrapping(ebuild_triggers.ProtectOwned, "collision")
    def collision(stock: Any, self: Any, colliding: Any) -> Any:
        return stock(self, contentsSet(_moved(root, entry) for entry in colliding))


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
    _protect_below_root(root)
