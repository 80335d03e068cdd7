"""What may be merged when, written from chapter 8 of PMS. It shares no code with the planner."""

from itertools import combinations
from typing import NamedTuple

WEAK, STRONG = 1, 2
REQUIRED_USE = {
    "": lambda use: True,
    "^^ ( x y )": lambda use: len(use) == 1,
    "x? ( y )": lambda use: use != {"x"},
    "?? ( x y )": lambda use: len(use) < 2,
}


class Atom(NamedTuple):
    name: str
    version: int | None = None
    slot: int | None = None
    #: "x", "-x", "x?" or "x=".
    flag: str | None = None
    blocks: int = 0

    def __str__(self):
        name = f"={self.name}-{self.version}" if self.version else self.name
        slot = "" if self.slot is None else f":{self.slot}"
        flag = self.flag and self.flag.replace("x", "x(-)").replace("y", "y(-)")
        return "!" * self.blocks + name + slot + (f"[{flag}]" if flag else "")

    def matches(self, build, use):
        """``use`` are the flags of the package that has the atom."""
        ebuild = build.ebuild
        if ebuild.name != self.name or self.version not in (None, ebuild.version):
            return False
        if self.slot not in (None, ebuild.slot):
            return False
        if not self.flag:
            return True
        name = self.flag.strip("-?=")
        wanted = name in use if self.flag[-1] in "?=" else self.flag[0] != "-"
        return (name in build.use) == wanted or (self.flag[-1] == "?" and not wanted)


class Dependency(NamedTuple):
    kind: str
    condition: str | None
    any_of: tuple[Atom, ...]

    def __str__(self):
        text = " ".join(map(str, self.any_of))
        text = f"|| ( {text} )" if self.any_of[1:] else text
        return f"{self.condition}? ( {text} )" if self.condition else text

    def applies(self, use):
        return not self.condition or (self.condition[-1] in use) != (self.condition[0] == "!")


class Ebuild(NamedTuple):
    name: str
    version: int
    dependencies: tuple[Dependency, ...] = ()
    slot: int = 0
    iuse: frozenset = frozenset()
    default: frozenset = frozenset()
    required_use: str = ""
    stable: bool = True

    @property
    def cpv(self):
        return f"{self.name}-{self.version}"

    def keys(self):
        return {
            "SLOT": str(self.slot),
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
    use: frozenset = frozenset()

    @property
    def place(self):
        return self.ebuild.name, self.ebuild.slot

    @property
    def needs_change(self):
        return self.use != self.ebuild.default or not self.ebuild.stable

    def _groups(self, *kinds):
        dependencies = self.ebuild.dependencies
        return [d.any_of for d in dependencies if d.kind in kinds and d.applies(self.use)]

    def finds(self, kind, builds):
        return all(
            any(atom.matches(build, self.use) for atom in group for build in builds)
            for group in self._groups(kind)
            if not group[0].blocks
        )

    def blocks(self, other, strength, *kinds):
        atoms = (group[0] for group in self._groups(*kinds) if group[0].blocks >= strength)
        return any(atom.matches(other, self.use) for atom in atoms)


def usable(state):
    """A package can be used once its RDEPEND are installed and usable."""
    while lacking := {build for build in state if not build.finds("RDEPEND", state)}:
        state -= lacking
    return state


def merged(build, state):
    """The state after a merge, or None if it is not allowed. A state is a frozenset of builds."""
    if not build.finds("DEPEND", usable(state)):
        return None
    others = frozenset(other for other in state if other.place != build.place)
    for other in others:
        if build.blocks(other, STRONG, "DEPEND", "RDEPEND"):
            return None
        if other.blocks(build, STRONG, "RDEPEND"):
            return None
    return others | {build}


def is_sound(state):
    """Everything can run. A weak blocker may be ignored on the way, but not in the end."""
    blocked = any(a.blocks(b, WEAK, "RDEPEND") for a in state for b in state)
    return not blocked and usable(state) == state
