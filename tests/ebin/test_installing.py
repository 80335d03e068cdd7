"""Ebins of packages that real emerge has built."""

import itertools
import os
import re
import shutil
import subprocess

import pytest

from tests.support.gpg import signing_key, signing_settings
from tests.support.packages import xpak
from tests.support.site import BIN, cli, contents, write
from tests.support.web import web_server

COMBINATIONS = [set(c) for n in range(4) for c in itertools.combinations("abc", n)]
EBUILD = """
remember() { echo "$1 ${BUILT_WITH[*]} $(usex a) ${FROM_SETUP}" >> "${EROOT}/phases"; }
pkg_setup() { FROM_SETUP=${MERGE_TYPE}; }
src_compile() {
    BUILT_WITH=( "[$(usev a)$(usev b)$(usev c)]" )
    echo "int main() { return 1$(usex a 1 0)$(usex b 1 0)$(usex c 1 0) % 256; }" > main.c
    cc -g -fdebug-prefix-map="${PWD}"=. -o tool main.c || die
}
src_install() {
    dobin tool; fperms 4711 /usr/bin/tool; dosym tool /usr/bin/link
    ln "${D}/usr/bin/tool" "${D}/usr/bin/same" || die
    seq 999 > NOTES; dodoc NOTES; use b && keepdir /var/lib/tool
}
pkg_preinst() { remember preinst; }
pkg_postrm() { remember postrm; }
"""


def installed_files(root):
    return contents(root / "usr"), sorted(p.name for p in root.glob("var/lib/tool/*"))


def without_compiler(site, command, *arguments, **options):
    compilers = {
        os.path.realpath(path) for name in ("cc", "gcc", "as") if (path := shutil.which(name))
    }
    hide = [word for path in compilers for word in ("--bind", "/dev/null", path)]
    words = ["bwrap", "--dev-bind", "/", "/", *hide, BIN / "dotgentoo", *site.arguments(command)]
    result = subprocess.run([*words, *arguments], capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr


def start_again(site):
    for path in (site.root, site.top / "distfiles"):
        shutil.rmtree(path, ignore_errors=True)


def set_flags(site, use):
    write(
        site.config,
        {"package.use": "t/tool " + " ".join(f if f in use else f"-{f}" for f in "abc")},
    )


@pytest.mark.parametrize("form", ["xpak", "gpkg"])
def test_every_combination(site, form):
    about = {
        "DESCRIPTION": "Counts flags",
        "HOMEPAGE": "https://example.org/tool",
        "LICENSE": "MIT",
    }
    site.add("tool-1", EBUILD, IUSE="a b c", **about)
    site.ebuild(RDEPEND="t/tool")
    pkgdir, out = site.top / "packages", site.top / "out"
    settings = f'PKGDIR="{pkgdir}"\nDISTDIR="{site.top}/distfiles"\nBINPKG_FORMAT={form}\n'
    write(site.config, {"make.conf": settings + 'FEATURES="binpkg-multi-instance"\n'})
    expected = []
    for use in COMBINATIONS:
        start_again(site)
        set_flags(site, use)
        site.run("exec", "--", "emerge", "--buildpkg", "t/tool")
        expected.append(installed_files(site.root))
    assert len(list(pkgdir.glob(f"t/tool/*.{form}*"))) == 8
    shutil.rmtree(site.repo.path / "t")

    with web_server(out / "mirror") as web:
        generate = ["ebin", "generate", pkgdir, "--output", out, "--mirror-url", web.url]
        assert "8 new builds" in cli(*generate, "--bundle-format", form).stdout
        repo = ["--repo", f"ebins={out}/repo"]
        # The package managers take turns. The second format needs no more than a sample.
        commands = [["exec", *repo, "--", "emerge", "t/tool"], ["install", *repo, "--onlydeps"]]
        runs = zip(COMBINATIONS[:: 1 if form == "xpak" else -7], itertools.cycle(commands))
        for use, command in runs:
            start_again(site)
            set_flags(site, use)
            web.asked.clear()
            without_compiler(site, *command)
            assert installed_files(site.root) == expected[COMBINATIONS.index(use)]
            assert (site.root / "usr/bin/tool").stat().st_nlink == 2
            assert len(web.asked) == 2, "its files and its environment"
            said = f"[{''.join(sorted(use))}] {'yes' if 'a' in use else 'no'} binary"
            assert (site.root / "phases").read_text() == f"preinst {said}\n"
            if len(use) == 3 or not use:
                tool = "emerge" if command[0] == "exec" else "pmerge"
                site.run(
                    "exec",
                    *repo,
                    "--",
                    tool,
                    "--unmerge",
                    "t/tool",
                    env=os.environ | {"CLEAN_DELAY": "0"},
                )
                assert (site.root / "phases").read_text().endswith(f"postrm {said}\n")

    next(pkgdir.glob("t/tool/tool-1-8.*")).unlink()
    cli(*generate)
    start_again(site)
    set_flags(site, "abc")
    said = site.run("exec", *repo, "--", "emerge", "-p", "t/tool", status=1)
    assert re.search(r"(?m)^>?=t/tool-1 -[abc]$", said.stdout + said.stderr), said
    said = site.run("exec", *repo, "--", "emerge", "--nodeps", "t/tool", status=1)
    assert re.search("in package.use: t/tool -[abc]", said.stdout + said.stderr)
    line = cli("ebin", "match", "--config", site.config, *repo).stdout.splitlines()[-1]
    assert re.fullmatch("=t/tool-1::ebins -[abc]", line)
    assert line in site.run("plan", *repo, status=1).stderr

    profiles = {"profiles/profiles.desc": "amd64 default stable\n", "licenses/MIT": ""}
    write(site.repo.path, profiles)
    site.add("other-1")  # pkgcheck takes an empty master for a missing one.
    scan = ["pkgcheck", "scan", "--repo", "ebins", "--exit", "error", "--cache=-git"]
    site.run("exec", *repo, "--", *scan)


def test_an_image_with_owners_attributes_and_debug_files(site, backend):
    install = """src_install() {
        insinto /usr/share; newins - data <<< data; insinto /etc; newins - secret <<< shipped
        insinto /usr/lib/debug/usr/share; newins - data.debug <<< debug
        insinto /usr/src/debug/t/lib-1; newins - lib.c <<< source
    }"""
    site.add("lib-1", install)
    site.ebuild(RDEPEND="t/lib")
    site.run("install", "--onlydeps")
    image = site.root.rename(site.top / "image")
    write(image, {"etc/secret": "edited"})
    owner = (1234, 1234) if os.getuid() == 0 else (os.getuid(), os.getgid())
    os.chown(image / "usr/share/data", *owner)
    os.setxattr(image / "usr/share/data", "user.kept", b"yes")
    shutil.rmtree(site.repo.path / "t")
    write(site.config, {"make.conf": 'FEATURES="xattr"', "package.use": "t/lib installsources"})
    with web_server(site.top / "out/mirror") as web:
        said = cli("ebin", "generate", image, "--output", site.top / "out", "--mirror-url", web.url)
        assert "/etc/secret has changed, and is left out" in said.stderr
        site.run("install", "--onlydeps", "--with", backend, "--repo", f"ebins={site.top}/out/repo")
    data = site.root / "usr/share/data"
    assert (data.stat().st_uid, data.stat().st_gid) == owner
    assert os.getxattr(data, "user.kept") == b"yes" and data.stat().st_mtime > 1e9
    assert (site.root / "usr/src/debug/t/lib-1/lib.c").read_text() == "source\n"
    assert not (site.root / "usr/lib/debug").exists() and not (site.root / "etc/secret").exists()


def test_emerge_follows_an_ebin_through_a_sub_slot_change(site):
    out, repo = site.top / "out", f"--repo=ebins={site.top}/out/repo"
    write(site.config, {"make.conf": f'DISTDIR="{site.top}/distfiles"'})
    with web_server(out / "mirror") as web:
        for number in (1, 2):
            site.add(f"lib-{number}", SLOT=f"0/{number}")
            if number == 2:
                site.run("exec", repo, "--", "emerge", "-uDN", "@world")
                assert (site.root / "var/db/pkg/t/lib-1").exists()
            files = {"linked": f"lib{number}".encode()}
            xpak(site.top / "in", "a-1", files, number, RDEPEND=f"t/lib:0/{number}=", IUSE="x")
            cli("ebin", "generate", site.top / "in", "--output", out, "--mirror-url", web.url)
            site.run(
                "exec", repo, "--", "emerge", *(["t/a"] if number == 1 else ["-uDN", "@world"])
            )
            assert (site.root / "linked").read_text() == f"lib{number}"
            assert (site.root / f"var/db/pkg/t/lib-{number}").exists()

    site.add("a-1", IUSE="x", RDEPEND="t/lib")
    write(site.config, {"package.use": "t/a x"})
    emerge = ["exec", repo, "--", "emerge", "-pv", "t/a"]
    said = site.run(*emerge, status=1)
    assert ">=t/a-1-r1 -x" in said.stdout + said.stderr
    site.run("exec", repo, "--", "emerge", "--unmerge", "t/a")
    site.ebuild(RDEPEND="t/a")
    assert "t/a-1::gentoo" in site.run("plan", repo).stdout
    said = site.run(*emerge, "--autounmask-use=n", status=1)
    assert "t/a-1-r1::ebins (Change USE: -x)" in said.stdout + said.stderr


def test_signatures_of_gpkg_packages_are_checked(site, monkeypatch):
    site.add("a-1", "src_install() { insinto /opt; newins - a <<< genuine; }")
    with signing_key() as key, signing_key() as stranger:
        write(site.config, {"make.conf": signing_settings(key, site.top / "in")})
        site.run("exec", "--", "emerge", "t/a")

        def said(*options, status):
            shutil.rmtree(site.top / "out", ignore_errors=True)
            arguments = [site.top / "in", "--output", site.top / "out", *options]
            return cli("ebin", "generate", *arguments, status=status).stderr

        monkeypatch.setenv("GNUPGHOME", stranger.environment["GNUPGHOME"])
        assert "not verified" in said(status=0)
        assert "not verified" not in said("--keyring", key.keyring, status=0)
        assert "key that signed it is not known" in said("--keyring", stranger.keyring, status=1)
        (package,) = site.top.glob("in/t/a/*.gpkg.tar")
        package.write_bytes(package.read_bytes().replace(b"DATA gpkg-1 0", b"DATA gpkg-1 1"))
        monkeypatch.setenv("GNUPGHOME", key.environment["GNUPGHOME"])
        assert "its signature is bad" in said(status=1)
        package.unlink()
        xpak(site.top / "in", "b-1")
        assert "it is not signed" in said("--keyring", key.keyring, status=1)
