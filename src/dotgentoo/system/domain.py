"""The pkgcore domain of a system."""

from typing import TYPE_CHECKING, Any

from ..compat.domains import FlagSets, deciding_domain, load_config
from ..config.packages import Source

if TYPE_CHECKING:
    from .system import System


def open_domain(system: "System") -> Any:
    visibility = system.visibility

    def source(pkg: Any) -> Source:
        return system.catalog.find(pkg.key, pkg.fullver, pkg.repo.repo_id)

    def visible(pkg: Any) -> bool:
        package = source(pkg)
        use = system.flags.of(package).use
        return not (
            visibility.mask(package)
            or visibility.missing_keyword(package)
            or visibility.missing_licenses(package, use)
            or visibility.refusal(package, use)
        )

    def flags(pkg: Any) -> FlagSets:
        # All flags are fixed, or pkgcore would flip them to make a query match.
        package = source(pkg)
        own = system.flags.of(package)
        return set(package.iuse | own.use), set(own.use), set(own.masked)

    config = load_config(system.config_dir, system.trees, deciding_domain(visible, flags))
    return config.get_default("domain")
