"""Small random systems, and the truth about them by trying everything."""

from itertools import product

from tests.plan.pms import (
    REQUIRED_USE,
    STRONG,
    WEAK,
    Atom,
    Build,
    Dependency,
    Ebuild,
    is_sound,
    merged,
)

NAMES = ("t/a", "t/b", "t/c", "t/d")
VIRTUAL = "virtual/v"
FLAGS = "xy"
KINDS = ("DEPEND", "DEPEND", "RDEPEND")


def _ebuild_with_flags(random, name, version):
    iuse = frozenset(flag for flag in FLAGS if random.random() < 0.6)

    def atom():
        flags = [None] * 6 + ["x", "-x", "y"] + [f + s for f in sorted(iuse) for s in "?="]
        name, version = random.choice(NAMES), random.choice([None, None, None, 1, 2])
        return Atom(name, version, flag=random.choice(flags))

    def dependency():
        condition = random.choice(
            [None, *sorted(iuse), *sorted(iuse), *(f"!{f}" for f in sorted(iuse))]
        )
        if random.random() < 0.12:
            other = random.choice([n for n in NAMES if n != name])
            version, flag = random.choice([None, 1]), random.choice([None, "x"])
            return Dependency("RDEPEND", condition, (Atom(other, version, None, flag, WEAK),))
        atoms = tuple(atom() for _ in range(random.choice([1, 1, 2])))
        return Dependency(random.choice(KINDS), condition, atoms)

    return Ebuild(
        name,
        version,
        iuse=iuse,
        default=frozenset(flag for flag in sorted(iuse) if random.random() < 0.6),
        required_use=random.choice(["", *REQUIRED_USE]) if len(iuse) == 2 else "",
        stable=random.random() < 0.9,
        dependencies=tuple(dependency() for _ in range(random.choice([0, 1, 2, 2, 3]))),
    )


def system_with_flags(random):
    """Ebuilds with flags, keywords and cycles, and nothing installed."""
    versions = ((name, v) for name in NAMES for v in random.choice([[1], [1], [1, 2]]))
    return [_ebuild_with_flags(random, name, version) for name, version in versions], frozenset()


def system_in_use(random):
    """Ebuilds with slots, blockers and a virtual, of which some are installed."""

    def dependency(owner):
        others = [name for name in NAMES if name != owner]
        if random.random() < 0.25:
            strength = random.choice([WEAK, STRONG])
            blocker = Atom(random.choice(others), random.choice([None, 1, 1, 2]), blocks=strength)
            return Dependency("RDEPEND", None, (blocker,))
        limits = [{}, {}, {}, {"version": 1}, {"version": 2}, {"slot": 0}]
        atoms = (
            Atom(VIRTUAL)
            if random.random() < 0.2
            else Atom(random.choice(others), **random.choice(limits))
            for _ in range(random.choice([1, 1, 2]))
        )
        return Dependency(random.choice(["DEPEND", "RDEPEND"]), None, tuple(atoms))

    providers = tuple(Atom(name) for name in random.sample(NAMES[1:], random.choice([1, 2])))
    ebuilds = [Ebuild(VIRTUAL, 1, (Dependency("RDEPEND", None, providers),))]
    for name, version in product(NAMES, [1, 2]):
        dependencies = tuple(dependency(name) for _ in range(random.choice([0, 1, 1, 2, 3])))
        ebuilds.append(Ebuild(name, version, dependencies, random.choice([0, 0, version - 1])))
    while True:
        old = (Build(e) for e in ebuilds if e.version == 1 and e.name != NAMES[0])
        installed = frozenset(build for build in old if random.random() < 0.6)
        if is_sound(installed):
            return ebuilds, installed


def is_finished(state, installed):
    """One limit is the planner's own: build dependencies, too, are there in the end."""
    return (
        any(build.ebuild.name == NAMES[0] for build in state)
        and all(build.finds("DEPEND", state) for build in state - installed)
        and is_sound(state)
    )


def fewest_extra_builds(final, installed, most=2):
    """None if that state cannot be reached with up to ``most`` temporary builds."""
    seen, states = {installed}, [installed]
    for extra in range(most + 1):
        for state in states:
            after = {merged(build, state) for build in final - state} - {None} - seen
            seen |= after
            states += after
        if final in seen:
            return extra
        variants = ((v, s) for s in states for b in final - s for v in b.ebuild.builds())
        states = list({merged(variant, state) for variant, state in variants} - {None} - seen)
        seen.update(states)
    return None


def solutions(ebuilds, installed):
    """Every final state that has t/a and can be reached with nothing unmerged."""
    places = {}
    for build in (build for ebuild in ebuilds for build in ebuild.builds()):
        places.setdefault(build.place, []).append(build)
    for place in places.keys() - {build.place for build in installed}:
        places[place].append(None)
    for picked in product(*places.values()):
        state = frozenset(picked) - {None}
        if is_finished(state, installed) and fewest_extra_builds(state, installed) is not None:
            yield state
