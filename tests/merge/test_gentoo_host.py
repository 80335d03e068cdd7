"""Merging into ``/``, in a sandbox that looks like a host that Portage manages."""

import subprocess
import sys

import pytest

from tests.support.site import BIN, CHECKOUT, contents, write


@pytest.fixture
def host(site):
    """Runs dotgentoo with the site's root as / and its configuration as /etc/portage."""
    write(site.root, {"var/db/pkg/.keep": "", "var/tmp/.keep": "", "var/lib/portage/world": ""})
    off = "-sandbox -usersandbox -ipc-sandbox -pid-sandbox -network-sandbox -userpriv -news nostrip"
    write(site.config, {"make.conf": f'FEATURES="{off}"'})
    sandbox = ["bwrap", "--bind", site.root, "/"]
    system = [
        "/usr",
        "/bin",
        "/sbin",
        "/lib",
        "/lib64",
        "/etc/passwd",
        "/etc/group",
        "/etc/alternatives",
    ]
    sandbox += ["--dev", "/dev", "--proc", "/proc", "--tmpfs", "/tmp"]
    for path in (*system, sys.prefix, sys.base_prefix, CHECKOUT):
        sandbox += ["--ro-bind-try", path, path]
    sandbox += ["--bind", site.top, site.top, "--ro-bind", site.config, "/etc/portage"]

    def run(command, *arguments):
        line = [*sandbox, "--chdir", site.project, BIN / "dotgentoo", command, *arguments]
        result = subprocess.run(line, capture_output=True, text=True)
        assert result.returncode == 0, result.stdout + result.stderr
        return result

    return run


def test_portage_is_the_default_and_breaks_a_cycle(site, host):
    site.ebuild("src_install() { touch ${D}/done; }", RDEPEND="t/a[y]")
    site.add("a-1", "true", IUSE="+x y", DEPEND="x? ( t/b )")
    site.add("b-1", "true", DEPEND="t/a")
    before = contents(site.config)
    result = host("install", "--autounmask")
    assert "into /\n" in result.stdout and ">>> Emerging (" in result.stderr
    assert (site.root / "done").exists() and site.installed_use("a-1") == {"x", "y"}
    assert (site.root / "var/lib/portage/world").read_text() == "t/project\n"
    assert contents(site.config) == before


def test_another_root_uses_the_hosts_build_tools(site, host):
    site.ebuild(BDEPEND="t/tool", DEPEND="t/library")
    for name in ("tool-1", "library-1"):
        site.add(name)
        site.pretend_installed(name)
    planned = host("plan", "--root", "/other").stdout
    assert "t/library-1" in planned and "t/tool-1" not in planned


def test_a_prefix_has_the_hosts_flags_but_not_its_binary_packages(site, host):
    write(
        site.config,
        {
            "make.conf": 'USE="x"\nFEATURES="buildpkg nostrip"\nPKGDIR="/packages"\nBINPKG_COMPRESS="gzip"'
        },
    )
    site.add("a-1", "src_install() { use x && newbin - a <<< ''; }", IUSE="x")
    site.pretend_installed("a-1")
    site.ebuild(RDEPEND="t/a")
    host("install", "--prefix", "/stack")
    assert (site.root / "stack/usr/bin/a").exists() and not (site.root / "packages").exists()
    assert list(site.root.glob("stack/var/cache/binpkgs/t/a/*"))
