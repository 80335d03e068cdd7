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
        return use_reduce(text, uselist=self.use, opconvert=True, token_class=Atom, eapi="8")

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


def faults(system, plan):
    state = {}

    def put(package):
        state.setdefault(package.cpv.cp, {})[package.place] = package

    def holds(node, owner, blockers=True):
        if isinstance(node, list):
            if node and node[0] == "||":
                return any(holds(member, owner, blockers) for member in node[1:])
            return all(holds(member, owner, blockers) for member in node)
        found = [p for p in state.get(node.cp, {}).values() if p.matches(node)]
        if node.blocker:
            return not blockers or all(p is owner for p in found)
        return bool(found)

    def unmet(package, *kinds, blockers=True):
        nodes = package.dependencies(*kinds)
        nodes = [nodes] if nodes and nodes[0] == "||" else nodes
        return [str(node) for node in nodes if not holds(node, package, blockers)]

    for package in installed(system):
        put(package)
    broken_before = {p: unmet(p, "RDEPEND", "PDEPEND") for p in installed(system)}
    for package in installed(system):
        if package.cpv in plan["removals"]:
            del state[package.cpv.cp][package.place]
    # The last step is the project that stands for the target.
    for step in (step for step in plan["steps"] if step["repo"] == "gentoo"):
        cached = (system / "repo/metadata/md5-cache" / step["cpv"]).read_text().splitlines()
        package = Package(step["cpv"], dict(line.split("=", 1) for line in cached), step["use"])
        if not check_required_use(
            package.keys.get("REQUIRED_USE", ""), package.use, lambda f: True
        ):
            yield f"{package.cpv}: REQUIRED_USE"
        for node in unmet(package, "BDEPEND", "DEPEND", "IDEPEND", blockers=False):
            yield f"{package.cpv} is built without {node}"
        put(package)
    for package in (p for versions in state.values() for p in versions.values()):
        for node in unmet(package, "RDEPEND", "PDEPEND"):
            if node not in broken_before.get(package, ()):
                yield f"{package.cpv} ends up without {node}"
