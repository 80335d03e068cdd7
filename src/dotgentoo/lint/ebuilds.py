"""Checks of the ebuilds' text, and of ``metadata.xml``."""

import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

from lxml import etree
from pkgcore import const
from tree_sitter import Node

from ..repos.groups import eclasses_in
from ..util import bash
from ..util.text import decode
from .findings import Finding
from .subject import Subject

_LEFT_BY_INIT = re.compile(r"(?m)^# Add to DEPEND and RDEPEND:\s(?:# )?((?:.*,\n# )*.*)")
_PRE_INHERIT = re.compile(r"(BLAS|LAPACK)_(COMPAT|CONDITIONAL_FLAG|REQ_USE)")


class WorkingTreeUnused(Finding):
    """The project's ebuild never reads `DOTGENTOO_PACKAGE_ROOT`, so it builds something else.

    This usually happens when a release's ebuild is copied into `.gentoo` with its `SRC_URI`, or
    when an eclass such as `git-r3` comes after `dotgentoo` in `inherit`. The package is then built
    from the download, and changes in the checkout have no effect on it.
    """

    remedy = "inherit dotgentoo, or copy $DOTGENTOO_PACKAGE_ROOT in src_unpack"


class MissingRequirement(Finding):
    """The project requires a package that its ebuild does not depend on.

    The requirements are those of `pyproject.toml`, `setup.cfg` or `setup.py`, or for an analysis
    those of `requirements.txt` or `environment.yml`. It is also found when the plan takes a version
    that the requirement excludes. The project would be installed, and then fail on import. A
    library counts while a comment by `init` lists it as required and without a package.
    """

    severity = "error"
    remedy = "dotgentoo add --missing"


class VariableAfterInherit(Finding):
    """`BLAS_COMPAT` or one of its kin is set after `inherit`, where it has no effect.

    The eclass computes flags and dependencies at the moment it is inherited. It does not see a
    later value, so the package offers implementations that it may not work with.
    """

    severity = "error"
    remedy = "move it above inherit"


class InvalidMetadataXml(Finding):
    """`metadata.xml` is not well-formed, or goes against Gentoo's schema.

    The usual causes are an unescaped `&` and a misspelled element. Tools then cannot show the
    maintainer or the descriptions of the flags. It is read without the network and without
    expanding entities.
    """

    severity = "error"
    remedy = "mend it as GLEP 68 describes"


def _inherited(script: Node) -> dict[str, int]:
    """Each eclass, with the place in the file at which it is first inherited."""
    return {name: command.start_byte for name, command in bash.inherits(script).items()}


def uses_working_tree(script: Node) -> bool:
    variables = (bash.text_of(node) for node in bash.find(script, ("variable_name",)))
    if "DOTGENTOO_PACKAGE_ROOT" in variables or any(bash.commands(script, "dotgentoo_src_unpack")):
        return True
    return "dotgentoo" in _inherited(script) and "src_unpack" not in bash.functions(script)


def _only_has_dependencies(script: Node) -> bool:
    """Tell whether an ebuild builds nothing, as that of an analysis does."""
    names = map(bash.name_of, bash.find(script, ("variable_assignment",)))
    is_idle = not bash.functions(script) and "SRC_URI" not in names
    return is_idle and _inherited(script).keys() == {"python-r1"}


def working_tree(subject: Subject) -> Iterator[Finding]:
    if subject.project is None:
        return
    ebuild = subject.project.ebuild
    script = bash.parse(subject.project.ebuild_bytes)
    own = eclasses_in(ebuild.repository)
    eclasses = [bash.parse(subject.content(own[n])) for n in _inherited(script) if n in own]
    if not (_only_has_dependencies(script) or any(map(uses_working_tree, [script, *eclasses]))):
        unpack = bash.functions(script).get("src_unpack")
        line = bash.line_of(unpack) if unpack else None
        yield WorkingTreeUnused(ebuild.path, line, "it never uses the working tree")


def linalg_usage(subject: Subject) -> Iterator[Finding]:
    for ebuild in subject.ebuilds:
        script = bash.parse(subject.content(ebuild.path))
        inherited = _inherited(script)
        for node in bash.find(script, ("variable_assignment",), in_functions=False):
            found = _PRE_INHERIT.fullmatch(bash.name_of(node))
            if found and node.start_byte > inherited.get(found[1].lower(), node.start_byte):
                message = f"{found[0]} is set after inherit {found[1].lower()}"
                yield VariableAfterInherit(ebuild.path, bash.line_of(node), message)


@cache
def _schema() -> Any:
    return etree.XMLSchema(etree.parse(str(Path(const.DATA_PATH, "xml-schema/metadata.xsd"))))


def _xml_faults(content: bytes) -> Iterator[tuple[int | None, str]]:
    parser = etree.XMLParser(resolve_entities=False, no_network=True, load_dtd=False)
    try:
        document = etree.fromstring(content, parser)
    except etree.XMLSyntaxError as error:
        yield error.lineno or None, re.sub(r", line \d+.*", "", error.msg)
        return
    if (entity := next(document.iter(etree.Entity), None)) is not None:
        yield entity.sourceline, f"it uses the entity {entity.text}"
    elif not _schema().validate(document):
        # The later ones often only follow from the first.
        fault = _schema().error_log[0]
        yield fault.line, fault.message


def metadata_xml(subject: Subject) -> Iterator[Finding]:
    for path in dict.fromkeys(ebuild.path.with_name("metadata.xml") for ebuild in subject.ebuilds):
        if path.exists():
            for line, message in _xml_faults(subject.content(path)):
                yield InvalidMetadataXml(path, line, message)


def unknown_libraries(subject: Subject) -> Iterator[Finding]:
    """Find what ``init`` has listed in a comment as required, and no dependency resembles."""
    if subject.project is None:
        return
    text = decode(subject.project.ebuild_bytes)
    keys = " ".join(re.findall(r"(?<=/)[\w+-]+", re.sub(r"(?m)^\s*#.*", "", text))).lower()
    for found in _LEFT_BY_INIT.finditer(text):
        names = re.split(r",\s(?:# )?", found[1])
        stems = {name: re.split(r"[\W_]", name.lower().removeprefix("lib"))[0] for name in names}
        if lacking := ", ".join(name for name, stem in stems.items() if stem not in keys):
            line = text.count("\n", 0, found.start()) + 1
            message = f"init has found no package for {lacking}, which the build needs"
            advice = (
                "add the package with dotgentoo add, or write an ebuild; then remove the comment"
            )
            yield MissingRequirement(subject.project.ebuild.path, line, message, advice)


CHECKS = (working_tree, unknown_libraries, linalg_usage, metadata_xml)
