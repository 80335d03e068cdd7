"""Checks a plan's JSON with Portage's own dependency code, which shares nothing with ours."""

from functools import cache

from portage.dep import Atom, check_required_use, match_from_list, use_reduce
from portage.versions import _pkg_str

IMPLICIT = {"amd64", "elibc_glibc", "kernel_linux", "userland_GNU"}


class Package:
    def __init__(self, cpv, keys, use):
        self.keys = keys
        self.use = set(use) | IMPLICIT
        self.iuse = {flag.lstrip("+-") for flag in keys.get("IUSE", "").split()}
        self.cpv = _pkg_str(cpv, slot=keys["SLOT"], eapi=keys.get("EAPI", "0"))
        self.place = self.cpv.cp, self.cpv.slot

    def dependencies(self, *kinds):
        text = " ".join(self.keys.get(kind, "") for kind in kinds)
        return use_reduce(
            text,
            uselist=self.use,
            opconvert=True,
            token_class=Atom,
            eapi=self.keys.get("EAPI", "0"),
        )

    def matches(self, atom):
        if not match_from_list(Atom(str(atom.without_use).lstrip("!")), [self.cpv]):
            return False
        if not atom.use:
            return True

        def is_on(flag):
            if (
                flag in self.iuse
                or flag in IMPLICIT
                or flag.startswith(("prefix", "elibc_", "kernel_"))
            ):
                return flag in self.use
            return (
                True
                if flag in atom.use.missing_enabled
                else False
                if flag in atom.use.missing_disabled
                else None
            )

        return all(is_on(f) is True for f in atom.use.enabled) and all(
            is_on(f) is False for f in atom.use.disabled
        )


@cache
def installed(system):
    return [
        Package(f"{d.parent.name}/{d.name}", keys, keys["USE"].split())
        for d in (system / "var/db/pkg").glob("*/*")
        if (keys := {file.name: file.read_text().strip() for file in d.iterdir()})
    ]


def replay(before, builds, removals):
    """What is wrong with merging these packages, in this order, over the installed ones."""
    state = {}

    def put(package):
        versions = state.setdefault(package.cpv.cp, {})
        for place in [place for place, other in versions.items() if other.cpv == package.cpv]:
            del versions[place]
        versions[package.place] = package

    def present():
        return [package for versions in state.values() for package in versions.values()]

    def holds(node, owner, blockers, serves):
        if isinstance(node, list):
            if node and node[0] == "||":
                return any(holds(member, owner, blockers, serves) for member in node[1:])
            return all(holds(member, owner, blockers, serves) for member in node)
        found = [p for p in state.get(node.cp, {}).values() if p.matches(node)]
        if node.blocker:
            counts = blockers == "all" or (blockers == "strong" and node.blocker.overlap.forbid)
            return not counts or all(p is owner for p in found)
        return any(map(serves, found))

    def unmet(package, *kinds, blockers="all", serves=lambda package: True):
        nodes = package.dependencies(*kinds)
        nodes = [nodes] if nodes and nodes[0] == "||" else nodes
        return [str(node) for node in nodes if not holds(node, package, blockers, serves)]

    def runs(seen):
        """Only the plan's own builds are followed; the installed ones worked as they were."""

        def serves(package):
            if package in broken_before or package in seen:
                return seen.get(package, True)
            seen[package] = True
            seen[package] = not unmet(package, "RDEPEND", blockers="none", serves=serves)
            return seen[package]

        return serves

    for package in before:
        put(package)
    broken_before = {p: unmet(p, "RDEPEND", "PDEPEND") for p in before}
    strong = [p for p in (*before, *builds) if "!!" in p.keys.get("RDEPEND", "")]
    for package in builds:
        required_use = package.keys.get("REQUIRED_USE", "")
        if not check_required_use(required_use, package.use, lambda flag: True):
            yield f"{package.cpv}: REQUIRED_USE"
        for node in unmet(
            package, "BDEPEND", "DEPEND", "IDEPEND", blockers="strong", serves=runs({})
        ):
            yield f"{package.cpv} is built without {node}"
        put(package)
        for owner in (p for p in strong if state.get(p.cpv.cp, {}).get(p.place) is p):
            for node in unmet(owner, "RDEPEND", blockers="strong"):
                if node.startswith("!!") and node not in broken_before.get(owner, ()):
                    yield f"{package.cpv} is merged against {node} of {owner.cpv}"
    for package in present():
        if package.cpv in removals and package in broken_before:
            del state[package.cpv.cp][package.place]
    for package in present():
        for node in unmet(package, "RDEPEND", "PDEPEND"):
            if node not in broken_before.get(package, ()):
                yield f"{package.cpv} ends up without {node}"


def faults(system, plan):
    builds = []
    # The last step is the project that stands for the target.
    for step in (step for step in plan["steps"] if step["repo"] == "gentoo"):
        cached = (system / "repo/metadata/md5-cache" / step["cpv"]).read_text().splitlines()
        builds.append(
            Package(step["cpv"], dict(line.split("=", 1) for line in cached), step["use"])
        )
    return replay(installed(system), builds, plan["removals"])
