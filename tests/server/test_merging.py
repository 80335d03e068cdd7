"""The server's roots follow our plans, with real Portage in a Debian root."""

import re

from tests.support.server import Server
from tests.support.site import cli, write
from tests.support.stage import debian_stage


def built(result):
    return re.findall(r">>> Building t/([a-z]+)", result.stderr + result.stdout)


def test_roots_follow_the_plan_and_share_builds_by_key(site):
    site.add("glyph-1", IUSE="+doc", BDEPEND="doc? ( t/docgen )")
    site.add("docgen-1", DEPEND="t/glyph")
    site.add("masked-1")
    write(site.repo.path, {"profiles/package.mask": "t/masked\n"})
    server = Server(site.top / "my server")
    copy = f"""mkdir -p "${{ROOT}}/var/db/repos"; cp -r {site.repo.path} "${{ROOT}}/var/db/repos"
        printf '[gentoo]\\nauto-sync = no\\n' > "${{ROOT}}/etc/portage/repos.conf" """
    server.scripts({"scripts/initialize/stemgentoo/12-tree.sh": copy})
    server.run("stemgentoo", "initialize", "--stage", debian_stage() / "stage.tar.xz")

    def initialize(text, *options, status=0):
        """With an ebuild of the same name and version, but for that text."""
        body = f"EAPI=8\nSLOT=0\nKEYWORDS=amd64\nS=${{WORKDIR}}\npkg_postinst() {{ echo {text} > /who; }}\n"
        write(site.dot, {"t/tuned/tuned-1.ebuild": body})
        result = server.run(site.project, "initialize", *options, status=status)
        return result, server.top / "roots" / cli("id", site.project).stdout.strip() / "root"

    site.ebuild(RDEPEND="t/glyph[doc] t/tuned")
    result, first = initialize("one")
    assert sorted(built(result)) == ["docgen", "glyph", "glyph", "tuned"]
    assert "doc" in (first / "var/db/pkg/t/glyph-1/USE").read_text().split()

    site.ebuild(RDEPEND="t/glyph[doc] t/tuned t/masked")
    assert "--unmask" in initialize("two", status=1)[0].stderr
    result, second = initialize("two", "--unmask")
    assert sorted(built(result)) == ["masked", "tuned"]
    assert (second / "who").read_text() == "two\n"
    assert built(server.run(site.project, "update")) == []

    assert server.run("remove", site.project, "--dry-run").stdout == f"{second}\n"
    assert "goes with gc and remove" in server.run(site.project, "update", "-n", status=2).stderr

    index = "PACKAGES: 1\nVERSION: 0\n\nCPV: t/old-1\nPATH: t/old/old-1-1.gpkg.tar\n\n"
    stale = {"binpkgs/Packages": index, "binpkgs/t/old/old-1-1.gpkg.tar": "", "distfiles/old": ""}
    cache = write(server.top / "cache", stale)
    server.run("gc")
    assert second.exists() and not first.exists() and not (cache / "distfiles/old").exists()
    assert "t/old" not in (cache / "binpkgs/Packages").read_text()
