import json
import os
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

import dotgentoo
from tests.support.eclasses import ABSENT, HOSTS, LIBRARY, make_cmake_project, python_package
from tests.support.site import BIN, cli, contents, run_bare, write


def test_what_a_build_sees(site, guest, backend):
    site.add("a-1", "true", IUSE="+x")
    names = ["EPREFIX", "BROOT", "ESYSROOT", "SYSROOT", "ED"]
    seen = " ".join(f"{name}=${{{name}#${{D}}}}" for name in names)
    queries = [
        "has_version t/a[x] && has_version -b t/a && has_version -d t/a",
        "has_version -b '>=dev-build/cmake-3.16-r5:0' && ! has_version -b '>=dev-build/cmake-99'",
        "has_version 'sys-devel/gcc[cxx]' && ! has_version 'sys-devel/gcc:1'",
        "[[ $(best_version dev-build/make) == dev-build/make-[0-9]* ]]",
        "use prefix && ! use split-usr && type -P ${CHOST}-gcc",
    ]
    checks = "\n".join(f"{query} || die 'query {n}'" for n, query in enumerate(queries))
    body = f'src_install() {{ {checks}\nnewbin - seen <<< "{seen} $(get_libdir)"; }}'
    site.ebuild(body, DEPEND="t/a", IUSE="split-usr")
    guest("install", "--prefix", site.prefix, "--with", backend)
    prefix = site.prefix
    wanted = f"EPREFIX={prefix} BROOT={prefix} ESYSROOT={prefix} SYSROOT= ED={prefix} lib\n"
    assert (prefix / "usr/bin/seen").read_text() == wanted
    assert (prefix / "var/lib/portage/world").read_text() == "t/project\n"


def test_a_cmake_program_finds_its_library_and_data_without_root_rights(site, guest, backend):
    make_cmake_project(site)
    nobody = ["unshare", "--map-user=65534", "--map-group=65534"] if os.getuid() == 0 else []
    options = ["--repo", f"gentoo={site.repo.path}", "--prefix", site.prefix, "--with", backend]
    subprocess.run([*nobody, BIN / "dotgentoo", "install", site.project, *options], check=True)
    assert run_bare(site.prefix / "usr/bin/speaker") == "library data"


def test_a_python_script_finds_its_modules(site, guest, backend):
    site.add("dependency-1", python_package("word = 42"))
    code = (
        "import dependency, sys; main = lambda: print(dependency.word, sys.prefix, *sys.argv[1:])"
    )
    site.ebuild(python_package(code, needs="t/dependency"))
    result = guest("install", "--prefix", site.prefix, "--with", backend)
    assert f'PYTHON_TARGETS="{HOSTS} -' in result.stdout and "dev-lang/python" not in result.stdout
    script = site.prefix / "usr/bin/project"
    assert run_bare(script, "a b") == f"42 {site.prefix}/usr a b\n"
    assert run_bare(site.prefix / "usr/bin/python3", script).startswith("42 ")


IGNORING = {
    "plainly": 'mkdir -p "${D}"/usr/{bin,share} && cd "${D}" && cp "${T}"/hi usr/bin',
    "by its build system": 'DESTDIR=${D} sh -c \'install -D "$0" "$DESTDIR"/usr/bin/hi\' "${T}"/hi',
    "after a helper": 'dodir /usr/bin && cp "${T}"/hi "${D}"/usr/bin/',
}


@pytest.mark.parametrize("how", IGNORING)
def test_what_an_ebuild_puts_outside_is_moved_in(site, guest, backend, how):
    site.ebuild(
        f"""src_install() {{
            printf '#!/bin/sh\\necho hi\\n' > "${{T}}"/hi && chmod +x "${{T}}"/hi || die
            {IGNORING[how]} || die
            dosym /usr/bin/hi /opt/link
        }}"""
    )
    said = guest("install", "--prefix", site.prefix, "--with", backend, "--quiet").stderr
    assert (
        said.count("ignores EPREFIX, so the files that it meant for /usr go into the prefix") == 1
    )
    assert run_bare(site.prefix / "opt/link") == "hi\n"
    assert (
        f" {site.prefix}/usr/bin/hi "
        in (site.prefix / "var/db/pkg/t/project-99999/CONTENTS").read_text()
    )


def test_scripts_keep_an_interpreter_that_only_the_host_has(site, guest):
    site.ebuild("src_install() { newbin - show <<< $'#!/bin/cat -n\\ntext'; }")
    assert "ignores" not in guest("install", "--prefix", site.prefix).stderr
    assert run_bare(site.prefix / "usr/bin/show").endswith("2\ttext\n")
    assert not (site.prefix / "usr/bin/python3").exists()


def test_a_path_in_env_d_adds_to_the_hosts(site, guest):
    tool = "into /opt/t; newbin - from-t <<< '#!/bin/sh'; newenvd - 50t <<< \"PATH=${EPREFIX}/opt/t/bin\""
    site.add("tool-1", f"src_install() {{ {tool}; }}")
    site.ebuild("src_compile() { from-t && cc --version || die; }", BDEPEND="t/tool")
    assert "Done: 2 of 2" in guest("install", "--prefix", site.prefix).stderr


def test_a_root_builds_with_the_hosts_libc_and_keeps_no_trace_of_its_tools(site, guest):
    make_cmake_project(site)
    asking = "has_version -b dev-build/cmake && has_version sys-devel/gcc || die"
    site.add("word-1", f"{LIBRARY}\nsrc_compile() {{ {asking}; }}")
    lists = site.project / "CMakeLists.txt"
    # Debian's CMake does not search lib64, which a root keeps.
    lists.write_text(
        lists.read_text().replace("find_package(word CONFIG REQUIRED)", "set(WORD word)")
    )
    said = guest("install", "--root", site.root).stderr
    assert "programs run in place with --prefix" in said
    assert (site.root / "usr/bin/speaker").exists() and (
        site.root / "usr/lib64/libword.so"
    ).exists()
    assert os.listdir(site.root / "var/db/pkg") == ["t"]


def test_a_place_keeps_its_kind(site, guest):
    guest("install", "--prefix", site.prefix)
    guest("install", "--root", site.root)
    assert "this is a prefix" in guest("plan", "--root", site.prefix, status=2).stderr
    assert "this is a root" in guest("plan", "--prefix", site.root, status=2).stderr
    moved = site.prefix.rename(site.top / "moved")
    before = contents(moved)
    assert f"was built for {site.prefix}" in guest("install", "--prefix", moved, status=2).stderr
    assert contents(moved) == before


@pytest.mark.parametrize("name", ["a b", "a:b", "$(x)", "é", "x" * 200, "/"])
def test_paths_that_cannot_be_a_prefix_are_refused_first(site, guest, name):
    before = contents(site.top)
    assert "remedy: name a" in guest("install", "--prefix", site.top / name, status=2).stderr
    assert {path for path in contents(site.top) if not path.startswith("home")} <= before.keys()


def test_a_new_default_is_a_prefix_once_there_is_a_repository(site, guest, tmp_path):
    default = tmp_path / "home/data/dotgentoo/root"
    site.ebuild("inherit builder")
    cli("install", site.project, status=1)
    assert f"into the prefix {default}" in guest("install").stdout
    site.ebuild()
    assert f"into the prefix {default}" in cli("plan", site.project).stdout


def test_a_default_root_with_packages_stays_a_root(site, guest, tmp_path):
    cli("install", site.project, "--with", "pkgcore")
    assert f"into {tmp_path}/home/data/dotgentoo/root" in guest("plan").stdout


def test_portage_upgrades_what_pkgcore_installed(site):
    def version(name):
        phases = f'pkg_postrm() {{ touch "${{ROOT}}/removed-{name}"; }}'
        return f"src_install() {{ newbin - {name} <<< x; }}\n{phases}"

    site.add("a-1", version("a1"))
    site.ebuild(version("old"), RDEPEND="t/a")
    site.run("install", "--with", "pkgcore")
    site.add("a-2", version("a2"))
    site.ebuild(version("new"), RDEPEND=">=t/a-2")
    site.run("install")
    assert sorted(os.listdir(site.root / "usr/bin")) == ["a2", "new"]
    assert sorted(os.listdir(site.root / "var/db/pkg/t")) == ["a-2", "project-99999"]
    assert (site.root / "removed-old").exists() and (site.root / "removed-a1").exists()


def test_a_gentoo_prefix_gives_its_configuration_and_its_place(site, monkeypatch):
    top = site.top
    off = "-sandbox -usersandbox -ipc-sandbox -pid-sandbox -network-sandbox -userpriv -news nostrip"
    directories = 'PORTAGE_TMPDIR="${EPREFIX}/var/tmp"\nDISTDIR="${EPREFIX}/var/distfiles"'
    write(site.config, {"make.conf": f'FEATURES="{off}"\nUSE="x"\n{directories}'})
    write(top, {"var/db/pkg/t/a-1/SLOT": "0\n", "usr/bin/.keep": ""})
    (top / "usr/bin/emerge").symlink_to(BIN / "emerge")
    monkeypatch.setenv("PATH", f"{top}/usr/bin:{os.environ['PATH']}")
    site.ebuild(
        'src_install() { use x && newbin - seen <<< "${EPREFIX}"; touch "${D}"/stray; }',
        IUSE="x",
        DEPEND="t/a",
    )
    before = contents(site.config)
    assert f"1 build, into the prefix {top}\n" in cli("install", site.project).stdout
    assert (top / "usr/bin/seen").read_text() == f"{top}\n" and (top / "stray").exists()
    assert os.listdir(top / "var/db/pkg") == ["t"] and contents(site.config) == before


def test_stock_emerge_works_in_a_prefix(site, guest):
    make_cmake_project(site)
    guest("exec", "--prefix", site.prefix, "--", "emerge", "t/project")
    assert run_bare(site.prefix / "usr/bin/speaker") == "library data"
    planned = json.loads(guest("plan", "--prefix", site.prefix, "--format", "json").stdout)
    assert [step["cpv"] for step in planned["steps"]] == ["t/project-99999"]


def test_the_api(site, guest):
    site.ebuild('src_install() { newbin - where <<< "${EPREFIX}"; }')
    repos = {"gentoo": site.repo.path}
    with dotgentoo.open_system(site.project, prefix=site.prefix, repos=repos) as system:
        dotgentoo.install(system, dotgentoo.make_plan(system))
    assert (system.root / "usr/bin/where").read_text() == f"{site.prefix}\n"
    with pytest.raises(dotgentoo.InputError, match="both"):
        dotgentoo.open_system(site.project, prefix=site.prefix, root=site.root).__enter__()


def test_two_runs_at_once_build_a_dependency_once(site, guest):
    site.add("a-1", f"src_compile() {{ echo >> {site.top}/built; }}")
    site.ebuild(DEPEND="t/a")
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda _: guest("install", "--prefix", site.prefix), range(2)))
    assert (site.top / "built").read_text() == "\n"


def test_an_unknown_command_in_the_project_draws_a_warning(site, guest):
    site.ebuild("src_install() { cmake_src_install; }")
    said = guest("install", "--prefix", site.prefix, "--quiet").stderr
    assert "calls commands that were not found: cmake_src_install;" in said


def test_python3_stays_when_a_project_needs_another_python(site, guest):
    site.ebuild(python_package("main = print"))
    guest("install", "--prefix", site.prefix)
    other = ABSENT.replace("_", ".")
    site.add("dev-lang/python-3.50", f"src_install() {{ newbin - {other} <<< text; }}", SLOT="3.50")
    script = "src_install() { newbin - later <<< '#!/usr/bin/python3 -I'; }"
    later = f"EAPI=8\nSLOT=0\nS=${{WORKDIR}}\nPYTHON_COMPAT=( {ABSENT} )\ninherit snake\n{script}\n"
    shutil.rmtree(site.dot / "t")
    write(site.dot, {"t/later/later-99999.ebuild": later})
    guest("install", "--prefix", site.prefix)
    assert str((site.prefix / "usr/bin/python3").readlink()) == HOSTS.replace("_", ".")
    assert (site.prefix / "usr/bin/later").read_text() == f"#!{site.prefix}/usr/bin/{other} -I\n"


def test_a_plan_warns_before_it_replaces_another_project(site):
    site.add("a-1", IUSE="+x")
    site.pretend_installed("a-99999")
    site.ebuild(RDEPEND="t/a[x(-)]")
    (warning,) = site.plan().warnings
    assert warning.startswith("t/a-1 replaces ") and "t/a-99999" in warning
