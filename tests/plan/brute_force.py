"""Small random repositories, and the truth about them by trying everything.

It has its own model of dependencies, and shares no code with the planner.
"""

from itertools import combinations, product
from typing import NamedTuple

NAMES = "abcd"
FLAGS = "xy"


class Atom(NamedTuple):
    name: str
    version: int | None = None
    #: "x", "-x", "x?" or "x=".
    flag: str | None = None
    blocks: bool = False

    def __str__(self):
        name = f"=t/{self.name}-{self.version}" if self.version else f"t/{self.name}"
        flag = self.flag and self.flag.replace("x", "x(-)").replace("y", "y(-)")
        return "!" * self.blocks + name + (f"[{flag}]" if flag else "")

    def holds(self, state, use):
        there = state.get(self.name)
        found = there is not None and self.version in (None, there.ebuild.version)
        if found and self.flag:
            name = self.flag.strip("-?=")
            wanted = name in use if self.flag[-1] in "?=" else self.flag[0] != "-"
            found = (name in there.use) == wanted or (self.flag[-1] == "?" and not wanted)
        return found != self.blocks


class Dependency(NamedTuple):
    kind: str
    condition: str | None
    any_of: tuple[Atom, ...]

    def __str__(self):
        text = " ".join(map(str, self.any_of))
        text = f"|| ( {text} )" if self.any_of[1:] else text
        return f"{self.condition}? ( {text} )" if self.condition else text

    def holds(self, state, use):
        if self.condition and (self.condition[-1] in use) == (self.condition[0] == "!"):
            return True
        return any(atom.holds(state, use) for atom in self.any_of)


REQUIRED_USE = {
    "": lambda use: True,
    "^^ ( x y )": lambda use: len(use) == 1,
    "x? ( y )": lambda use: use != {"x"},
    "?? ( x y )": lambda use: len(use) < 2,
}


class Ebuild(NamedTuple):
    name: str
    version: int
    iuse: frozenset
    default: frozenset
    required_use: str
    stable: bool
    dependencies: tuple[Dependency, ...]

    def keys(self):
        return {
            "IUSE": " ".join("+" * (f in self.default) + f for f in sorted(self.iuse)),
            "REQUIRED_USE": self.required_use,
            "KEYWORDS": "amd64" if self.stable else "~amd64",
        } | {
            kind: " ".join(str(d) for d in self.dependencies if d.kind == kind)
            for kind in ("DEPEND", "RDEPEND")
        }

    def builds(self):
        flags = sorted(self.iuse)
        subsets = (frozenset(c) for n in range(3) for c in combinations(flags, n))
        return [Build(self, use) for use in subsets if REQUIRED_USE[self.required_use](use)]


class Build(NamedTuple):
    ebuild: Ebuild
    use: frozenset

    @property
    def needs_change(self):
        return self.use != self.ebuild.default or not self.ebuild.stable

    def holds(self, state, *kinds):
        return all(d.holds(state, self.use) for d in self.ebuild.dependencies if d.kind in kinds)


def random_ebuild(random, name, version):
    iuse = frozenset(flag for flag in FLAGS if random.random() < 0.6)

    def atom():
        flags = [None] * 6 + ["x", "-x", "y"] + [f + s for f in sorted(iuse) for s in "?="]
        return Atom(
            random.choice(NAMES), random.choice([None, None, None, 1, 2]), random.choice(flags)
        )

    def dependency():
        condition = random.choice(
            [None, *sorted(iuse), *sorted(iuse), *(f"!{f}" for f in sorted(iuse))]
        )
        if random.random() < 0.12:
            other = random.choice([n for n in NAMES if n != name])
            blocker = Atom(other, random.choice([None, 1]), random.choice([None, "x"]), True)
            return Dependency("RDEPEND", condition, (blocker,))
        atoms = tuple(atom() for _ in range(random.choice([1, 1, 2])))
        return Dependency(random.choice(["DEPEND", "DEPEND", "RDEPEND"]), condition, atoms)

    return Ebuild(
        name,
        version,
        iuse,
        frozenset(flag for flag in sorted(iuse) if random.random() < 0.6),
        random.choice(["", *REQUIRED_USE]) if len(iuse) == 2 else "",
        random.random() < 0.9,
        tuple(dependency() for _ in range(random.choice([0, 1, 2, 2, 3]))),
    )


def random_repository(random):
    return [random_ebuild(random, n, v) for n in NAMES for v in random.choice([[1], [1], [1, 2]])]


def is_consistent(state):
    """The planner's model: build dependencies, too, are there in the end."""
    return "a" in state and all(b.holds(state, "DEPEND", "RDEPEND") for b in state.values())


def fewest_extra_builds(final, most=2):
    """None if that state cannot be reached with up to ``most`` temporary builds."""

    def finish(state):
        state = dict(state)
        while ready := [
            build
            for name, build in final.items()
            if state.get(name) != build and build.holds(state, "DEPEND")
        ]:
            state[ready[0].ebuild.name] = ready[0]
        return state

    def usable(variant, state):
        runtime = [d for d in variant.ebuild.dependencies if d.kind == "RDEPEND"]
        return variant.holds(state, "DEPEND") and all(
            d.holds(final, variant.use) or d.holds(state, variant.use) for d in runtime
        )

    states = [finish({})]
    for extra in range(most + 1):
        if final in states:
            return extra
        states = [
            finish(state | {name: variant})
            for state in states
            for name, build in final.items()
            if state.get(name) != build
            for variant in build.ebuild.builds()
            if usable(variant, state)
        ]
    return None


def solutions(ebuilds):
    """Every final state that has t/a and can be reached."""
    choices = [[None, *(b for e in ebuilds if e.name == n for b in e.builds())] for n in NAMES]
    for picked in product(*choices):
        state = {build.ebuild.name: build for build in picked if build}
        if is_consistent(state) and fewest_extra_builds(state) is not None:
            yield state
