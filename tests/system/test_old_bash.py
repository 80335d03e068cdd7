"""EAPI 9 where bash is older than 5.3. The host's is made to say that it is 5.2."""

import os
import shutil

import pytest

from tests.support.site import write

#: Says that it is 5.2, and runs what the host's bash does.
OLD = '#!/bin/sh\n[ "$1" != --version ] || exec echo 5.2.15\nexec {bash} "$@"\n'


@pytest.fixture(autouse=True)
def host_bash(tmp_path, monkeypatch):
    real = shutil.which("bash")
    (write(tmp_path, {"old/bash": OLD.format(bash=real)}) / "old/bash").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}/old:{os.environ['PATH']}")


def steps(result):
    return [
        line.split("] ")[1].split("::")[0] for line in result.stdout.splitlines() if "::" in line
    ]


@pytest.mark.parametrize("body", ["", "src_test() { echo ${ pwd; }; }"], ids=["cached", "sourced"])
def test_a_prefix_builds_bash_first(site, guest, body):
    write(site.repo.path, {"profiles/categories": "app-shells\nt\n"})
    site.add("new-1")
    site.add("new-2", body, EAPI="9")
    site.ebuild(RDEPEND="t/new")
    result = guest("plan", "--prefix", site.prefix)
    assert steps(result) == ["t/new-1", "t/project-99999"]
    assert "t/new-2 is passed over: its EAPI 9 would take bash 5.3" in result.stderr

    site.add("app-shells/bash-5.3_p9")
    result = guest("plan", "--prefix", site.prefix)
    assert steps(result) == ["app-shells/bash-5.3_p9", "t/new-2", "t/project-99999"]
    assert "warning" not in result.stderr
    why = guest("plan", "--prefix", site.prefix, "--why", "app-shells/bash").stdout
    assert "needs >=app-shells/bash-5.3 (EAPI 9)" in why


def test_a_root_says_that_bash_is_too_old(site):
    site.add("new-1")
    site.add("new-2", EAPI="9")
    site.ebuild(RDEPEND="t/new")
    assert "t/new-2 is passed over: EAPI 9 needs bash 5.3" in site.run("plan").stderr
    site.ebuild(EAPI="9")
    said = site.run("plan", status=1).stderr
    assert "with bash 5.2" in said and "remedy: pass --prefix" in said


@pytest.mark.parametrize("where", ["ebuild", "eclass"])
def test_what_the_hosts_bash_would_misread_is_refused(site, guest, where):
    line = 'RDEPEND="${ echo t/needed; }"'
    write(site.dot, {"eclass/own.eclass": line * (where == "eclass") + "\n"})
    site.ebuild("inherit own\n" + line * (where == "ebuild"), EAPI="9")
    assert "takes bash 5.3 to read" in guest("plan", "--prefix", site.prefix, status=1).stderr
