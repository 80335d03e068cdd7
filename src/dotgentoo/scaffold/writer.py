"""Turns the facts into files."""

import os
import re
import textwrap
from collections.abc import Iterator
from pathlib import Path

from lxml import etree
from pkgcore.ebuild.cpv import VersionedCPV
from pkgcore.ebuild.errors import InvalidCPV

from ..util.errors import InputError, Notify
from ..util.files import remove_abandoned, scratch_directory, write_readable
from ..util.locations import shipped
from .facts import Facts, Recipe

_NO_HOMEPAGE = "https://wiki.gentoo.org/wiki/No_homepage"
_SCRATCH = ".gentoo-new-"
_MAX_DESCRIPTION = 80
_UNLICENSED = "all-rights-reserved"
# Written out, because install.sh must work without dotgentoo's eclass.
_UNPACK = [
    "[[ -d ${DOTGENTOO_PACKAGE_ROOT} ]] || die \"run 'dotgentoo install' or .gentoo/install.sh\"",
    'cp -R -P --preserve=timestamps "${DOTGENTOO_PACKAGE_ROOT}/." "${S}" || die',
]


def quoted(text: str) -> str:
    """Put text in double quotes, in which bash expands none of it."""
    return '"' + re.sub(r'([\\"$`])', r"\\\1", text) + '"'


def plain(text: str) -> str:
    """Reduce text to one line of printable characters."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def package_name(text: str) -> str:
    name = re.sub(r"[^a-z0-9+_]+", "-", text.lower()).strip("-+") or "project"
    # A name may not end in what looks like a version.
    while (shorter := re.sub(r"-(\d+[a-z]?(_[a-z]+\d*)*(-r\d+)?)$", r"_\1", name)) != name:
        name = shorter
    return name


def _description(facts: Facts, name: str) -> str:
    sentence = re.split(r"(?<=[^.])\.(?:\s|$)", plain(facts.description))[0]
    if len(sentence) > _MAX_DESCRIPTION:
        sentence = re.sub(r"^\S+( \(.*?\))? is an? (.)", lambda found: found[2].upper(), sentence)
    short = textwrap.shorten(sentence, _MAX_DESCRIPTION, placeholder="").rstrip(" .,:;")
    if len(sentence) > _MAX_DESCRIPTION:
        # It ends before the clause that does not fit.
        clause = re.fullmatch(r"(.{25,})(?:[,;:(]| (?:and|for|that|to|which|with)\b).*", short)
        short = clause[1].rstrip(" ,") if clause else short
    return short if len(short) >= 10 and short.lower() != name else f"The {name} project"[:80]


def _comment(text: str) -> list[str]:
    lines = textwrap.wrap(plain(text), 78, break_on_hyphens=False, break_long_words=False)
    return [f"# {line}" for line in lines]


def _dependencies(recipe: Recipe) -> Iterator[str]:
    yield from (line for comment in recipe.comments for line in _comment(comment))
    for key in ("DEPEND", "RDEPEND", "BDEPEND"):
        if (lines := recipe.dependencies.get(key)) == ["${DEPEND}"]:
            yield f'{key}="${{DEPEND}}"'
        elif lines:
            yield from (f'{key}="', *(f"\t{line}" for line in lines), '"')


def _ebuild(facts: Facts, recipe: Recipe, name: str) -> str:
    is_url = re.fullmatch(r"https?://[^\s\"$`\\]+", facts.homepage) and facts.homepage.isprintable()
    about = [
        f"DESCRIPTION={quoted(_description(facts, name))}",
        f'HOMEPAGE="{facts.homepage if is_url else _NO_HOMEPAGE}"',
    ]
    about += [] if recipe.unpacks else ['S="${WORKDIR}"']
    terms = [f"LICENSE={quoted(facts.license or _UNLICENSED)}", 'SLOT="0"']
    terms += [f'IUSE="{" ".join(recipe.flags)}"'] * bool(recipe.flags)
    terms += recipe.variables
    terms += ['PROPERTIES="live"'] * recipe.is_live
    if not facts.license:
        is_set = any(line.startswith("RESTRICT=") for line in terms)
        terms.append('RESTRICT+=" bindist mirror"' if is_set else 'RESTRICT="bindist mirror"')
    doubts = [line for doubt in dict.fromkeys(facts.doubts) for line in _comment(f"Check: {doubt}")]
    unpack = ["src_unpack() {", *(f"\t{line}" for line in (*_UNPACK, *recipe.unpack)), "}"]
    unpack = unpack if recipe.unpacks else []
    calls = [block for block in recipe.blocks if "() {" not in block]
    phases = [block for block in recipe.blocks if block not in calls]
    early = [block for block in phases if block.startswith("pkg_pretend")]
    phases = [block for block in phases if block not in early]
    parts = (recipe.head, doubts, about, terms, _dependencies(recipe), calls, early, unpack)
    return "\n\n".join(filter(None, ["EAPI=8", *map("\n".join, parts), *phases])) + "\n"


def metadata_document(root: etree._Element) -> str:
    """Return the text of a ``metadata.xml``."""
    etree.indent(root, "\t")
    doctype = '<!DOCTYPE pkgmetadata SYSTEM "https://www.gentoo.org/dtd/metadata.dtd">'
    body: str = etree.tostring(root, encoding="unicode", doctype=doctype)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{body}\n'


def _metadata_xml(facts: Facts, recipe: Recipe) -> str:
    root = etree.Element("pkgmetadata")
    email, name = facts.maintainer or ("", "")
    if re.fullmatch(r"[^@\s]+@[^.@\s]+\.[^@\s]+", plain(email)):
        maintainer = etree.SubElement(root, "maintainer", type="person")
        etree.SubElement(maintainer, "email").text = plain(email)
        if plain(name):
            etree.SubElement(maintainer, "name").text = plain(name)
    else:
        root.append(etree.Comment(" maintainer-needed "))
    if own := [flag for flag in recipe.flags if flag not in facts.tree.global_flags]:
        use = etree.SubElement(root, "use")
        for flag in own:
            etree.SubElement(use, "flag", name=flag).text = recipe.flags[flag]
    return metadata_document(root)


def _files(facts: Facts, recipe: Recipe, category: str, name: str) -> dict[str, str | bytes]:
    key = f"{category}/{name}"
    files: dict[str, str | bytes] = {
        f"{key}/{name}-99999.ebuild": _ebuild(facts, recipe, name),
        f"{key}/metadata.xml": _metadata_xml(facts, recipe),
        "metadata/layout.conf": "masters = gentoo\nthin-manifests = true\n",
        "profiles/repo_name": f"{name.replace('+', 'x')}-dotgentoo\n",
        "profiles/categories": f"{category}\n",
        "install.sh": (shipped("data") / "install.sh").read_bytes(),
        **recipe.files,
    }
    if not facts.license:
        files["package.license"] = f"{key} {_UNLICENSED}\n"
    return files


def write_directory(
    facts: Facts, recipe: Recipe, category: str | None, name: str | None, notify: Notify
) -> list[Path]:
    """All of ``.gentoo`` appears at once, or none of it."""
    directory = (top := facts.top) / ".gentoo"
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

    files = _files(facts, recipe, category, name)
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
    for remark in (*dict.fromkeys(facts.doubts), *recipe.comments):
        notify(f"check: {plain(remark)}")
    return [directory / relative for relative in files]
