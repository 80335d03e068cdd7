import hashlib
import os
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import dotgentoo
from dotgentoo.merge.installer import default_backend
from tests.support.site import (
    BIN,
    cli,
    contents,
    copy_example,
    free_port,
    serving,
    wait_until,
    write,
)


def test_an_uncommitted_edit_is_installed_and_nothing_else_changes(site, backend):
    project = copy_example(site.top)
    options = ["--config", site.config, "--root", site.root, "--with", backend]
    write(site.config, {"profile/package.provided": "virtual/pkgconfig-2"})
    source = project / "hello.c"
    for name in ("edited", "edited again"):
        source.write_text(source.read_text().replace('"world"', '"edited"').replace("edited", name))
        watched = (project, site.config, site.repo.path, site.top / "greet-overlay")
        before = [contents(path) for path in watched]
        cli("install", *options, cwd=project)
        assert [contents(path) for path in watched] == before
        libraries = {"LD_LIBRARY_PATH": str(site.root / "usr/lib")}
        greeting = subprocess.check_output([site.root / "usr/bin/hello"], env=libraries, text=True)
        assert greeting == f"HELLO, {name}!\n"
    assert (site.root / "var/lib/portage/world").read_text().split() == ["app-misc/hello"]


def test_on_the_embedded_base_programs_run_in_place(tmp_path, backend):
    project = copy_example(tmp_path)
    cli("install", project, "--with", backend)
    program = tmp_path / "home/data/dotgentoo/root/usr/bin/hello"
    assert subprocess.check_output([program], env={}) == b"HELLO, world!\n"


def test_a_new_build_replaces_the_files_of_the_old(site, backend):
    for name in ("old", "new"):
        site.ebuild(f"src_install() {{ touch ${{D}}/{name}; }}")
        site.run("install", "--with", backend)
    assert (site.root / "new").exists() and not (site.root / "old").exists()


def test_dependencies_are_recorded_with_their_sub_slots(site, backend):
    site.ebuild(RDEPEND="t/a:=")
    site.add("a-1", "true", SLOT="0/7")
    site.run("install", "--with", backend)
    assert (site.root / "var/db/pkg/t/project-99999/RDEPEND").read_text() == "t/a:0/7=\n"


def test_edited_and_foreign_files_are_protected(site, backend):
    def ship(text, *names):
        files = "; ".join(f"insinto /{n.split('/')[0]}; newins - {n[4:]} <<< {text}" for n in names)
        return f"src_install() {{ {files}; }}"

    site.ebuild(ship("old", "etc/kept", "etc/dropped", "opt/owned"))
    site.run("install", "--with", backend)
    write(site.root, {"etc/kept": "mine", "etc/dropped": "mine"})
    site.ebuild(ship("new", "etc/kept", "opt/owned"))
    site.run("install", "--with", backend)
    assert [(site.root / "etc" / name).read_text() for name in ("kept", "dropped")] == ["mine"] * 2
    assert (site.root / "etc/._cfg0000_kept").read_text() == "new\n"

    site.ebuild(DEPEND="t/thief")
    site.add("thief-1", ship("stolen", "opt/owned"))
    assert "in the merge phase" in site.run("install", "--with", backend, status=1).stderr
    assert (site.root / "opt/owned").read_text() == "new\n"


@pytest.mark.parametrize(
    ("body", "phase"),
    [("src_compile() { emake nothing; }", "compile"), ("pkg_pretend() { die; }", "pretend")],
)
def test_pkgcore_names_the_phase_whatever_died(site, body, phase):
    site.ebuild(body)
    assert (
        f"failed in the {phase} phase" in site.run("install", "--with", "pkgcore", status=1).stderr
    )


def test_a_phase_that_fails_without_dying_is_named(site):
    site.ebuild("src_compile() { exit 1; }")
    assert "failed in the compile phase" in site.run("install", status=1).stderr


def test_portage_builds_unless_arguments_are_written_for_pmerge(site):
    site.ebuild('src_install() { echo "${PORTAGE_BIN_PATH:+portage}" > "${D}"/manager; }')
    site.run("install")
    assert (site.root / "manager").read_text() == "portage\n"
    assert "Done: 1 of 1" in site.run("install", "--", "--source-only").stderr
    assert (site.root / "manager").read_text() == "\n"
    site.run("install", "--", "--oneshot", "--quiet-build")
    assert (site.root / "manager").read_text() == "portage\n"


@pytest.mark.parametrize(
    ("manager", "lines"),
    [
        ("pkgcore", ["--oneshot", "-1v", "--onesh", "--usepkg", "--color n", "--pretend t/a"]),
        ("portage", ["--jobs 2", "-1j2", "--usepkg=n", "--usepkg y", "-1 --with-bdeps=y", "-g"]),
    ],
    ids=["pkgcore", "emerge"],
)
def test_an_option_that_only_emerge_has_chooses_it(tmp_path, manager, lines):
    chosen = {line: default_backend(tmp_path, line.split()) for line in lines}
    assert chosen == dict.fromkeys(lines, manager)


def test_arguments_that_merge_nothing_or_are_wrong(site):
    assert "Done: 0 of 1 merged" in site.run("install", "--", "--pretend").stderr
    assert "--bogus" in site.run("install", "--", "--bogus", status=2).stderr


def test_a_profile_without_chost(site):
    write(site.profile, {"make.defaults": 'ARCH="amd64"\nACCEPT_KEYWORDS="amd64"'})
    assert "Done: 1 of 1" in site.run("install").stderr


def test_ebuilds_see_what_is_in_the_root(site, backend):
    checks = "has_version t/a && has_version -b t/a && ! has_version -d t/b && from-a || die"
    site.ebuild(f"src_compile() {{ {checks}; }}", BDEPEND="t/a")
    site.add("a-1", "src_install() { newbin - from-a <<< '#!/bin/sh'; }")
    site.run("install", "--with", backend)


def test_paths_stay_text(site, backend):
    site.ebuild("inherit dotgentoo\nS=${WORKDIR}/s\nsrc_install() { cp file ${D} || die; }")
    site.project = write(site.project, {"file": "x"}).rename(site.top / "my $(project) 'é' \"%")
    site.root = site.top / "a root"
    site.run("install", "--with", backend)
    assert (site.root / "file").read_text() == "x"


def test_a_build_user_can_read_the_snapshot_of_a_private_checkout(site, backend):
    reader = "setpriv --reuid=65534 --regid=65534 --clear-groups" if os.getuid() == 0 else ""
    write(site.project, {"d/file": "private text"})
    subprocess.run(["chmod", "-R", "go=", site.project], check=True)
    site.ebuild(f'src_unpack() {{ {reader} cat "${{DOTGENTOO_PACKAGE_ROOT}}"/d/file || die; }}')
    assert "private text" in site.run("install", "--with", backend, umask=0o077).stderr


def test_a_failed_build_ends_with_package_phase_lines_and_log(site, backend):
    site.ebuild(DEPEND="t/a")
    site.add("a-1", body='src_compile() { seq 100; echo "the real cause"; die "no good"; }')
    said = site.run("install", "--with", backend, "--quiet", status=1).stderr
    assert "t/a-1 failed in the compile phase" in said
    assert "| the real cause" in said and "no good" in said and "| 50" not in said
    log = said.splitlines()[-1].removeprefix("  log: ")
    with open(log) as file:
        assert "\n50\n" in file.read()


def test_pretend_ask_and_onlydeps(site, backend):
    site.ebuild(DEPEND="t/a")
    site.add("a-1", body="true")
    assert "t/a-1" in site.run("install", "--pretend").stdout and not site.root.exists()
    site.run("install", "--ask", input="n\n", status=1)
    assert os.listdir(site.root / "var/db/pkg") == []
    site.run("install", "--ask", "--onlydeps", "--with", backend, input="y\n")
    assert os.listdir(site.root / "var/db/pkg/t") == ["a-1"]


def test_arguments_are_passed_on(site, backend):
    site.run("install", "--with", backend, "--", "--oneshot")
    assert (site.root / "var/db/pkg/t/project-99999").is_dir()
    assert (site.root / "var/lib/portage/world").read_text() == ""


def test_the_project_is_never_taken_from_a_binary_package(site):
    site.ebuild('src_install() { insinto /; doins "${DOTGENTOO_PACKAGE_ROOT}"/file; }')
    write(site.project, {"file": "old"})
    write(site.config, {"make.conf": 'BINPKG_COMPRESS="gzip"\nEMERGE_DEFAULT_OPTS="--usepkg"'})
    site.run("exec", "--", "emerge", "--buildpkgonly", "t/project")
    write(site.project, {"file": "new"})
    site.run("install", "--with", "portage", "--", "--usepkg")
    assert (site.root / "file").read_text() == "new"


def test_changes_apply_to_this_run_only(site, backend):
    site.ebuild(DEPEND="t/a[x]", RDEPEND="!t/old")
    site.add("a-1", body="true", IUSE="x", KEYWORDS="~amd64", LICENSE="Shut")
    site.add("old-1", body="src_install() { touch ${D}/old; }")
    site.run("exec", "--", "pmerge" if backend == "pkgcore" else "emerge", "--oneshot", "t/old")
    write(site.config, {"package.mask": "t/a"})
    before = contents(site.project)
    options = ["--with", backend, "--autounmask", "--unmask", "--accept-licenses"]
    assert "--remove-blockers" in site.run("install", *options, status=1).stdout
    assert (site.root / "old").exists()
    site.run("install", *options, "--remove-blockers")
    assert site.installed_use("a-1") == {"x"} and not (site.root / "old").exists()
    assert contents(site.project) == before


@pytest.mark.parametrize("sums", ["none", "right", "wrong"])
def test_downloads_are_checked_where_the_manifest_has_sums(site, backend, sums):
    port = free_port()
    site.ebuild(
        'src_install() { insinto /; newins "${DISTDIR}"/data data; }',
        SRC_URI=f"http://127.0.0.1:{port}/data",
        RESTRICT="mirror",
    )
    if sums != "none":
        data = b"data" if sums == "right" else b"else"
        blake2b, sha512 = hashlib.blake2b(data).hexdigest(), hashlib.sha512(data).hexdigest()
        line = f"DIST data 4 BLAKE2B {blake2b} SHA512 {sha512}\n"
        write(site.dot, {"t/project/Manifest": line + "EBUILD stale 1 SHA512 00\n"})
    write(site.config, {"make.conf": f'GENTOO_MIRRORS="http://127.0.0.1:{port}"'})
    served = write(site.top / "served", {"data": "data"})
    with serving(
        [sys.executable, "-m", "http.server", "-b", "127.0.0.1", "-d", served, str(port)], port
    ):
        result = site.run("install", "--with", backend, status=int(sums == "wrong"))
    assert (site.root / "data").exists() == (sums != "wrong")
    assert ("failed in the fetch phase" in result.stderr) == (sums == "wrong")


LIBRARY = """
src_compile() {
    if use x; then
        ${PAUSE}
        printf '#include <%s.h>\\nint v = %s;' "${OTHER}" "${NEEDS}" | cc -c -x c - || die
    fi
    echo "#define HAS_${PN} 1" > ${PN}.h
    use x && echo "#define HAS_${PN}_x 1" >> ${PN}.h
}
src_install() { doheader ${PN}.h; }
"""


@pytest.fixture
def cycle(site):
    """Neither compiles with x unless the other's header is there; a also needs b's x."""
    pause = (
        f"pause() {{ while [[ -e {site.top}/hold ]]; do touch {site.top}/held; sleep 0.1; done; }}"
    )
    site.ebuild(RDEPEND="t/b")
    site.add(
        "a-1",
        f"{pause}; OTHER=b NEEDS=HAS_b_x PAUSE=pause{LIBRARY}",
        IUSE="+x",
        DEPEND="x? ( t/b[x] )",
    )
    site.add("b-1", f"OTHER=a NEEDS=HAS_a{LIBRARY}", IUSE="+x", DEPEND="x? ( t/a )")
    return site


def test_a_cycle_is_really_built(cycle, backend):
    wrong_order = cycle.run("exec", "--", "pmerge", "--nodeps", "t/b", status=1)
    assert "a.h" in wrong_order.stderr + wrong_order.stdout
    cycle.run("install", "--with", backend)
    assert cycle.installed_use("a-1") == cycle.installed_use("b-1") == {"x"}
    assert "HAS_a_x" in (cycle.root / "usr/include/a.h").read_text()
    assert [step.cpv for step in cycle.plan().steps] == ["t/project-99999"]


def test_after_kill_9_the_next_run_ends_with_the_flags_asked_for(cycle, backend, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(write(cycle.top, {"hold": "", "tmp/other": ""}) / "tmp"))
    command = [BIN / "dotgentoo", *cycle.arguments("install"), "--with", backend, "--quiet"]
    with subprocess.Popen(command, start_new_session=True) as run:
        wait_until((cycle.top / "held").exists)
        subprocess.run(["pkill", "-KILL", "--session", str(run.pid)], check=True)
    assert run.returncode == -signal.SIGKILL and cycle.installed_use("a-1") == set()
    (cycle.top / "hold").unlink()
    cycle.run("install", "--with", backend)
    assert cycle.installed_use("a-1") == cycle.installed_use("b-1") == {"x"}
    assert not list((cycle.top / "tmp").glob("dotgentoo-run-*"))


def test_two_runs_at_once_build_a_dependency_once(site):
    site.ebuild(DEPEND="t/a")
    site.add("a-1", body=f"src_compile() {{ echo >> {site.top}/built; }}")
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: site.run("install"), range(2)))
    assert (site.top / "built").read_text() == "\n"


def test_the_api(site):
    site.ebuild("src_compile() { use x || die; }", IUSE="x", REQUIRED_USE="x")
    output = []
    with site.open() as system:
        plan = dotgentoo.make_plan(system)
        with pytest.raises(dotgentoo.NoPlanError, match="--autounmask"):
            dotgentoo.install(system, plan)
        dotgentoo.install(system, plan, accept={"use"}, output=output.append)
    assert site.installed_use("project-99999") == {"x"} and b"t/project-99999" in b"".join(output)


def test_the_log_of_eclasses_starts_no_programs(site):
    body = """
src_install() {
    chgrp() { die chgrp; }
    chmod() { die chmod; }
    debug-print-function example first
    debug-print second
    unset -f chgrp chmod
    doins "${T}/eclass-debug.log"
}"""
    site.ebuild(body)
    site.run("install", "--with", "portage")
    logged = (site.root / "eclass-debug.log").read_text()
    assert "example: entering function, parameters: first\nsecond\n" in logged
