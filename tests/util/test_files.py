import subprocess

from tests.support.site import BIN, write


def test_a_full_disk_loses_nothing(site):
    site.ebuild(RDEPEND="t/a[x]")
    site.add("a-1", IUSE="x")
    write(site.dot, {"package.use": "# mine\n"})
    small = site.top / "small"
    script = f"""
        cp -R {site.dot} {small}
        cat /dev/zero > {small}/filler 2> /dev/null
        {BIN}/dotgentoo plan {small} --config {site.config} --write
        echo "status $?"
        ls -A {small}/.gentoo
        cat {small}/.gentoo/package.use
    """
    sandbox = ["bwrap", "--dev-bind", "/", "/", "--size", "65536", "--tmpfs", small]
    result = subprocess.run([*sandbox, "sh", "-c", script], capture_output=True, text=True)
    assert result.stdout == "status 2\npackage.use\nt\n# mine\n"
    assert "No space left on device" in result.stderr and "Traceback" not in result.stderr
