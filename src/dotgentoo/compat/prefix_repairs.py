"""pkgcore has the beginnings of prefixes. These patches make it build for one, and stay inside."""

import re
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from pkgcore.ebuild import ebd
from pkgcore.ebuild import triggers as ebuild_triggers
from pkgcore.merge import errors, triggers

from .patching import repair, replace, wrapping
from .root_repairs import match_paths_below


@repair
def _install_below_image() -> None:
    """pkgcore's ED is the prefix itself, without D."""

    @wrapping(ebd.ebd, "_set_op_vars")
    def set_paths(stock: Any, self: Any, *args: Any) -> None:
        stock(self, *args)
        if "ED" in self.env:
            image = self.env["D"].rstrip("/") + self.env["EPREFIX"]
            self.ED = self.env["ED"] = image + self.eapi.options.trailing_slash


def _outside(prefix: Path, entries: Any) -> list[Any]:
    return [entry for entry in entries if not Path(entry.location).is_relative_to(prefix)]


@repair
def _merge_inside(prefix: Path) -> None:
    """pkgcore would merge what an ebuild installs outside the prefix."""

    @wrapping(triggers.merge, "trigger")
    def merge(stock: Any, self: Any, engine: Any, coming: Any) -> Any:
        # The directories on the way to the prefix exist, so merging leaves them as they are.
        for entry in _outside(prefix, coming):
            if not (entry.is_dir and prefix.is_relative_to(entry.location)):
                raise errors.BlockModification(self, f"{entry.location} is outside the prefix")
        return stock(self, engine, coming)


@repair
def _unmerge_inside(prefix: Path) -> None:
    """pkgcore would remove what a package's record has outside the prefix."""

    @wrapping(triggers.unmerge, "trigger")
    def unmerge(stock: Any, self: Any, engine: Any, leaving: Any) -> Any:
        leaving.difference_update(_outside(prefix, leaving))
        return stock(self, engine, leaving)


def _trigger_in_prefix(trigger: type, prefix: Path) -> None:
    @wrapping(trigger, "trigger")
    def in_prefix(stock: Any, self: Any, engine: Any, *csets: Any) -> Any:
        known = {name: getattr(engine, name) for name in ("phase", "mode", "observer")}
        return stock(self, SimpleNamespace(offset=str(prefix), **known), *csets)


@repair
def _keep_base_directories_inside(prefix: Path) -> None:
    """pkgcore spares the host's /usr and its like, and not those of the prefix."""
    _trigger_in_prefix(triggers.BaseSystemUnmergeProtection, prefix)


@repair
def _index_info_inside(prefix: Path) -> None:
    """pkgcore would renew the host's index of info pages."""
    _trigger_in_prefix(ebuild_triggers.InfoRegen, prefix)


@repair
def _skip_ldconfig() -> None:
    """It would be the host's. Programs find the prefix's libraries by their run paths."""
    replace(triggers.ldconfig, "trigger", lambda self, engine: None)


@repair
def _update_environment_inside(prefix: Path) -> None:
    """pkgcore would renew the host's profile.env."""

    def update_environment(self: Any, engine: Any) -> None:
        (prefix / "etc").mkdir(exist_ok=True)
        ebuild_triggers.perform_env_update(str(prefix))
        # The profile's bashrc reads it, and expects the quotes that Portage writes.
        file = prefix / "etc/profile.env"
        file.write_text(re.sub(r"""="([^'"$\n]*)"$""", r"='\1'", file.read_text(), flags=re.M))

    replace(ebuild_triggers.env_update, "trigger", update_environment)


def apply_for(prefix: str) -> None:
    _install_below_image()
    match_paths_below(prefix)
    _merge_inside(Path(prefix))
    _unmerge_inside(Path(prefix))
    _keep_base_directories_inside(Path(prefix))
    _index_info_inside(Path(prefix))
    _skip_ldconfig()
    _update_environment_inside(Path(prefix))
