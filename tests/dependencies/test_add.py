import hashlib
import os
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.eclasses import HOSTS, MINOR
from tests.support.site import cli, run_bare, write
from tests.support.study import CP, OLDER, OLDER_CP

SCRIPT = {"INFO/entry_points.txt": "[console_scripts]\nscan = brain_scans:main [cli]\n"}


def test_an_analysis_runs_with_what_gentoo_lacks(study, backend):
    study.offer("arrays-2")
    study.offer("dates-1")
    study.index.wheel(
        "Brain.Scans", "5.0", "arrays>=1", "dates>=2", "old; python_version<'3'", files=SCRIPT
    )
    study.index.sdist("dates", "2.1", "zones", build_requires=["maker"])
    for name in ("zones", "maker"):
        study.index.wheel(name, "1")
    assert "add --missing" in study.init("brain-scans\n").stderr
    assert "requires brain-scans" in study.run("lint", status=1).stdout

    assert "dates 2.1 has no wheel" in study.run("add", "--missing").stderr
    assert study.generated == ["brain-scans-5.0", "dates-2.1", "maker-1", "zones-1"]
    assert "Add to" not in study.text()
    before = study.files
    assert study.run("add", "--missing").stdout == "" and study.files == before
    assert "Requirement" not in study.run("lint", status=None).stdout

    # What add has downloaded is all that the builds need.
    study.index.server.asked.clear()
    assert "warning" not in study.install("--with", backend).stderr
    code = "import arrays, dates, zones; print(arrays.tag, dates.tag, zones.tag)"
    assert study.python(code) == "gentoo built py3-none-any"
    assert run_bare(study.prefix / "usr/bin/scan") == "5.0\n"
    assert study.index.server.asked == [] and list(study.prefix.rglob("zones.*.pyc"))


def test_stock_emerge_downloads_and_installs_them_and_prefers_them(study):
    study.offer("zones-10001")
    study.index.wheel("zones", "2025.2")
    study.index.wheel("frames", "2", "zones", query="?a=$(b)&c='d'")
    study.init()
    study.run("add", "--wheels", "frames")
    for file in study.site.top.glob("home/cache/dotgentoo/distfiles/*.whl"):
        file.unlink()
    emerge = ("--prefix", study.prefix, "--", "emerge", "--quiet", "app-misc/project")
    study.run("exec", *emerge, env=os.environ | {"GENTOO_MIRRORS": study.index.url})
    assert study.python("import frames, zones; print(zones.version)") == "2025.2"


def test_wheels_replace_the_repositorys_packages_and_remove_undoes_it(study):
    study.offer("arrays-9", IUSE="+lapack")
    study.offer("dates-1")
    study.index.wheel("arrays", "2", "dates")
    study.index.wheel("plots", "1", "dates")
    study.index.wheel("dates", "1")
    study.init()
    new = study.files
    study.run("add", "arrays")
    study.run("add", "dev-python/arrays[lapack]")
    assert study.generated == [] and study.index.server.asked == []
    study.run("add", "--wheels", "arrays", "plots")
    assert {name.partition("::")[2] for name in study.planned} == {"project-dotgentoo"}

    assert "needs it: arrays, plots" in study.run("remove", "dates", status=2).stderr
    study.index.server.asked.clear()
    study.run("remove", "dev-python/arrays")
    assert study.generated == ["dates-1", "plots-1"] and study.index.server.asked == []
    study.run("remove", "Plots")
    assert study.files == new


def test_a_changed_pin_replaces_its_atom_and_keeps_the_other_versions(study):
    study.offer("arrays-2")
    for version in ("1.0", "1.5"):
        study.index.wheel("arrays", version)
    study.index.wheel("plots", "1")
    study.init("arrays==1\nplots\n")
    study.run("add", "--missing")
    assert "\t~dev-python/arrays-1.0\n" in study.text() and "Check: no" not in study.text()
    study.index.wheel("plots", "2")
    write(study.top, {"requirements.txt": "arrays~=1.2\nplots\n"})
    assert "the plan takes dev-python/arrays-1.0" in study.run("lint", status=1).stdout
    study.run("add", "--missing")
    assert study.generated == ["arrays-1.5", "plots-1"]
    assert "\t>=dev-python/arrays-1.2\n\t<dev-python/arrays-2\n\tdev-python/plots\n" in study.text()


def test_each_python_gets_its_own_files_and_requirements(study):
    for tag in (CP, OLDER_CP):
        study.index.wheel("fast", "1", f"compat; python_version < '3.{MINOR}'", tag=tag)
    study.index.wheel("compat", "1")
    study.index.wheel("moved", "1", tag=OLDER_CP)
    study.index.sdist("moved", "1")
    study.index.wheel("moved", "2", python=f">=3.{MINOR}")
    study.init(f"fast\nmoved\nnew; python_version >= '3.{MINOR}'\n")
    study.index.wheel("new", "1")
    study.run("add", "--missing")
    assert study.generated == ["compat-1", "fast-1", "moved-1", "moved-2", "new-1"]
    assert f"PYTHON_COMPAT=( {OLDER} )" in study.text("compat-1")
    assert f"dev-python/new\n\t' {HOSTS})" in study.text()
    assert "compat" not in study.install().stdout
    assert study.python("import fast, moved, new; print(fast.tag, moved.version)") == f"{CP} 2"


@pytest.mark.parametrize("wheels", [False, True])
def test_a_python_without_a_wheel_gets_the_sdist_unless_wheels_are_asked_for(study, wheels):
    study.index.wheel("fast", "1", tag=CP)
    study.index.sdist("fast", "1")
    study.init()
    said = study.run("add", "fast", *["--wheels"] * wheels).stderr
    assert ("fast-1.tar.gz" in study.text("fast-1")) != wheels
    assert (f"cannot be installed for Python 3.{MINOR - 1}" in said) == wheels
    assert study.run("add", "--missing").stdout == ""


def test_a_repositorys_package_without_a_plan_gives_way_and_keywords_are_saved(study):
    study.offer("plots-1", needs="dev-python/absent")
    study.offer("stats-1", needs="<dev-python/arrays-2")
    study.offer("arrays-1")
    study.offer("fresh-1", KEYWORDS="~amd64 ~arm64")
    for name in ("plots", "stats", "arrays"):
        study.index.wheel(name, "2")
    study.init("plots\nstats\narrays>=2\nfresh\n")
    assert "taking plots from the index" in study.run("add", "--missing").stderr
    assert study.generated == ["arrays-2", "plots-2", "stats-2"]
    assert "dev-python/fresh-1::gentoo" in study.planned


def test_extras_become_flags(study):
    study.offer("web-3")
    study.index.wheel(
        "web", "3", "proxy; extra == 'socks'", "web[socks]; extra == 'all'", "no; extra == 'x'"
    )
    study.index.wheel("proxy", "1")
    study.init()
    study.run("add", "web[all]")
    assert "dev-python/web[all(-),${PYTHON_USEDEP}]" in study.text()
    assert 'IUSE="+all +socks"' in study.text("web-3")
    assert "dev-python/proxy-1::project-dotgentoo" in study.planned


def test_wheels_may_share_files_and_have_any_layout(study):
    layout = {
        "space/__init__.py": "",
        "tests/broken.py": "print 1",
        "one-1.data/scripts/hello": "#!python\nprint('hello')\n",
        "one-1.data/data/share/one/$(a) `b`": "data",
        "one-1.data/purelib/inner.py": "",
    }
    study.index.wheel("one", "1", files=layout)
    study.index.wheel(
        "two", "1", files={"space/__init__.py": "", "two-1.data/data/share/one/$(a) `b`": "other"}
    )
    check = "[[ ! -d ${ED}/usr/lib/python3.%d/site-packages/tests ]] || die stray\ntouch %s/${PN}\n"
    qa = {"metadata/install-qa-check.d/60python-site": check % (MINOR, study.site.top / "home")}
    write(study.site.repo.path, qa)
    study.init()
    assert "those of one count" in study.run("add", "one", "two").stderr
    study.install()
    assert study.python("import inner, space, two; print(space.__file__)").endswith("__init__.py")
    assert run_bare(study.prefix / "usr/bin/hello") == "hello\n"
    assert (study.prefix / "usr/share/one/$(a) `b`").read_text() == "data"
    assert [(study.site.top / "home" / name).exists() for name in ("one", "project")] == [
        False,
        True,
    ]
    study.run("remove", "one")
    assert "WHEEL_OMIT" not in study.text("two-1")


def test_what_the_index_says_stays_text(study):
    trap = f'"; touch {study.top}/x; "$(touch x) `touch x` \\ ${{'[-78:]
    fields = {
        "Summary": trap,
        "Home-page": "https://a.example/$(id)`id`",
        "License-Expression": "",
        "License": trap,
    }
    study.index.wheel("odd-2", "1!2.0+cpu", fields=fields)
    study.index.wheel("user", "1", "odd-2>=3")
    study.init()
    assert "no licence is known for odd-2" in study.run("add", "user").stderr
    script = f'inherit() {{ :; }}; . {study.site.dot}/dev-python/odd_2/odd_2-2.0.ebuild; echo "$DESCRIPTION $HOMEPAGE"'
    said = subprocess.check_output(["bash", "-c", script], text=True, cwd=study.top)
    assert said == f"{trap.strip()} https://a.example/$(id)`id`\n"
    assert len(study.planned) == 3 and not (study.top / "x").exists()


def test_hashes_and_constraints_apply(study):
    wheels = [study.index.wheel("arrays", version, "dates") for version in ("1", "2")]
    for version in ("1", "2"):
        study.index.wheel("dates", version)
    study.offer("dates-3")
    write(study.top, {"constraints.txt": "dates<2\n"})
    digests = [hashlib.sha256(wheel.read_bytes()).hexdigest() for wheel in wheels]
    study.init(f"-c constraints.txt\narrays==1 --hash=sha256:{digests[1]}\n")
    assert "hashes" in study.run("add", "--missing", status=1).stderr
    write(
        study.top,
        {"requirements.txt": f"-c constraints.txt\narrays==1 --hash=sha256:{digests[0]}\n"},
    )
    study.run("add", "--missing")
    assert study.generated == ["arrays-1", "dates-1"]


def test_a_failure_leaves_the_directory_as_it_was(study):
    study.index.wheel("good", "1")
    study.index.wheel("needy", "1", "good>=2")
    study.index.wheel("escaping", "1", files={"../outside": ""})
    altered = study.index.wheel("altered", "1")
    altered.write_bytes(altered.read_bytes() + b"\0")
    study.index.wheel("last", "1")
    study.site.add("lib-1")
    study.init()
    write(study.site.dot, {"dev-python/last": "in the way"})
    before = study.files
    for argument, status, said in (
        ("absent", 1, "absent was not found"),
        ("needy", 1, "good>=2"),
        ("escaping", 2, "is not a file within it"),
        ("altered", 2, "SHA-256"),
        ("last", 2, "dev-python/last"),
        (">=t/lib-2", 2, "t/lib has 1"),
        ("t/lib$(id)", 2, "invalid atom"),
        ("good >= one", 2, "neither an atom nor a requirement"),
    ):
        assert said in study.run("add", "good", argument, status=status).stderr
        assert study.files == before


def test_two_runs_at_once_both_count(study):
    study.init()
    for name in ("one", "two"):
        study.index.wheel(name, "1")
    with ThreadPoolExecutor() as pool:
        list(pool.map(lambda name: study.run("add", name), ("one", "two")))
    assert len(study.planned) == 3


def test_an_ebuild_without_its_mark_is_the_users(study):
    study.index.wheel("tool", "1", "dates")
    study.index.wheel("dates", "1")
    study.init("tool\n")
    study.run("add", "--missing")
    path = study.site.dot / "dev-python/tool/tool-1.ebuild"
    path.write_text(path.read_text().partition("\n")[2] + "# mine\n")
    before = study.files
    study.run("add", "--missing", "--wheels")
    study.run("remove", "tool")
    assert path.read_text().endswith("# mine\n") and study.files.keys() == before.keys()


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            "",
            'DEPEND="\n\t>=t/lib-1:=\n"\nRDEPEND="\n\t>=t/lib-1:=\n"\nBDEPEND="\n\tdev-build/tool\n"\n',
        ),
        (
            'DEPEND="t/lib"\nRDEPEND="${DEPEND}"\n',
            'DEPEND=">=t/lib-1:="\nRDEPEND="${DEPEND}"\nBDEPEND="\n\tdev-build/tool\n"\n',
        ),
    ],
)
def test_atoms_go_where_a_build_needs_them(study, before, after):
    study.site.add("lib-1")
    study.site.add("dev-build/tool-1")
    text = "EAPI=8\r\ninherit dotgentoo\r\nSLOT=0\r\n\r\n{}".format
    write(study.path.parent, {study.path.name: text(before.replace("\n", "\r\n")).encode("utf-16")})
    cli("add", ">=t/lib-1:=", "dev-build/tool", "--project", study.top, *study.options)
    assert (
        study.path.read_bytes().decode("utf-16").strip()
        == text(after.replace("\n", "\r\n")).strip()
    )


def test_an_edit_that_would_not_count_is_refused(study):
    study.site.add("lib-1")
    write(study.path.parent, {study.path.name: 'EAPI=8\nSLOT=0\nRDEPEND=""\nunset RDEPEND\n'})
    before = study.files
    assert "by hand" in study.run("add", "t/lib", status=2).stderr and study.files == before


def test_missing_also_adds_the_libraries_of_build_files(study):
    write(study.site.repo.path, {"profiles/categories": "dev-libs\n"})
    write(study.top, {"Makefile": "tool: a.c\n\t$(CC) a.c -lgreet\n", "a.c": ""})
    assert "Add to DEPEND and RDEPEND: greet" in study.run("init").stderr
    assert "init has found no package for greet" in study.run("lint", "--no-exec", status=1).stdout
    study.site.add("dev-libs/libgreet-1")
    study.run("add", "--missing")
    assert study.text().count("dev-libs/libgreet:=") == 2
    study.run("lint", "--no-exec")


def test_condas_names_are_guesses(study):
    study.index.wheel("salmon", "1", fields={"Summary": "Watches servers"})
    study.index.wheel("muscle", "1")
    study.site.add("cairo-1")
    names = "salmon", "bioconda::muscle", "cairo", "absent"
    write(study.top, {"environment.yml": f"dependencies: {list(names)}"})
    study.run("init")
    said = study.run("add", "--missing").stderr
    assert study.generated == ["salmon-1"] and "taken for this on PyPI: Watches servers" in said
    assert "Bioconda's muscle" in said and "left out: absent, cairo;" in said
    study.run("add", "t/cairo")
    assert "left out: absent;" in study.run("add", "--missing").stderr


def test_what_an_argument_leaves_open_stays(study):
    for version in ("1", "2"):
        study.index.wheel("web", version, "proxy; extra == 'socks'")
    study.index.wheel("proxy", "1")
    study.site.add("lib-2", IUSE="a b")
    study.init("web==1\n")
    study.run("add", "--missing", ">=t/lib-1:=[a]")
    assert "it has socks" in study.run("add", "web[sock]", status=2).stderr
    study.run("add", "web[socks]", "t/lib[b]")
    assert "\t~dev-python/web-1[socks,${PYTHON_USEDEP}]\n\t>=t/lib-1:=[a,b]\n" in study.text()
    study.run("add", "web>=2", ">=t/lib-2")
    assert "\t>=dev-python/web-2[socks,${PYTHON_USEDEP}]\n\t>=t/lib-2:=[a,b]\n" in study.text()
    assert study.generated == ["proxy-1", "web-2"]


def test_wheels_take_no_old_release_in_order_to_avoid_an_sdist(study):
    study.index.wheel("words", "1")
    study.index.wheel("words", "2", "options")
    study.index.sdist("options", "1")
    study.init()
    study.run("add", "--wheels", "words")
    assert study.generated == ["options-1", "words-2"]


def test_gentoos_licence_is_taken_where_a_package_declares_none_exactly(study):
    for name, expression in (("plots", ""), ("arrays", "MIT")):
        study.offer(f"{name}-1", LICENSE="Own")
        study.index.wheel(name, "2", fields={"License-Expression": expression, "License": "A BSD"})
    study.init()
    study.run("add", "--wheels", "plots", "arrays")
    assert 'LICENSE="Own"' in study.text("plots-2") and 'LICENSE="MIT"' in study.text("arrays-2")
