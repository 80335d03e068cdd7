import os
import pty
import re
import signal
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.site import BIN, cli, wait_until, write
from tests.support.web import web_server


def until(path):
    """Bash that waits for a file, and dies after a while."""
    return (
        f"for i in {{1..600}}; do [[ -e {path} ]] && break; sleep .1; done; [[ -e {path} ]] || die"
    )


def ship(path, text="${PF}"):
    return f"src_install() {{ insinto {os.path.dirname(path)}; newins - {Path(path).name} <<< {text}; }}"


def test_builds_overlap_and_merges_do_not(site, backend):
    top = site.top
    for name, other in ("ab", "ba"):
        site.add(
            f"{name}-1",
            f"src_compile() {{ echo COMPILER SAYS; touch {top}/{name}; {until(top / other)}; }}\n"
            f"pkg_preinst() {{ mkdir {top}/merging || die; sleep .3; }}\n"
            f"pkg_postinst() {{ rmdir {top}/merging; elog read {name}; einfo chatter; }}",
        )
    site.ebuild(RDEPEND="t/a t/b")
    said = site.run("install", "--with", backend, "--jobs", "2").stderr
    assert "COMPILER SAYS" not in said and "chatter" not in said
    assert "COMPILER SAYS" in (site.root / "var/log/dotgentoo/t:a-1.log").read_text()
    assert ">>> Messages from t/a-1:\n * read a\n" in said.partition("Merged t/project")[2]


def test_builds_at_once_do_not_share_t_in_pkg_pretend(site):
    for name, other in ("ab", "ba"):
        meet = f"touch {site.top}/{name}; {until(site.top / other)}"
        check = '[[ $(< "${T}/test.c") == ${PN} ]] || die'
        site.add(
            f"{name}-1", f'pkg_pretend() {{ echo ${{PN}} > "${{T}}/test.c"; {meet}; {check}; }}'
        )
    site.ebuild(RDEPEND="t/a t/b")
    site.run("install", "--with", "pkgcore", "--jobs", "2")
    assert {"a-1", "b-1"} < set(os.listdir(site.root / "var/db/pkg/t"))


def test_two_builds_at_once_cannot_have_one_file(site, backend):
    for name, other in ("ab", "ba"):
        wait = f"src_compile() {{ touch {site.top}/{name}; {until(site.top / other)}; }}"
        site.add(f"{name}-1", f"{wait}\n{ship('/opt/file')}")
    site.ebuild(RDEPEND="t/a t/b")
    said = site.run("install", "--with", backend, "-j2", status=1).stderr
    assert "failed in the merge phase" in said
    assert os.listdir(site.root / "var/db/pkg/t") == [(site.root / "opt/file").read_text().strip()]
    assert not (site.root / "var/lib/dotgentoo/unfinished.json").exists()


def test_keep_going_builds_what_does_not_need_the_failure(site):
    site.add("bad-1", "src_compile() { die; }")
    site.add("user-1", "true", DEPEND="t/bad")
    site.add("other-1", "true")
    site.ebuild(RDEPEND="t/user t/other")
    write(site.config, {"make.conf": 'EMERGE_DEFAULT_OPTS="--pretend --update"'})
    site.run("install", "-j1", status=1)
    assert not (site.root / "var/db/pkg/t").exists()
    said = site.run("install", "-j1", "--keep-going", status=1).stderr
    assert os.listdir(site.root / "var/db/pkg/t") == ["other-1"]
    assert "what failed: t/user-1, t/project-99999" in said


def test_downloads_run_ahead(site, backend):
    distdir = site.top / "distfiles"
    with web_server(write(site.top / "served", {"data": "data"})) as server:
        write(site.config, {"make.conf": f'DISTDIR="{distdir}"\nGENTOO_MIRRORS="{server.url}"'})
        site.add("a-1", f"src_compile() {{ {until(distdir / 'data')}; }}")
        site.ebuild(DEPEND="t/a", SRC_URI=f"{server.url}/data", RESTRICT="mirror")
        site.run("install", "--with", backend)
    assert [path for path, _ in server.asked] == ["/data"]


@pytest.mark.parametrize("goes", ["replaced", "removed"])
def test_a_file_changes_hands_between_packages_that_block_each_other(site, backend, goes):
    site.add("whole-1", ship("/opt/file"))
    site.ebuild(DEPEND="t/whole")
    site.run("install", "--with", backend, "--onlydeps")
    site.add("part-2", ship("/opt/file"), RDEPEND="!<t/whole-2")
    if goes == "replaced":
        site.add("whole-2", "true", RDEPEND="t/part")
    site.ebuild(DEPEND=">=t/whole-2" if goes == "replaced" else "t/part")
    site.run("install", "--with", backend, "--onlydeps", "--remove-blockers")
    assert (site.root / "opt/file").read_text() == "part-2\n"
    assert not (site.root / "var/db/pkg/t/whole-1").exists()


@pytest.mark.parametrize("kill", [os.kill, os.killpg])
def test_builds_end_with_dotgentoo_and_postinst_runs_again(site, backend, kill):
    hold, pid = write(site.top, {"hold": ""}) / "hold", site.top / "pid"
    stubborn = f"setsid bash -c 'trap : TERM; echo $$ > {pid}; while :; do sleep 1; done'"
    site.add("a-1", f"pkg_postinst() {{ [[ ! -e {hold} ]] || {stubborn}; touch ${{ROOT}}/ran; }}")
    site.ebuild(RDEPEND="t/a")
    options = [*site.arguments("install"), "--with", backend, "--onlydeps"]
    with subprocess.Popen([BIN / "dotgentoo", *options], process_group=0) as run:
        wait_until(lambda: pid.exists() and pid.read_text())
        kill(run.pid, signal.SIGKILL)
    hold.unlink()
    wait_until(lambda: not Path(f"/proc/{pid.read_text().strip()}/cwd").exists())
    assert "Done: 1 of 1" in cli(*options).stderr
    assert (site.root / "ran").exists()


def test_a_shell_opens_where_the_build_failed(site, backend):
    site.ebuild("src_configure() { export FOUND=yes; touch made; }\nsrc_compile() { die; }")
    options = [site.project, "--config", site.config, "--with", backend, "--shell-on-failure"]
    result = cli("build", *options, input='ls; echo "$FOUND $PF"; die; echo alive', status=1)
    assert result.stdout.split("\n")[:3] == ["made", "yes project-99999", "alive"]
    kept = re.search(r"  directory: (.*)", result.stderr)[1]
    assert Path(kept, "work/made").exists()


def test_a_terminal_shows_each_running_phase(site):
    site.add("a-1", f"src_compile() {{ {until(site.top / 'seen')}; }}")
    site.add("b-1", "true")
    site.ebuild(RDEPEND="t/a t/b")
    ours, theirs = pty.openpty()
    command = [BIN / "dotgentoo", *site.arguments("install"), "-j2", "--onlydeps"]
    environment = os.environ | {"TERM": "xterm", "NO_COLOR": "1"}
    with subprocess.Popen(command, stderr=theirs, env=environment) as run:
        os.close(theirs)
        shown = b""
        with suppress(OSError):
            while True:
                shown += os.read(ours, 4096)
                if re.search(rb"t/a-1 +compile +0:0\d\s.*1 of 2", shown, re.DOTALL):
                    (site.top / "seen").touch()
    os.close(ours)
    assert run.returncode == 0 and b">>> Merged t/a-1" in shown


def test_ccache_serves_another_project_in_another_place(site, backend):
    write(site.config, {"make.conf": 'FEATURES="ccache"'})
    for name in ("one", "two"):
        site.project = site.project.rename(site.top / name)
        site.dot, site.root = site.project / ".gentoo", site.top / f"root-{name}"
        site.ebuild("src_compile() { echo 'int x;' > x.c; cc -g -c ${S}/x.c || die; }")
        site.run("install", "--with", backend)
    cache = os.environ | {"CCACHE_DIR": f"{os.environ['XDG_CACHE_HOME']}/dotgentoo/ccache"}
    counts = subprocess.check_output(["ccache", "--print-stats"], env=cache, text=True)
    assert "\ncache_miss\t1\n" in counts and "_cache_hit\t1\n" in counts
