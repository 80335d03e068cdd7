"""The files of an ebin repository, and putting them in place in one step."""

import shutil
from collections.abc import Mapping
from pathlib import Path

from lxml import etree
from pkgcore.ebuild.cpv import VersionedCPV

from ..util.files import replace_directory, write_readable
from ..util.locations import shipped
from .bundles import FLAGS
from .ebuilds import Ebin

_LAYOUT = "masters = gentoo\nthin-manifests = true\nmanifest-hashes = BLAKE2B SHA512\n"
_ABOUT = {FLAGS["debug"]: "Install debug information", FLAGS["sources"]: "Install the sources"}


def _metadata_xml(flags: set[str]) -> bytes:
    top = etree.Element("pkgmetadata")
    top.append(etree.Comment(" maintainer-needed "))
    use = etree.SubElement(top, "use") if flags else top
    for flag in sorted(flags):
        etree.SubElement(use, "flag", name=flag).text = _ABOUT.get(flag, "As in the source package")
    doctype = '<!DOCTYPE pkgmetadata SYSTEM "https://www.gentoo.org/dtd/metadata.dtd">'
    etree.indent(top, "\t")
    options = {"encoding": "UTF-8", "xml_declaration": True, "pretty_print": True}
    return bytes(etree.tostring(top, doctype=doctype, **options))


def repository_files(
    ebins: Mapping[str, Ebin], name: str, url: str, chost: str
) -> dict[str, bytes]:
    by_key: dict[str, list[Ebin]] = {}
    texts = {
        "profiles/repo_name": f"{name}\n",
        "profiles/eapi": "5\n",
        "profiles/categories": "".join(sorted({cpv.split("/")[0] + "\n" for cpv in ebins})),
        "profiles/thirdpartymirrors": f"binhost\t{url}\n",
        "metadata/layout.conf": _LAYOUT,
        "eclass/ebin.eclass": (shipped("eclass") / "ebin.eclass").read_text(),
    }
    for cpv, ebin in ebins.items():
        by_key.setdefault(key := VersionedCPV(cpv).key, []).append(ebin)
        texts[f"{key}/{cpv.partition('/')[2]}.ebuild"] = ebin.text(cpv, chost)
    files = {path: text.encode() for path, text in texts.items()}
    for key, versions in by_key.items():
        sums = {
            f"DIST {b.name} {b.size} BLAKE2B {b.blake2b} SHA512 {b.sha512}\n"
            for ebin in versions
            for b in ebin.bundles
        }
        files[f"{key}/Manifest"] = "".join(sorted(sums)).encode()
        files[f"{key}/metadata.xml"] = _metadata_xml({f for ebin in versions for f in ebin.iuse})
    return files


def publish(files: Mapping[str, bytes], place: Path, scratch: Path) -> None:
    """Files that have not changed keep their times."""
    new = scratch / "repo"
    for name, content in files.items():
        write_readable(new / name, content)
        if (old := place / name).is_file() and old.read_bytes() == content:
            shutil.copystat(old, new / name)
    replace_directory(new, place)
