"""USE flags, stacked as Portage stacks them.

pkgcore's generations differ from Portage and from each other here (``x -x`` on one line,
make.conf against a profile's package.use, the order of atoms), and a plan must hold under both
package managers.
"""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from pkgcore.ebuild.atom import atom

from ..format.entries import Entry, collapse, is_reset
from . import depspec
from .package_env import PackageEnv
from .packages import Package, Source
from .repository_stack import Repositories
from .tables import ProfileTable, Table, profile_lines
from .variables import Variables, still_on
from .visibility import Visibility

#: The start of the flags that say what the machine can run. No plan turns one on.
CPU_FLAGS = "cpu_flags_"


class Layer:
    """Tokens from one place, compiled so that applying them costs little."""

    def __init__(self, tokens: Iterable[str]) -> None:
        final = collapse(token.removeprefix("+") for token in tokens)
        self._resets = tuple(token[1:-1] for token in final if is_reset(token))
        self._wildcards = tuple(t[:-1] for t in final if t.endswith("_*") and not is_reset(t))
        self._on = frozenset(token for token in final if not token.startswith("-"))
        self._off = frozenset(token[1:] for token in final if token.startswith("-"))

    def apply(self, use: frozenset[str], known: frozenset[str]) -> frozenset[str]:
        if self._resets:
            use = frozenset(flag for flag in use if not flag.startswith(self._resets))
        if self._wildcards:
            use |= {flag for flag in known if flag.startswith(self._wildcards)}
        return (use - self._off) | (known & self._on)

    def named(self, known: frozenset[str]) -> frozenset[str]:
        return (known & self._on) | (known & self._off)

    def decided(self, known: frozenset[str]) -> frozenset[str]:
        prefixes = self._resets + self._wildcards
        return self.named(known) | {flag for flag in known if flag.startswith(prefixes)}


class Flags(NamedTuple):
    #: What is on, with the profile's implicit flags such as the architecture.
    use: frozenset[str]
    #: Flags of IUSE that use.force or use.mask fixes.
    forced: frozenset[str]
    masked: frozenset[str]
    #: Flags that the user set for this package, each with the entry that does.
    explicit: Mapping[str, Entry]
    #: Flags that the user named for all packages.
    preferred: frozenset[str]


class _Stack:
    """Layers and per-package tables, weakest first; some count for stable packages only."""

    def __init__(self) -> None:
        self._parts: list[tuple[Layer | Table, bool]] = []

    def add(self, tokens: list[str], *, stable: bool = False) -> None:
        if tokens:
            self._parts.append((Layer(tokens), stable))

    def add_files(self, directory: Path, plain: str | None, stable: str) -> None:
        """``NAME``, then ``package.NAME``, each followed by its stable twin."""
        names = [(stable, True)] if plain is None else [(plain, False), (stable, True)]
        for name, only_stable in names:
            lines = profile_lines(directory / name)
            self.add([word for line in lines for word in line.text.split()], stable=only_stable)
        for name, only_stable in [(plain or "use", False), (stable, True)]:
            if (path := directory / f"package.{name}").exists():
                self._parts.append((ProfileTable(path), only_stable))

    def apply(
        self, use: frozenset[str], known: frozenset[str], package: Package | None, stable: bool
    ) -> frozenset[str]:
        for part, only_stable in self._parts:
            if only_stable and not stable:
                continue
            if isinstance(part, Layer):
                use = part.apply(use, known)
            elif package is not None:
                for entry in part.ranked(package):
                    use = Layer(entry.tokens).apply(use, known)
        return use


def _restricts_tests(package: Source, use: frozenset[str], allowed: str) -> bool:
    try:
        restricted = "test" in depspec.words(package.spec("RESTRICT"), use)
        properties = set(depspec.words(package.spec("PROPERTIES"), use))
    except ValueError:
        return False
    lifted = any(word == "all" or f"test_{word}" in properties for word in allowed.split())
    return restricted and not lifted


class UseRules:
    def __init__(
        self,
        variables: Variables,
        entries: Sequence[Entry],
        overrides: Iterable[Entry],
        repositories: Repositories,
        visibility: Visibility,
        package_env: PackageEnv,
    ) -> None:
        self._package_env = package_env
        self._variables = variables
        self._visibility = visibility
        self._repositories = {repository.name: repository for repository in repositories.all}
        # Portage takes the flags of */* for a part of make.conf.
        self._entries = Table(entry for entry in entries if entry.atom != "*/*")
        everywhere = [token for e in entries if e.atom == "*/*" for token in e.tokens]
        self._overrides = Table(overrides)
        self.groups = sorted(variables.enabled("USE_EXPAND"))
        self._defaults, self._force, self._mask = self._stacks(variables.profiles)
        self._make_conf = Layer(self._tokens(variables.make_conf, everywhere))
        self._environment = Layer(self._tokens(variables.environment, []))
        self._features = variables.enabled("FEATURES")
        self._repository_stacks: dict[str, tuple[_Stack, _Stack, _Stack]] = {}
        self._known: dict[Source, Flags] = {}

    def _tokens(self, layer: Mapping[str, str], more_use: list[str] | None = None) -> list[str]:
        """USE with the USE_EXPAND variables. Those add up in profiles, and replace in make.conf."""
        replace = more_use is not None
        expanded = []
        for group in self.groups:
            if group in layer:
                prefix = f"{group.lower()}_"
                expanded += [f"-{prefix}*"] if replace else []
                expanded += [
                    f"-{prefix}{word[1:]}" if word.startswith("-") else prefix + word
                    for word in layer[group].split()
                    if not (replace and word[0] in "+-")
                ]
        unprefixed = self._variables.enabled("USE_EXPAND_UNPREFIXED")
        use = [word for name in (*unprefixed, "USE") for word in layer.get(name, "").split()]
        return expanded + use if more_use is None else use + more_use + expanded

    def _stacks(
        self, profiles: Iterable[tuple[Path, Mapping[str, str]]]
    ) -> tuple[_Stack, _Stack, _Stack]:
        defaults, force, mask = _Stack(), _Stack(), _Stack()
        for directory, layer in profiles:
            defaults.add(self._tokens(layer))
            defaults.add_files(directory, None, "use.stable")
            force.add_files(directory, "use.force", "use.stable.force")
            mask.add_files(directory, "use.mask", "use.stable.mask")
        return defaults, force, mask

    def _stacks_of(self, repo_id: str) -> tuple[_Stack, _Stack, _Stack]:
        """What a repository and its masters say in the top of their ``profiles``."""
        if repo_id not in self._repository_stacks:
            names = (*self._repositories[repo_id].masters, repo_id)
            tops = [self._repositories[name].path for name in names]
            self._repository_stacks[repo_id] = self._stacks(
                (top / "profiles", self._variables.of_repository(top)) for top in tops
            )
        return self._repository_stacks[repo_id]

    @cached_property
    def implicit(self) -> frozenset[str]:
        """Flags that every package has without listing them in IUSE."""
        variables = self._variables
        flags = variables.enabled("IUSE_IMPLICIT") | {self._visibility.arch}
        unprefixed = variables.enabled("USE_EXPAND_UNPREFIXED")
        for group in variables.enabled("USE_EXPAND_IMPLICIT"):
            prefix = "" if group in unprefixed else f"{group.lower()}_"
            flags.update(prefix + v for v in variables.get(f"USE_EXPAND_VALUES_{group}").split())
        return frozenset(flags)

    @cached_property
    def implicitly_on(self) -> frozenset[str]:
        known, none = self.implicit, frozenset[str]()
        use = self._defaults.apply(none, known, None, False)
        use = self._environment.apply(self._make_conf.apply(use, known), known)
        use |= self._force.apply(none, known, None, False) | {self._visibility.arch}
        return use - self._mask.apply(none, known, None, False)

    def is_masked(self, flag: str) -> bool:
        """Whether the profile masks a flag for all stable packages."""
        return bool(self._mask.apply(frozenset(), frozenset([flag]), None, True))

    def of(self, package: Source) -> Flags:
        if package not in self._known:
            self._known[package] = self._work_out(package)
        return self._known[package]

    def _work_out(self, package: Source) -> Flags:
        own = self._package_env.of(package)
        more = f"{own.get('FEATURES', '')} {os.environ.get('FEATURES', '')}"
        if "test" not in package.iuse or "test" not in still_on(more.split(), self._features):
            return self._stacked(package, [])
        flags = self._stacked(package, ["test"])
        allowed = os.environ.get("ALLOW_TEST") or own.get("ALLOW_TEST")
        if _restricts_tests(package, flags.use, allowed or self._variables.get("ALLOW_TEST")):
            return self._stacked(package, [], ["-test"])
        return flags

    def _users_layers(self, package: Source) -> list[tuple[Entry, Layer]]:
        """The USE of package.env is below package.use, and its groups are above."""
        layers = [(entry, Layer(entry.tokens)) for entry in self._entries.ranked(package)]
        if named := self._package_env.matching(package):
            own = self._package_env.set_by(named)
            groups = {name: value for name, value in own.items() if name in self.groups}
            layers.insert(0, (named[-1], Layer(own.get("USE", "").split())))
            layers.append((named[-1], Layer(self._tokens(groups, []))))
        layers.append((Entry("USE in the environment", None), self._environment))
        return layers + [(e, Layer(e.tokens)) for e in self._overrides.matching(package)]

    def _stacked(self, package: Source, below: Sequence[str], above: Sequence[str] = ()) -> Flags:
        """What FEATURES has to say goes below and above the defaults of IUSE."""
        known, none = package.iuse, frozenset[str]()
        if not known:
            return Flags(self.implicitly_on, none, none, {}, none)
        stable = self._visibility.is_stable(package)
        own_defaults, own_force, own_mask = self._stacks_of(package.repo_id)

        def fixed(own: _Stack, profiles: _Stack) -> frozenset[str]:
            return profiles.apply(own.apply(none, known, package, stable), known, package, stable)

        use = own_defaults.apply(none, known, package, stable)
        defaults = [flag for flag in package.get("IUSE").split() if flag[0] in "+-"]
        use = frozenset(still_on((f.lstrip("+") for f in (*below, *defaults, *above)), use))
        use = self._defaults.apply(use, known, package, stable)
        use = self._make_conf.apply(use, known)
        preferred = self._make_conf.named(known)
        explicit: dict[str, Entry] = {}
        for entry, layer in self._users_layers(package):
            use = layer.apply(use, known)
            if entry.restriction is None or isinstance(entry.restriction, atom):
                explicit.update(dict.fromkeys(layer.decided(known), entry))
            else:
                preferred |= layer.named(known)
        masked = fixed(own_mask, self._mask)
        forced = (fixed(own_force, self._force) | (known & {self._visibility.arch})) - masked
        use = (use | forced | (self.implicitly_on - known)) - masked
        return Flags(use, forced, masked, explicit, preferred)
