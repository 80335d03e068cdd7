"""The phases of an ebuild run, and see the variables, as they do under Portage."""

import bz2
import os
import re
from pathlib import Path
from typing import Any

from pkgcore.binpkg.repository import force_unpacking
from pkgcore.ebuild import const, ebd, ebuild_src
from pkgcore.ebuild.triggers import preinst_contents_reset
from snakeoil.bash import read_bash_dict

from ..util.files import write_atomically
from ..util.locations import shipped
from .patching import repair, replace, required, wrapping

_BASH = shipped("data") / "pkgcore"
# pkgcore holds these as lists, and gives a build text only.
_LISTS = ("USE_EXPAND", "USE_EXPAND_HIDDEN", "IUSE_IMPLICIT")
_OWN = ("PATH", "LANG")
# What the host's tools need in order to run, and to fetch.
_FROM_CALLER = re.compile(
    r"LD_LIBRARY_PATH|(PYENV|RUSTUP|SSL_CERT|GIT_SSL)_\w+|SSH_AUTH_SOCK|(?i:\w+_proxy)", re.ASCII
)


@repair
def _start_own_daemon() -> None:
    """It loads the repairs that are written in bash."""
    replace(const, "EBUILD_DAEMON_PATH", str(_BASH / "daemon.bash"))


@repair
def _offer_all_helpers() -> None:
    """The install helpers are on the PATH in src_install only, and pkg_preinst needs them too."""

    @wrapping(ebd.ebd, "_set_per_phase_env")
    def set_path(stock: Any, self: Any, phase: str, env: dict[str, str]) -> None:
        path = env["PATH"]
        stock(self, phase, env)
        helpers = self.eapi.helpers
        own = helpers.get(self.eapi.phases.get(phase), ())
        places = [str(_BASH / "bin"), *own, *helpers["src_install"], *path.split(os.pathsep)]
        env["PATH"] = os.pathsep.join(dict.fromkeys(places))


def _top(domain: Any) -> Path:
    return Path(domain.root, domain.prefix.lstrip("/"))


def _configured(domain: Any) -> dict[str, str]:
    """What every phase sees, unless the configuration says otherwise."""
    variables: dict[str, str] = {}
    for top in dict.fromkeys([Path(domain.prefix), _top(domain)]):
        if (file := top / "etc/profile.env").is_file():
            variables |= read_bash_dict(str(file))
    kept = {k: v for k, v in variables.items() if not k.startswith("LC_") and k not in _OWN}
    kept |= {k: v for k, v in os.environ.items() if _FROM_CALLER.fullmatch(k)}
    # Without a locale, compilers and interpreters reject sources that are not ASCII.
    return kept | {"LC_CTYPE": "C.UTF-8", "PORTAGE_CONFIGROOT": domain.config_dir}


def _replaced_versions(domain: Any, package: Any) -> str:
    installed = domain.all_installed_repos.match(package.unversioned_atom)
    return " ".join(other.fullver for other in installed if other.slot == package.slot)


def _set_roots(env: dict[str, str], slash: str) -> None:
    if "EROOT" in env:
        env["EROOT"] = env["ROOT"].rstrip("/") + env["EPREFIX"] + slash
    if "SYSROOT" in env:
        env["SYSROOT"] = os.environ.get("SYSROOT", env["ROOT"]).rstrip("/")
        # Off Gentoo, a root has its own build tools, and Portage is led to them by this link.
        stand_in = os.environ.get("PORTAGE_OVERRIDE_EPREFIX")
        if stand_in and not env["EPREFIX"] and Path(stand_in, "usr").is_symlink():
            env["BROOT"] = stand_in
        env["ESYSROOT"] = env["SYSROOT"] + env["EPREFIX"] if env["SYSROOT"] else env["BROOT"]


@repair
def _give_roots() -> None:
    """pkgcore ignores SYSROOT, and leaves the root out of EROOT in a prefix."""

    @wrapping(ebd.ebd, "set_path_vars")
    def set_paths(stock: Any, env: dict[str, str], package: Any, domain: Any) -> None:
        stock(env, package, domain)
        _set_roots(env, package.eapi.options.trailing_slash)


@repair
def _configure_pretend() -> None:
    """pkg_pretend would get no configuration."""

    @wrapping(ebd.ebd, "set_path_vars")
    def set_paths(stock: Any, env: dict[str, str], package: Any, domain: Any) -> None:
        stock(env, package, domain)
        # Every other phase has it by now.
        if "FEATURES" not in env:
            env["FEATURES"] = " ".join(sorted(domain.features))
            env["MERGE_TYPE"] = "source"
            env["REPLACING_VERSIONS"] = _replaced_versions(domain, package)
            for name, value in domain.settings.items():
                if isinstance(value, str) and name not in domain.profile.use_expand:
                    env.setdefault(name, value)


@repair
def _give_lists() -> None:
    """A build would not see USE_EXPAND and its like."""

    @wrapping(ebd.ebd, "set_path_vars")
    def set_paths(stock: Any, env: dict[str, str], package: Any, domain: Any) -> None:
        stock(env, package, domain)
        env.update({name: " ".join(domain.settings.get(name, ())) for name in _LISTS})


@repair
def _give_environment() -> None:
    """A build would have no locale, and nothing from env.d or from the caller."""

    @wrapping(ebd.ebd, "set_path_vars")
    def set_paths(stock: Any, env: dict[str, str], package: Any, domain: Any) -> None:
        stock(env, package, domain)
        for name, value in (_configured(domain) | {"REPLACING_VERSIONS": ""}).items():
            env.setdefault(name, value)


@repair
def _trim_distdir() -> None:
    """pkgcore ends DISTDIR with a slash."""

    @wrapping(ebd.buildable, "__init__")
    def start_build(stock: Any, self: Any, *args: Any, **kwargs: Any) -> None:
        stock(self, *args, **kwargs)
        self.env["DISTDIR"] = self.env["DISTDIR"].rstrip("/")


@repair
def _give_replaced_versions() -> None:
    """pkgcore sets REPLACING_VERSIONS only when it merges."""

    @wrapping(ebd.buildable, "__init__")
    def start_build(stock: Any, self: Any, *args: Any, **kwargs: Any) -> None:
        stock(self, *args, **kwargs)
        self.env["REPLACING_VERSIONS"] = _replaced_versions(self.domain, self.pkg)


@repair
def _set_binary_packages_up() -> None:
    """pkgcore skips their pkg_setup, because it knows that phase by another name."""

    @wrapping(ebd.binpkg_localize, "__init__")
    def start(stock: Any, self: Any, domain: Any, package: Any, **kwargs: Any) -> None:
        stock(self, domain, package, **kwargs | {"initial_env": domain.settings})
        self.env["REPLACING_VERSIONS"] = _replaced_versions(domain, package)
        # A failed build may have left its image here.
        self.clean_at_start = True

    @wrapping(ebd.ebd, "_generic_phase")
    def run(stock: Any, self: Any, phase: str, *args: Any, **kwargs: Any) -> Any:
        if phase != "setup-binpkg":
            return stock(self, phase, *args, **kwargs)
        saved = Path(self.env["T"], "environment")
        if not (saved.is_file() and saved.stat().st_size):
            return True
        return all(stock(self, name, *args, **kwargs) for name in ("pretend", "setup"))


@repair
def _unpack_for_preinst() -> None:
    """pkgcore means to unpack a binary package first, but does not recognise it in its wrappers."""

    @wrapping(ebd.install_op, "add_triggers")
    def add_triggers(stock: Any, self: Any, operation: Any, engine: Any) -> None:
        stock(self, operation, engine)
        if not self.pkg._is_from_source and "preinst" in self.pkg.defined_phases:
            force_unpacking(self).register(engine)
            preinst_contents_reset(self).register(engine)


@repair
def _keep_state_of_binary_setup() -> None:
    """pkgcore would put a binary package's saved state over what its pkg_setup has set."""

    @wrapping(ebd.install_op, "_setup_env_data_source", inherited=True)
    def keep_state(stock: Any, self: Any) -> None:
        # A phase has run here, so the state is newer than the package's. See state.bash.
        if not Path(self.env["T"], ".path").exists():
            stock(self)


@repair
def _postpone_binary_pretend() -> None:
    """pkgcore's own pkg_pretend comes before the saved environment is unpacked."""

    @wrapping(ebd, "run_generic_phase")
    def run_later(stock: Any, package: Any, phase: str, *args: Any, **kwargs: Any) -> Any:
        early = phase == "pretend" and package.built and not kwargs["extra_handlers"]
        return early or stock(package, phase, *args, **kwargs)


@repair
def _run_hooks_of_undefined_phases() -> None:
    """A bashrc's hooks around pkg_preinst and pkg_postinst run for every package."""
    stock = required(ebuild_src.base, "mandatory_phases").fget

    def phases(package: Any) -> frozenset[str]:
        fresh = getattr(package, "_is_from_source", False)
        return frozenset(stock(package)) | ({"preinst", "postinst"} if fresh else set())

    replace(ebuild_src.base, "mandatory_phases", property(phases))


@repair
def _save_state_after_postinst() -> None:
    """The database has its copy by then, so pkg_prerm would miss what pkg_postinst sets."""

    @wrapping(ebd.install_op, "postinst")
    def postinst(stock: Any, self: Any, *args: Any, **kwargs: Any) -> Any:
        result = stock(self, *args, **kwargs)
        if not {"setup", "preinst", "postinst"}.isdisjoint(self.pkg.defined_phases):
            record = _top(self.domain) / "var/db/pkg" / self.pkg.cpvstr
            state = Path(self.env["T"], "environment").read_bytes()
            write_atomically(record / "environment.bz2", bz2.compress(state))
        return result


def apply() -> None:
    _start_own_daemon()
    _offer_all_helpers()
    _give_roots()
    _configure_pretend()
    _give_lists()
    _give_environment()
    _trim_distdir()
    _give_replaced_versions()
    _set_binary_packages_up()
    _unpack_for_preinst()
    _keep_state_of_binary_setup()
    _postpone_binary_pretend()
    _run_hooks_of_undefined_phases()
    _save_state_after_postinst()
