"""pkgcore builds one package at a time. With these, several of its processes can build at once."""

from pathlib import Path
from typing import Any

from pkgcore.ebuild import ebd
from pkgcore.operations.format import GenericBuildError
from pkgcore.operations.observer import decorate_build_method
from pkgcore.os_data import portage_gid
from snakeoil.osutils import ensure_dirs

from ..util.files import remove_tree
from .patching import repair, replace, wrapping


@repair
def _keep_category_directory() -> None:
    """pkgcore removes it when it is empty, also while another build is about to use it."""

    def clean(self: Any) -> bool:
        try:
            remove_tree(Path(self.builddir))
        except OSError as error:
            raise GenericBuildError(f"cannot remove the build directory: {error}") from error
        return True

    replace(ebd.ebd, "do_cleanup", decorate_build_method("cleanup")(clean))


def _pretend_directory(domain: Any, package: Any) -> Path:
    # No category starts with a dot.
    return Path(domain.pm_tmpdir, f".pretend-{package.category}-{package.PF}")


@repair
def _give_pretend_own_directory() -> None:
    """All packages would share T in pkg_pretend, where eclasses write and remove test programs."""

    @wrapping(ebd.ebd, "set_path_vars")
    def set_paths(stock: Any, env: dict[str, str], package: Any, domain: Any) -> None:
        stock(env, package, domain)
        if env.get("T") == domain.pm_tmpdir:
            remove_tree(own := _pretend_directory(domain, package))
            if not ensure_dirs(str(own), mode=0o770, gid=portage_gid):
                raise GenericBuildError(f"cannot create {own}")
            env["T"] = str(own)

    @wrapping(ebd.ebuild_operations, "_cmd_implementation_sanity_check")
    def check(stock: Any, self: Any, domain: Any) -> Any:
        if not (failures := stock(self, domain)):
            remove_tree(_pretend_directory(domain, self.pkg))
        return failures


def apply() -> None:
    _keep_category_directory()
    _give_pretend_own_directory()
