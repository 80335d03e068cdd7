"""Artifacts that run in place, although every package is built in the store's one prefix."""

import json
import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.support.eclasses import make_cmake_project, python_package
from tests.support.site import cli, fake_program, run_bare, write
from tests.support.store import store, store_path


def compiled(result):
    return re.findall(r">>> Building t/([a-z]+)", result.stderr)


def test_data_is_found_and_a_dependency_serves_another_project(site, guest, backend, monkeypatch):
    # Nothing may rely on bubblewrap.
    fake_program(site.top / "programs", "bwrap", "no namespaces").write_text("#!/bin/sh\nexit 1\n")
    monkeypatch.setenv("PATH", f"{site.top}/programs:{os.environ['PATH']}")
    make_cmake_project(site, "first")
    first = guest("build", "--with", backend, "--format", "json")
    site.project = Path(shutil.copytree(site.project, site.top / "other"))
    write(site.project, {"d": "second"})
    second = guest("shell", "--with", backend, "--", "speaker")
    assert (compiled(first), compiled(second)) == (["word", "project"], ["project"])
    assert second.stdout == "library second"
    assert run_bare(json.loads(first.stdout)["path"] + "/usr/bin/speaker") == "library first"


def test_python_scripts_run_in_a_shell_in_place_and_from_a_profile(site, guest):
    site.add("dependency-1", python_package("word = 42"))
    code = "import dependency; main = lambda: print(dependency.word)"
    site.ebuild(python_package(code, needs="t/dependency"))
    assert guest("shell", "--", "project").stdout == "42\n"
    assert (
        guest("shell", "--", "python3", "-I", "-c", "import project; project.main()").stdout
        == "42\n"
    )
    artifact = guest("build").stdout.strip()

    site.dot.rename(site.top / "away")
    write(
        site.dot,
        {
            "t/other/other-99999.ebuild": "EAPI=8\nSLOT=0\nS=${WORKDIR}\n"
            + python_package("main = print")
        },
    )
    cli("profile", "make", site.top / "profile", artifact, guest("build").stdout.strip())
    assert run_bare(site.top / "profile/usr/bin/project") == "42\n"
    assert run_bare(site.top / "profile/usr/bin/other") == "\n"


def test_a_project_without_python_leaves_the_users_alone(site, guest):
    assert guest("shell", "--", "sh", "-c", "command -v python3").stdout.strip() == shutil.which(
        "python3"
    )


def test_gc_takes_an_artifacts_prefix_with_it(site, guest):
    guest("build")
    assert [path.is_dir() for path in (store_path() / "prefixes").iterdir()] == [True]
    store("gc", "--keep", "default=0")
    assert list((store_path() / "prefixes").iterdir()) == []


def test_the_callers_variables_stay_out_of_a_cached_build(site, guest, monkeypatch):
    site.ebuild('src_install() { insinto /usr/share; newins - seen <<< "${CFLAGS}${TOKEN}"; }')
    write(site.dot, {"portage/make.conf": 'CFLAGS="-O1"'})
    monkeypatch.setenv("CFLAGS", "-O0")
    monkeypatch.setenv("TOKEN", "secret")
    path = json.loads(guest("build", "--format", "json").stdout)["path"]
    assert Path(path, "usr/share/seen").read_text() == "-O1\n"


def test_two_builds_at_once_take_turns(site, guest):
    site.add("a-1", f"src_compile() {{ echo >> {site.top}/built; }}")
    site.ebuild('src_install() { use x && newbin - x <<< ""; }', RDEPEND="t/a", IUSE="x")
    with ThreadPoolExecutor(2) as pool:
        results = pool.map(
            lambda use: guest("build", "--use", use, "--format", "json"), ["x", "-x"]
        )
        paths = [Path(json.loads(result.stdout)["path"]) for result in results]
    assert [(path / "usr/bin/x").exists() for path in paths] == [True, False]
    assert (site.top / "built").read_text() == "\n"


def test_a_store_whose_path_cannot_be_a_prefix_still_builds(site, guest, monkeypatch):
    monkeypatch.setenv("DOTGENTOO_STORE", str(site.top / "my store"))
    site.ebuild("src_install() { newbin - hi <<< $'#!/bin/sh\\necho hi'; }")
    result = guest("shell", "--", "hi")
    assert result.stdout == "hi\n" and "set DOTGENTOO_STORE" in result.stderr


def test_a_matrix_for_a_prefix(site, guest, monkeypatch):
    site.ebuild(python_package("main = print") + "\nIUSE=x")
    options = ["--flags", "x", "--prefix", site.prefix, "--format", "json"]
    assert [row["status"] for row in json.loads(guest("matrix", *options).stdout)] == ["built"] * 2
    monkeypatch.setenv("FEATURES", "-pkgdir-index-trusted")
    guest("exec", "--prefix", site.prefix, "--", "emerge", "--usepkgonly", "t/project")
    assert run_bare(site.prefix / "usr/bin/project") == "\n"


def test_what_pkgcore_would_build_wrongly_is_refused(site, guest):
    site.ebuild("STRIP_MASK='*'")
    assert "--with portage" in guest("build", "--with", "pkgcore", status=2).stderr


def test_no_manager_starts_while_the_dependencies_are_unpacked(site, guest, monkeypatch):
    """The tar is slow, and then lists the other processes that dotgentoo has started."""
    others = site.top / "others"
    fake_program(site.top / "programs", "tar", "").write_text(f"""#!/bin/sh
        case "$*" in *--extract*place.tar*)
            sleep 1; pgrep --parent $PPID --list-full | grep -v "^$$ " > {others} ;;
        esac
        exec {shutil.which("tar")} "$@"
    """)
    monkeypatch.setenv("PATH", f"{site.top}/programs:{os.environ['PATH']}")
    site.add("a-1")
    site.ebuild(RDEPEND="t/a")
    guest("build")
    write(site.project, {"README": "edited\n"})
    assert compiled(guest("build")) == ["project"]
    assert others.read_text() == ""
