import re
import sys
import time

import pytest

from dotgentoo.system.git_version import add_repository, asks_git, read_checkout
from dotgentoo.util.snapshot import take_snapshot
from tests.support.site import cli, commit, contents, git, write

SCM = '[project]\nname = "p"\ndynamic = ["version"]\n[tool.setuptools_scm]\n'
HATCH = '[project]\nname = "p"\ndynamic = ["version"]\n[tool.hatch.version]\nsource = "vcs"\n'


def recording(command):
    record = f'{{ {command}; }} > "${{T}}"/v || die; insinto /usr/share; doins "${{T}}"/v'
    return f"inherit dotgentoo\nsrc_install() {{ {record}; }}"


def release(top, tag="v1.2.3"):
    commit(top)
    git(top, "tag", "--annotate", "--message", "Release", tag)


def change_nothing(top):
    pass


def edit(top):
    write(top, {"p/file": "edited"})


def commit_twice(top):
    commit(top)
    git(top, "tag", "light")
    commit(top)


def stage_a_file(top):
    git(write(top, {"p/new": "new"}), "add", "p/new")


def delete_and_detach(top):
    git(top, "checkout", "--quiet", "--detach")
    (top / "p/file").unlink()


@pytest.mark.parametrize("part", ["", "p"])
@pytest.mark.parametrize(
    "change", [change_nothing, edit, commit_twice, stage_a_file, delete_and_detach]
)
def test_git_says_the_same_of_the_snapshot(tmp_path, change, part):
    top = write(tmp_path / "top", {"p/file": "first", "p/other": "", "beside": ""})
    commit(top)
    write(top, {"p/file": "second"})
    release(top)
    git(top, "remote", "add", "origin", "https://user:secret@example.org/p.git")
    change(top)
    before = contents(top)
    take_snapshot(top / part, snapshot := tmp_path / "snapshot")
    add_repository(checkout := read_checkout(top / part), snapshot)
    assert contents(top) == before
    # As src_prepare may.
    write(snapshot, {("other" if part else "p/other"): "patched"})
    for question in (
        "describe --dirty",
        "describe --tags --long",
        "rev-parse HEAD",
        "rev-list --count HEAD",
        "ls-files",
    ):
        assert git(snapshot, *question.split()) == git(top / part, *question.split())
    assert checkout.description == git(top, "describe", "--tags", "--dirty")
    assert "secret" not in repr(contents(snapshot))


def test_a_shallow_clone_and_one_without_commits(tmp_path):
    commit(top := write(tmp_path / "top", {"file": ""}))
    release(top)
    git(tmp_path, "clone", "--quiet", "--depth=1", f"file://{top}", "shallow")
    git(write(tmp_path / "new", {"file": ""}), "init", "--quiet")
    for name in ("shallow", "new"):
        take_snapshot(tmp_path / name, tmp_path / f"{name}-copy")
        add_repository(read_checkout(tmp_path / name), tmp_path / f"{name}-copy")
    assert git(tmp_path / "shallow-copy", "log", "--format=%(describe)") == "v1.2.3"
    assert git(tmp_path / "new-copy", "status", "--porcelain") == "?? file"


@pytest.mark.parametrize(
    ("name", "text", "asks"),
    [
        ("Makefile", "V := $(shell git describe)", True),
        ("cmake/v.cmake", "COMMAND ${GIT_EXECUTABLE} rev-parse HEAD", True),
        ("CMakeLists.txt", "execute_process(COMMAND git\n  describe --tags)", True),
        ("meson.build", "vcs_tag(input: 'v.in')", True),
        ("pyproject.toml", HATCH, True),
        ("src/main.py", "os.environ['DOTGENTOO_GIT_COMMIT']", True),
        ("README.md", "git describe shows the version", False),
        ("Makefile", "digit: # describe it", False),
    ],
)
def test_which_builds_ask_git(tmp_path, name, text, asks):
    assert asks_git(write(tmp_path / "top", {name: text})) == asks


def test_the_variables_and_git_describe(site, backend):
    site.ebuild(recording('git describe; echo "${DOTGENTOO_GIT_DESCRIBE} ${DOTGENTOO_GIT_COMMIT}"'))
    release(site.project, "v1'$(x)")
    site.run("install", "--with", backend)
    head = git(site.project, "rev-parse", "HEAD")
    assert (site.root / "usr/share/v").read_text() == f"v1'$(x)\nv1'$(x) {head}\n"


@pytest.mark.parametrize("nested", [False, True])
@pytest.mark.parametrize(
    ("settings", "module"), [(SCM, "setuptools_scm"), (HATCH, "hatchling version")]
)
def test_the_python_tools_work_unaided(site, settings, module, nested):
    root = 'root = ".."\n' if settings == SCM else 'raw-options = { root = ".." }\n'
    write(site.project, {"pyproject.toml": settings + root * nested})
    site.ebuild(recording(f"{sys.executable} -m {module}"))
    top = site.top / "top" if nested else site.project
    if nested:
        top.mkdir()
        site.project = site.project.rename(top / "project")
    release(top)
    head = commit(top)
    site.run("install")
    assert re.fullmatch(
        rf"1\.2\.4\.dev1\+g{head[:7]}\w*\n", (site.root / "usr/share/v").read_text()
    )


@pytest.mark.parametrize("command", ["git describe --tags", "echo constant"])
def test_only_builds_that_use_the_version_are_repeated_for_it(site, command):
    site.add("a-1", "true")
    site.ebuild(recording(command), RDEPEND="t/a")
    release(site.project)

    def build():
        time.sleep(0.05)  # Or the run leaves no memo.
        show = 'cat "${DOTGENTOO_ARTIFACT}"/usr/share/v'
        result = cli("shell", site.project, "--config", site.config, "--", "sh", "-c", show)
        return result.stdout, re.findall(r">>> Building t/([a-z]+)", result.stderr)

    build()
    commit(site.project)
    git(site.project, "tag", "v2")
    assert build() == (("v2\n", ["project"]) if "git" in command else ("constant\n", []))


def test_init_adds_what_gives_the_version(site):
    write(site.repo.path, {"dev-python/setuptools_scm/metadata.xml": ""})
    requires = '[build-system]\nrequires = ["setuptools>=64", "setuptools-scm>=8", "wheel"]\n'
    project = write(site.top / "p", {"pyproject.toml": requires + SCM})
    cli("init", project, "--repo", f"gentoo={site.repo.path}")
    ebuild = (project / ".gentoo/dev-python/p/p-99999.ebuild").read_text()
    assert 'BDEPEND="\n\t>=dev-python/setuptools_scm-8[${PYTHON_USEDEP}]\n"' in ebuild


def test_a_checkout_whose_status_fails_is_still_installed(site):
    release(write(site.project, {".gitattributes": "data filter=absent", "data": "1"}))
    git(site.project, "config", "filter.absent.clean", "false")
    git(site.project, "config", "filter.absent.required", "true")
    write(site.project, {"data": "2"})
    said = site.run("install").stderr
    assert "builds get no version from git" in said and "Done: 1 of 1" in said
