"""Stock emerge fills a binhost with signed packages."""

import hashlib
import re
import shutil
import tarfile

import pytest

from dotgentoo.merge.plain import PLAIN_EMERGE
from tests.support.gpg import signing_key, signing_settings, trusting_settings
from tests.support.site import write
from tests.support.web import web_server


def index_again(index, old, new):
    """As a forger would."""
    text = index.read_text().replace(f"SIZE: {len(old)}", f"SIZE: {len(new)}")
    for name in ("md5", "sha1"):
        text = text.replace(hashlib.new(name, old).hexdigest(), hashlib.new(name, new).hexdigest())
    index.write_text(text)


@pytest.fixture
def binhost(site):
    site.add("tool-1", "true")
    site.add(
        "a-1",
        "src_install() { echo COMPILING; insinto /opt; newins - a <<< genuine; }",
        DEPEND="t/tool",
        IUSE="x",
    )
    site.ebuild(RDEPEND="t/a")
    with signing_key() as key, web_server(site.top / "binhost") as server:
        write(site.config, {"make.conf": signing_settings(key, server.top)})
        trusting = trusting_settings(key)
        site.run("exec", "--", "emerge", "t/a")
        shutil.rmtree(site.root)
        write(
            site.config, {"make.conf": trusting, "binrepos.conf": f"[h]\nsync-uri = {server.url}"}
        )
        yield server


def test_a_plain_emerge_checks_signatures_and_flags_too(site, binhost, monkeypatch):
    monkeypatch.setenv(PLAIN_EMERGE, "1")
    index, trusting = binhost.top / "Packages", (site.config / "make.conf").read_text()
    listed = index.read_text()
    index.write_text(re.sub("(?m)^USE: amd64$", "USE: amd64 x", listed))
    write(site.dot, {"package.use": "t/a x"})
    assert "other flags than its index says" in site.run("install", "-g", status=1).stderr
    (site.dot / "package.use").unlink()
    index.write_text(listed)
    with signing_key() as stranger:
        write(site.config, {"make.conf": trusting_settings(stranger)})
        assert "and trust it" in site.run("install", "-g", status=1).stderr
    assert not (site.root / "opt/a").exists()
    write(site.config, {"make.conf": trusting})
    said = site.run("install", "-g").stderr
    assert (site.root / "opt/a").read_text() == "genuine\n" and "COMPILING" not in said


def test_signed_packages_are_installed_and_others_are_refused(site, binhost):
    index, (package,) = binhost.top / "Packages", binhost.top.glob("t/a/*.gpkg.tar")
    genuine, listed = package.read_bytes(), index.read_text()

    def refused(*options):
        said = site.run("install", "-g", *options, status=None)
        assert said.returncode and not (site.root / "var/db/pkg/t/a-1").exists()
        package.write_bytes(genuine)
        index.write_text(listed)
        return said.stderr

    with tarfile.open(package) as whole:
        image = next(member for member in whole if member.name.endswith("image.tar.zst"))
    forged = bytearray(genuine)
    forged[image.offset_data + image.size - 1] ^= 1
    package.write_bytes(forged)
    assert "does not match the size and digest" in refused()

    package.write_bytes(forged)
    index_again(index, genuine, forged)
    assert "t/a-1 failed" in refused()

    with tarfile.open(package) as whole, tarfile.open(site.top / "bare", "w") as bare:
        for member in whole:
            if not member.name.endswith(".sig"):
                bare.addfile(member, whole.extractfile(member))
    package.write_bytes(unsigned := (site.top / "bare").read_bytes())
    index_again(index, genuine, unsigned)
    assert "is not signed; give its host verify-signature = false" in refused()

    index.write_text(re.sub("(?m)^USE: amd64$", "USE: amd64 x", listed))
    write(site.dot, {"package.use": "t/a x"})
    assert "other flags than its index says" in refused()
    (site.dot / "package.use").unlink()

    for backend in ("portage", "pkgcore"):
        shutil.rmtree(site.root)
        said = site.run("install", "--getbinpkg", "--with", backend).stderr
        assert (site.root / "opt/a").read_text() == "genuine\n" and "COMPILING" not in said
        assert not (site.root / "var/db/pkg/t/tool-1").exists()
