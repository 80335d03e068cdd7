"""Holds a project's ebuild against the requirements in the project's own files."""

import re
from collections.abc import Callable, Collection, Iterator
from functools import partial

from packaging.requirements import Requirement

from ..config.packages import Source
from ..dependencies.current import Current, atom_in, minors_in
from ..dependencies.declared import Declared, read_declared
from ..dependencies.variables import EbuildText
from ..format import Project
from ..format.atoms import key_of
from ..format.generated import mark_of
from ..plan import Plan
from ..repos.groups import eclasses_in
from ..repos.python_versions import array_in, minor_of
from ..scaffold.pypi_names import PyPINames, is_tool
from ..scaffold.python import backend_of
from ..scaffold.requirements import applies, name_of, without_marker
from ..scaffold.tree import Tree
from ..scaffold.versions import python_version
from ..system import System
from ..util import bash
from ..util.errors import InputError
from ..util.text import decode, read_bytes
from .ebuilds import MissingRequirement
from .findings import Finding


class UnreadableRequirement(Finding):
    """A file that lists the project's requirements has a line that cannot be read.

    Whatever the line asks for is missing from the comparison with the ebuild, and
    `dotgentoo add --missing` refuses the file.
    """

    severity = "error"
    remedy = "correct the line"


class UncheckedRequirement(Finding):
    """The project requires something that is neither on an index nor known as a package.

    Examples are a git repository without a project's name, and an R package in a Conda environment.
    Once the ebuild has what is meant, ignore this finding in `lint.toml`.
    """

    remedy = "write an ebuild for it in .gentoo"


def _shortfall(current: Current, plan: Plan | None, requirement: Requirement, variable: str) -> str:
    """Say how the ebuild falls short of a requirement. Empty if it does not."""
    name = name_of(requirement)
    keys = set()
    for minor in (minor for minor in current.minors if applies(requirement, minor)):
        words = [w for v in {variable, "RDEPEND"} for w in current.words_for(name, v, minor)]
        if not (own := {atom_in(word).key for word in words if word[0] != "!"}):
            return f"{variable} lacks it"
        keys |= own
    chosen = plan.dependencies.get(plan.target, ()) if plan else ()
    minors = minors_in(plan.target.use & plan.target.package.iuse) if plan else ()
    is_planned = any(applies(requirement, minor) for minor in minors)
    for package in (each.provider.package for each in chosen if is_planned):
        is_it = package.key in keys and package.key == current.names.key_of(name)
        # An ebuild's own version has no room for an epoch, or for a part such as +cpu.
        mark = mark_of(package.path) if is_it and isinstance(package, Source) else None
        version = python_version(mark.version if mark else package.version)
        if is_it and version and not requirement.specifier.contains(version, prereleases=True):
            return f"the plan takes {package.cpvstr}"
    return ""


def _findings(
    project: Project,
    read: Callable[[], Declared],
    keys: Collection[str],
    shortfall: Callable[[Requirement, str], str],
) -> Iterator[Finding]:
    """``keys`` are the packages that the ebuild depends on."""
    path, text = project.ebuild.path, EbuildText(decode(project.ebuild_bytes))
    try:
        declared = read()
    except InputError as error:
        yield UnreadableRequirement(error.path or path, error.line, error.message, error.remedy)
        return
    for problem in declared.listed.problems:
        kind = UnreadableRequirement if problem.fatal else UncheckedRequirement
        yield kind(problem.path, problem.line or None, problem.message, problem.remedy)
    for variable, requirements in declared.requirements.items():
        for requirement in requirements:
            # The backend brings the programs that it runs.
            is_implied = variable == "BDEPEND" and is_tool(name_of(requirement))
            if not is_implied and (fault := shortfall(requirement, variable)):
                wanted = f"{declared.place_of(requirement)} requires {without_marker(requirement)}"
                advice = UncheckedRequirement.remedy if requirement.url else None
                message = f"{wanted}, but {fault}"
                yield MissingRequirement(path, text.line_of(variable), message, advice)
    for key in sorted(set(declared.programs).difference(keys)):
        message = f"{declared.file.name} requires {key}, but RDEPEND lacks it"
        yield MissingRequirement(path, text.line_of("RDEPEND"), message)


def by_metadata(system: System, plan: Plan | None) -> Iterator[Finding]:
    """Compare the requirements with what the ebuild depends on once it is sourced."""
    current, project = Current(system), system.project
    if system.target.broken:
        return by_text(project, current.tree)
    shortfall = partial(_shortfall, current, plan)
    return _findings(project, lambda: current.declared, current.keys, shortfall)


def by_text(project: Project, tree: Tree) -> Iterator[Finding]:
    """Compare the requirements with the packages that the ebuild and its own eclasses name."""
    text, script = decode(project.ebuild_bytes), bash.parse(project.ebuild_bytes)
    inherited, own = bash.inherits(script), eclasses_in(project.ebuild.repository)
    texts = [text, *(decode(read_bytes(own[name], []) or b"") for name in inherited if name in own)]
    code = re.sub(r"(?m)^\s*(#.*|\w+\+?=)", "", "\n".join(texts))
    keys = set(filter(None, map(key_of, re.findall(r"""[^\s'"]*/[^\s'"]*""", code))))
    minors = list(filter(None, map(minor_of, array_in(text, "PYTHON_COMPAT"))))
    names = PyPINames(tree)

    def may_supply(key: str, name: str) -> bool:
        """Without its repository, a package of a similar name gets the benefit of the doubt."""
        pair = sorted((re.sub(r"[\W_]", "", n.lower()) for n in (key.split("/")[1], name)), key=len)
        is_similar = pair[0] in pair[1] and 2 * len(pair[0]) >= len(pair[1])
        return names.stands_for(key, name) or (is_similar and not tree.has(key))

    def shortfall(requirement: Requirement, variable: str) -> str:
        name = name_of(requirement)
        is_met = any(may_supply(key, name) for key in keys) or name in backend_of(text)
        is_needed = any(applies(requirement, minor) for minor in minors)
        return f"{variable} lacks it" * (is_needed and not is_met)

    is_package = "distutils-r1" in inherited
    read = partial(
        read_declared, project.root, tree, keys, is_python=bool(minors), is_package=is_package
    )
    return _findings(project, read, keys, shortfall)
