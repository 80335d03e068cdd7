"""pkgcore domains over a combined configuration directory."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from pkgcore.config import basics, central
from pkgcore.config.hint import configurable
from pkgcore.ebuild.domain import domain as Domain
from pkgcore.ebuild.portage_conf import PortageConfig
from pkgcore.ebuild.repository import ConfiguredTree
from pkgcore.repository import filtered
from pkgcore.restrictions.delegated import delegate
from pkgcore.restrictions.packages import AlwaysTrue

from .patching import required, wrapping

#: A package's fixed, enabled and masked flags.
FlagSets = tuple[set[str], set[str], set[str]]


def deciding_domain(visible: Callable[[Any], bool], flags: Callable[[Any], FlagSets]) -> type:
    """A domain class that leaves visibility and USE to the caller."""
    # An override of a method that is gone would never be called.
    required(Domain, "get_package_use_unconfigured")
    required(Domain, "filter_repo")

    class DecidingDomain(Domain):
        def get_package_use_unconfigured(self, pkg: Any, for_metadata: bool = True) -> FlagSets:
            return flags(pkg)

        def filter_repo(self, repo: Any, *args: Any, **kwargs: Any) -> Any:
            if not isinstance(repo, ConfiguredTree):
                return filtered.tree(repo, AlwaysTrue, True)
            return filtered.tree(repo, delegate(lambda pkg, mode: visible(pkg)), True)

    return DecidingDomain


def _section_for(value: Any, typename: str) -> Any:
    @configurable(typename=typename)
    def existing() -> Any:
        return value

    return existing


def load_config(
    directory: Path,
    trees: Mapping[str, Any],
    domain_class: type | None = None,
    prepend_sources: tuple[Any, ...] = (),
    packages: str | None = None,
) -> Any:
    """What ``pmerge --config directory`` loads, but with these trees and this kind of domain."""
    config = PortageConfig(location=str(directory))
    for name, tree in trees.items():
        default = "default" in config[name].dict
        config[name] = basics.AutoConfigSection(
            {"class": _section_for(tree, "repo"), "default": default}
        )
    vdb = config["vdb"].dict
    if config.root == "/" and (prefix := config["livefs"].dict.get("EPREFIX")):
        config["livefs"].dict["prefix"] = prefix
        for section in (vdb, config["world"].dict):
            section["location"] = prefix + section["location"]
    if not Path(vdb["location"]).is_dir():
        # pkgcore cannot list a database that is not there, and a query must not create one.
        vdb["location"] = str(directory / "dotgentoo/empty")
    if packages is not None:
        binaries = {"class": "pkgcore.binpkg.repository.tree", "repo_id": "binaries"}
        config["binaries"] = basics.AutoConfigSection(binaries | {"location": packages})
        config["livefs"].dict["repos"] += ("binaries",)
        config["livefs"].dict.pop("PKGDIR", None)
    if domain_class is not None:
        config["livefs"].dict["class"] = domain_class
    return central.CompatConfigManager(central.ConfigManager([*prepend_sources, config]))


class ExportingTree(ConfiguredTree):
    """A configured tree whose packages are all keyworded, and see extra variables in builds."""

    def __init__(
        self, raw_repo: Any, domain: Any, settings: Any, variables: Callable[[], Mapping[str, str]]
    ) -> None:
        required(ConfiguredTree, "_generate_pkg_operations")
        self._variables = variables
        # pkgcore 0.12.30 binds the wrappers into the class's own table, to the first instance.
        self.config_wrappables = {
            name: getattr(wrapper, "__name__", wrapper)
            if isinstance(getattr(wrapper, "__self__", None), ConfiguredTree)
            else wrapper
            for name, wrapper in required(ConfiguredTree, "config_wrappables").items()
        } | {"keywords": lambda keywords, use, pkg: (*keywords, domain.arch)}
        super().__init__(raw_repo, domain, settings)

    def _generate_pkg_operations(self, domain: Any, pkg: Any, **kwargs: Any) -> Any:
        operations = super()._generate_pkg_operations(domain, pkg, **kwargs)

        @wrapping(operations, "_cmd_implementation_build", inherited=True)
        def build(stock: Any, *args: Any, **kwargs: Any) -> Any:
            operation = stock(*args, **kwargs)
            operation.env.update(self._variables())
            return operation

        return operations
