import shutil
import subprocess

import pytest

from tests.support.site import BIN, cli, contents, write

INSTALL_FILE = 'src_install() { insinto /; doins "${DOTGENTOO_PACKAGE_ROOT}"/file; }'


@pytest.fixture
def project(site):
    site.ebuild(INSTALL_FILE, RDEPEND="t/a[x]")
    site.add("a-1", body="true", IUSE="x")
    write(site.project, {"file": "text", ".gentoo/package.use": "t/a x"})
    return site


def test_config_serves_stock_pmerge_and_pquery(project):
    output = project.project / "out dir"
    for _ in range(2):
        project.run("config", "--output", output)
    query = subprocess.check_output([BIN / "pquery", "--config", output, "t/*"], text=True)
    assert sorted(query.split()) == ["t/a-1", "t/project-99999"]
    subprocess.run([BIN / "pmerge", "--config", output, "t/project"], check=True)
    assert (project.root / "file").read_text() == "text"
    assert project.installed_use("a-1") == {"x"}


def test_config_serves_stock_tools_on_the_embedded_base(site):
    cli("config", site.project, "--output", site.top / "out")
    query = [BIN / "pquery", "--config", site.top / "out", "t/project"]
    assert subprocess.check_output(query) == b"t/project-99999\n"


def test_config_replaces_only_its_own_output_and_only_on_success(project):
    assert "did not write it" in project.run("config", "--output", project.config, status=2).stderr
    output = project.top / "out"
    project.run("config", "--output", output)
    before = contents(output)
    project.run("config", "--output", output, "--use", "?", status=2)
    assert contents(output) == before


@pytest.mark.parametrize("tool", ["pmerge", "emerge"])
def test_exec_installs_with_stock_tools(project, tool):
    before = contents(project.repo.path)
    project.run("exec", "--", tool, "t/project")
    assert (project.root / "file").read_text() == "text"
    assert contents(project.repo.path) == before


def test_exec_reaches_scripts_and_returns_their_status(project):
    result = project.run("exec", "--", "sh", "-c", "pquery t/project; exit 7", status=7)
    assert result.stdout == "t/project-99999\n"
    assert "cannot run absent" in project.run("exec", "--", "absent", status=2).stderr
    project.run("exec", status=2)


def test_exec_runs_pkgcheck(project):
    script = 'pkgcheck scan -r "$DOTGENTOO_REPO" -k BadDescription t/project'
    assert "BadDescription" in project.run("exec", "--", "sh", "-c", script).stdout


def test_bash_completion():
    script = cli("completion", "bash").stdout + (
        "\nCOMP_WORDS=(dotgentoo install --onl); COMP_CWORD=2; _shtab_dotgentoo; echo $COMPREPLY"
    )
    assert subprocess.check_output(["bash", "-c", script], text=True) == "--onlydeps\n"


def test_zsh_completion():
    script = cli("completion", "zsh").stdout
    assert script.startswith("#compdef dotgentoo") and "--onlydeps" in script
    subprocess.run([shutil.which("zsh"), "-n"], input=script, text=True, check=True)


def test_a_traceback_needs_debug(tmp_path):
    assert "Traceback" in cli("id", tmp_path, "--debug", status=None).stderr
    assert "remedy" in cli("id", tmp_path, status=2).stderr
