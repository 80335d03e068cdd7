"""Writes the ebin of one package version."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from pkgcore.ebuild.atom import atom

from ..config import depspec
from ..config.depspec import Group, Spec
from ..config.flags import CPU_FLAGS
from .builds import DEPENDENCY_KEYS, MERGE_PHASES, Build
from .bundles import FLAGS, Bundle
from .nesting import Combination, admitting, rewritten, selecting

# With sub-slots.
_OLDEST_EAPI = 5


class Variant(NamedTuple):
    build: Build
    bundles: Sequence[Bundle]


def switchable(build: Build, named: Collection[str]) -> frozenset[str]:
    """Flags that need no other build. By Gentoo's policy, test changes no installed file."""
    runtime = {*named, *(flag.lstrip("+-") for flag in build.keys["IUSE_RUNTIME"].split())}
    return build.iuse & ({"test"} | (runtime if build.raw else set()))


def _reduced(spec: Spec, use: Collection[str], kept: Collection[str], choice: bool = False) -> Spec:
    """With the conditionals on other flags than ``kept`` worked out."""
    members: list[str | Group] = []
    for member in spec:
        if isinstance(member, str):
            members.append(member)
        elif not (inner := _reduced(member.members, use, kept, member.operator == "||")):
            continue
        elif member.flag is None or member.flag in kept:
            members.append(Group(member.operator, inner))
        elif member.applies(use):
            members += [Group("", inner)] if choice and inner[1:] else inner
    return tuple(dict.fromkeys(members))


def _bound(spec: Spec, slots: Mapping[str, str]) -> Spec:
    """An ebuild cannot say ``:0/1=``, and a binary cannot follow ``:=``. Both become ``:0/1``."""

    def bind(word: str) -> str:
        if found := re.fullmatch(r"([^:]+):([\w+./-]*)=(.*)", word):
            slot = found[2] if "/" in found[2] else slots.get(f"{atom(word).key}:{found[2]}")
            return f"{found[1]}:{slot}{found[3]}" if slot else word
        return word

    return tuple(
        bind(m) if isinstance(m, str) else Group(m.operator, _bound(m.members, slots)) for m in spec
    )


def _dependencies(build: Build, key: str, free: Collection[str]) -> Spec:
    recorded = depspec.parse(build.keys[key])
    slots = {}
    for word in depspec.words(recorded):
        if found := re.search(r":([\w+.-]+)(/[\w+.-]+)?=", word):
            for wanted in ("", found[1]):
                slots[f"{atom(word).key}:{wanted}"] = found[0][1:-1]
    whole = build.raw.get(key, "")
    switches = any(re.search(rf"(?<![\w+@-]){re.escape(flag)}(\(.\))?[?=]", whole) for flag in free)
    return _bound(_reduced(depspec.parse(whole) if switches else recorded, build.use, free), slots)


def _downloads(bundles: Sequence[Bundle]) -> Spec:
    def member(bundle: Bundle) -> str | Group:
        uri = f"mirror://binhost/{bundle.path} -> {bundle.name}"
        return Group(f"{FLAGS[bundle.kind]}?", (uri,)) if bundle.kind in FLAGS else uri

    return tuple(map(member, bundles))


def _lines(spec: Spec, depth: int = 1) -> Iterator[str]:
    indent = "\t" * depth
    for member in spec:
        if isinstance(member, str) or len(str(member)) < 70:
            yield f"{indent}{member}\n"
        else:
            yield indent + f"{member.operator} (\n".lstrip()
            yield from _lines(member.members, depth + 1)
            yield f"{indent})\n"


def _quoted(text: str) -> str:
    """The one way by which a package's words reach the ebuild."""
    printable = "".join(c for c in text if c.isprintable() or c in "\n\t")
    return '"' + re.sub(r'[\\"$`]', r"\\\g<0>", printable) + '"'


def _spec_text(spec: Spec) -> str:
    return (
        "\n" + "".join(_lines(spec))
        if spec[1:] or len(str(spec)) > 70
        else " ".join(map(str, spec))
    )


class Ebin:
    def __init__(self, variants: Mapping[Combination, Variant], free: frozenset[str]) -> None:
        self._variants = dict(sorted(variants.items(), key=lambda item: sorted(item[0])))
        self.free = free
        self.variants = list(self._variants.values())
        builds = [variant.build for variant in self._variants.values()]
        self._newest = max(builds, key=lambda build: build.time)
        self._flags = sorted(frozenset.union(*(build.iuse for build in builds)) - free)
        self.bundles = sorted({b for variant in variants.values() for b in variant.bundles})
        self.iuse = [
            *self._flags,
            *sorted(free),
            *sorted({FLAGS[b.kind] for b in self.bundles if b.kind in FLAGS}),
        ]

    def _defaults(self) -> frozenset[str]:
        """The ebuild's own, or the nearest that were built. Only users know their CPU."""
        own = {flag[1:] for flag in self._newest.keys["IUSE"].split() if flag[0] == "+"}
        nearest = min(self._variants, key=lambda c: len(c ^ own - self.free))
        return frozenset(f for f in nearest | (own & self.free) if not f.startswith(CPU_FLAGS))

    def _is_built_if(self) -> Spec:
        """The CPU's flags come first, so that the other flags are fitted to them."""
        flags = sorted(self._flags, key=lambda flag: not flag.startswith(CPU_FLAGS))
        return admitting(list(self._variants), flags)

    def _required_use(self) -> Spec:
        own = depspec.parse(self._newest.raw.get("REQUIRED_USE", ""))
        named = [(m, set(re.findall(r"[\w+@-]+", str(m)))) for m in own]
        of_free = (m for m, flags in named if flags & self.free - {"test"})
        for_cpu = rewritten(self._is_built_if(), lambda f: f if f.startswith(CPU_FLAGS) else None)
        return (*for_cpu, *of_free)

    def _guide(self, cpv: str) -> Spec:
        """Flags that no build has make it depend on itself with those of a near one.

        emerge stops at an unmet REQUIRED_USE. For this it names the flags to change.
        """

        def need(word: str) -> Group | None:
            flag = word.lstrip("!")
            if word.startswith(CPU_FLAGS):
                return None
            return (
                Group(f"!{flag}?", (f"={cpv}[{flag}]",))
                if word == flag
                else Group(f"{flag}?", (f"={cpv}[-{flag}]",))
            )

        return rewritten(self._is_built_if(), need)

    def _keywords(self) -> str:
        """Only the architecture that it was built on."""
        keywords = self._newest.keys["KEYWORDS"].split()
        return " ".join([k for k in keywords if k.lstrip("~") in self._newest.use] or keywords)

    def _by_combination(self, key: str) -> Spec:
        def own(variant: Variant) -> Spec:
            build = variant.build
            if key == "SRC_URI":
                return _downloads(variant.bundles)
            if key == "RESTRICT":
                return ("bindist",) * build.is_bindist
            if key == "LICENSE":
                return _reduced(depspec.parse(build.keys[key]), build.use, ())
            return _dependencies(build, key, self.free)

        return selecting({c: own(v) for c, v in self._variants.items()}, self._flags)

    def text(self, cpv: str, chost: str) -> str:
        keys, defaults = self._newest.keys, self._defaults()
        defined = {p for v in self._variants.values() for p in v.build.merge_phases}
        built = (" ".join(f if f in c else f"-{f}" for f in self._flags) for c in self._variants)
        restrictions = ("binchecks", "mirror", "strip", *["test"] * ("test" in self.iuse))
        dependencies = {key: self._by_combination(key) for key in DEPENDENCY_KEYS}
        dependencies["PDEPEND"] += self._guide(cpv)
        values = {
            "DESCRIPTION": keys["DESCRIPTION"] or f"A binary build of {self._newest.cpv}",
            "HOMEPAGE": keys["HOMEPAGE"],
            "SRC_URI": _spec_text(self._by_combination("SRC_URI")),
            "LICENSE": _spec_text(self._by_combination("LICENSE")),
            "SLOT": keys["SLOT"],
            "KEYWORDS": self._keywords(),
            "IUSE": " ".join("+" * (flag in defaults) + flag for flag in sorted(self.iuse)),
            "REQUIRED_USE": _spec_text(self._required_use()),
            "RESTRICT": " ".join(map(str, (*restrictions, *self._by_combination("RESTRICT")))),
        } | {key: _spec_text(spec) for key, spec in dependencies.items()}
        return "".join(
            [
                "# Generated by dotgentoo ebin generate.\n\n",
                f"EAPI={max(int(keys['EAPI']), _OLDEST_EAPI)}\n\n",
                f"EBIN_CHOST={_quoted(chost)}\n",
                f"EBIN_PF={_quoted(keys['PF'])}\n" * (cpv != self._newest.cpv),
                f"EBIN_PHASES={_quoted(' '.join(p for p in MERGE_PHASES if p in defined))}\n",
                "EBIN_COMBINATIONS=(\n",
                *(f"\t{_quoted(line)}\n" for line in built),
                ")\ninherit ebin\n\n",
                *(f"{key}={_quoted(value)}\n" for key, value in values.items() if value),
            ]
        )
