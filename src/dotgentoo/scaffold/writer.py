"""Turns the facts into files."""

import os
import re
import textwrap
from pathlib import Path

from lxml import etree
from pkgcore.ebuild.cpv import VersionedCPV
from pkgcore.ebuild.errors import InvalidCPV

from ..util.errors import InputError, Notify
from ..util.files import remove_abandoned, scratch_directory, write_readable
from ..util.locations import shipped
from . import python
from .facts import Facts

_NO_HOMEPAGE = "https://wiki.gentoo.org/wiki/No_homepage"
_SCRATCH = ".gentoo-new-"
_UNLICENSED = "all-rights-reserved"
# Written out, because install.sh must work without dotgentoo's eclass.
_UNPACK = """\
src_unpack() {
	[[ -d ${DOTGENTOO_PACKAGE_ROOT} ]] || die "run 'dotgentoo install' or .gentoo/install.sh"
	cp -R -P --preserve=timestamps "${DOTGENTOO_PACKAGE_ROOT}/." "${S}" || die
}"""
_PREFIX_NAMES = ["PREFIX", "prefix"]
_INSTALL_PROGRAMS = """\
	# The Makefile has no install target that could be sent to the image.
	local file
	for file in * bin/* build/*; do
		if [[ -f ${file} && -x ${file} && ! -e ${DOTGENTOO_PACKAGE_ROOT}/${file} ]]; then
			dobin "${file}"
		fi
	done"""


def _quoted(text: str) -> str:
    return '"' + re.sub(r'([\\"$`])', r"\\\1", text) + '"'


def _plain(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def package_name(text: str) -> str:
    name = re.sub(r"[^a-z0-9+_]+", "-", text.lower()).strip("-+") or "project"
    # A name may not end in what looks like a version.
    while (shorter := re.sub(r"-(\d+[a-z]?(_[a-z]+\d*)*(-r\d+)?)$", r"_\1", name)) != name:
        name = shorter
    return name


def _description(facts: Facts, name: str) -> str:
    sentence = re.split(r"(?<=[^.])\.(?:\s|$)", _plain(facts.description))[0]
    short = textwrap.shorten(sentence, 80, placeholder="").rstrip(" .,:;")
    return short if len(short) >= 10 and short.lower() != name else f"The {name} project"[:80]


def _make_phases(makefile: str) -> list[str]:
    has_target = re.search(r"(?m)^(?:[^\s:=#]+ +)*install(?: [^:=]*)?:(?!=)|^-?include ", makefile)
    named = [name for name in _PREFIX_NAMES if re.search(rf"\b{name}\b", makefile)]
    has_parts = re.search(r"(?m)^-?include |\$[({]MAKE[)}]", makefile)
    prefixes = _PREFIX_NAMES if has_parts else named
    # Programs have the path of their data compiled in.
    final = [f'{name}="${{EPREFIX}}/usr"' for name in prefixes]
    phases = [f"src_compile() {{\n\temake {' '.join(final)}\n}}"] if final else []
    if has_target and "DESTDIR" in makefile:
        install = " ".join(['\temake DESTDIR="${D}"', *final, "install"])
    elif has_target and named:
        settings = " ".join(f'{name}="${{ED}}/usr"' for name in prefixes)
        install = f"\temake {settings} install"
    else:
        # Such a target, if there is one, would write to the live system.
        install = _INSTALL_PROGRAMS
    return [*phases, f"src_install() {{\n{install}\n\teinstalldocs\n}}"]


def _ebuild(facts: Facts, name: str, tree: Path | None) -> str:
    head, phases = [], [_UNPACK]
    tail: list[str] = []
    if facts.build == "pyproject":
        head = [f"DISTUTILS_USE_PEP517={python.backend(facts)}"]
        head += [f"PYTHON_COMPAT=( {python.python_compat(facts, tree)} )", "inherit distutils-r1"]
        for key, (atoms, others) in python.dependencies(facts, tree).items():
            note = f"Add to {key}: {', '.join(others)}" * bool(others)
            tail += textwrap.wrap(
                note, 80, initial_indent="# ", subsequent_indent="# ", break_on_hyphens=False
            )
            tail += [f'{key}="', *(f"\t{atom}" for atom in atoms), '"'] * bool(atoms)
    elif facts.build in ("cmake", "meson"):
        head = [f"inherit {facts.build}"]
    elif facts.build == "make":
        phases += _make_phases(facts.build_text)
    elif facts.build_file != "configure":
        head = ["inherit autotools"]
        phases.append("src_prepare() {\n\tdefault\n\teautoreconf\n}")

    is_url = re.fullmatch(r"https?://[^\s\"$`\\]+", facts.homepage)
    about = [
        f"DESCRIPTION={_quoted(_description(facts, name))}",
        f'HOMEPAGE="{facts.homepage if is_url else _NO_HOMEPAGE}"',
    ]
    terms = [f'LICENSE="{facts.license or _UNLICENSED}"', 'SLOT="0"']
    terms += [] if facts.license else ['RESTRICT="bindist mirror"']
    blocks = ["EAPI=8", *("\n".join(lines) for lines in (head, about, terms, tail)), *phases]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _metadata_xml(facts: Facts) -> bytes:
    root = etree.Element("pkgmetadata")
    email, name = facts.maintainer or ("", "")
    if re.fullmatch(r"[^@\s]+@[^.@\s]+\.[^@\s]+", _plain(email)):
        maintainer = etree.SubElement(root, "maintainer", type="person")
        etree.SubElement(maintainer, "email").text = _plain(email)
        if _plain(name):
            etree.SubElement(maintainer, "name").text = _plain(name)
    else:
        root.append(etree.Comment(" maintainer-needed "))
    etree.indent(root, "\t")
    doctype = '<!DOCTYPE pkgmetadata SYSTEM "https://www.gentoo.org/dtd/metadata.dtd">'
    body: bytes = etree.tostring(root, encoding="UTF-8", xml_declaration=False, doctype=doctype)
    return b'<?xml version="1.0" encoding="UTF-8"?>\n' + body + b"\n"


def _files(facts: Facts, category: str, name: str, tree: Path | None) -> dict[str, str | bytes]:
    key = f"{category}/{name}"
    files: dict[str, str | bytes] = {
        f"{key}/{name}-99999.ebuild": _ebuild(facts, name, tree),
        f"{key}/metadata.xml": _metadata_xml(facts),
        "metadata/layout.conf": "masters = gentoo\nthin-manifests = true\n",
        "profiles/repo_name": f"{name.replace('+', 'x')}-dotgentoo\n",
        "profiles/categories": f"{category}\n",
        "install.sh": (shipped("data") / "install.sh").read_bytes(),
    }
    if not facts.license:
        files["package.license"] = f"{key} {_UNLICENSED}\n"
    return files


def write_directory(
    top: Path,
    facts: Facts,
    category: str | None,
    name: str | None,
    tree: Path | None,
    notify: Notify,
) -> list[Path]:
    """All of ``.gentoo`` appears at once, or none of it."""
    directory = top / ".gentoo"
    remove_abandoned(top, _SCRATCH)
    exists = InputError("exists already", path=directory, remedy="move it away, or edit it")
    if os.path.lexists(directory) and (
        directory.is_symlink() or not directory.is_dir() or os.listdir(directory)
    ):
        raise exists
    category = category or ("dev-python" if facts.build == "pyproject" else "app-misc")
    name = name or package_name(facts.name)
    try:
        valid = re.fullmatch(r"\w[\w+.-]*/\w[\w+-]*", f"{category}/{name}", re.ASCII)
        if not valid or VersionedCPV(f"{category}/{name}-99999").package != name:
            raise InvalidCPV(name)
    except InvalidCPV:
        remedy = "pass --name and --category, of letters, digits, _ and -"
        raise InputError(f"{category}/{name} is not a package name", remedy=remedy) from None

    files = _files(facts, category, name, tree)
    with scratch_directory(top, _SCRATCH) as scratch:
        for relative, content in files.items():
            write_readable(scratch / "new" / relative, content, executable=relative == "install.sh")
        try:
            # This replaces an empty directory, and nothing else.
            os.rename(scratch / "new", directory)
        except OSError as error:
            raise exists if os.path.lexists(directory) else error from None
    if not facts.license:
        notify(f"found no licence, so LICENSE is {_UNLICENSED}")
    return [directory / relative for relative in files]
