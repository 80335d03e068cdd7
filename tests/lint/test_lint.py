import json
import shutil
import subprocess

import pytest
from lxml import etree

from tests.lint.conftest import ABOUT, EBUILD
from tests.support.site import CHECKOUT, cli, commit, contents, free_port, write

E = "t/project/project-99999.ebuild"
MESS = {
    E: (EBUILD + "src_compile() { cd ${S}; }\n").replace("\n", "\r\n"),
    "t/project/Manifest": "EBUILD gone-1.ebuild 1 SHA512 00\n",
    "t/project/metadata.xml": "<pkgmetadata>",
    "package.use": "bad atom\nt/a typo\n",
    "package.unmask": "t/a **\n",
    "package.keywords": "t/a\n",
    "overlays": "[over]\nnonsense\nsync-type = git\n  sync-uri = ../over\n",
    "portage/make.conf": "if\n",
    "install.sh": "#!/bin/sh\n",
}


def findings(site, *options, **keywords):
    return json.loads(
        site.run("lint", "--format", "json", *options, status=None, **keywords).stdout
    )


def names(site, *options):
    return {finding["name"] for finding in findings(site, *options)}


def test_a_clean_directory(clean):
    before = contents(clean.top / "project"), contents(clean.repo.path)
    result = clean.run("lint")
    assert (result.stdout, result.stderr) == ("", "dotgentoo: no findings\n")
    assert (contents(clean.top / "project"), contents(clean.repo.path)) == before


def test_one_broken_file_hides_nothing_and_pkgchecks_paths_are_the_users(clean):
    write(clean.dot, MESS)
    found = {finding["name"]: finding for finding in findings(clean)}
    expected = """
        ContinuationLine CrlfEbuild DeprecatedKeywordsFile InstallScriptNotExecutable InvalidAtom
        InvalidIni InvalidMakeConf InvalidMetadataXml StaleManifest StrayToken UnknownUseFlag
        UnpinnedOverlay UnquotedVariable UnusedOverlay WrongMasters
    """
    assert sorted(found) == expected.split()
    assert (found["UnquotedVariable"]["path"], found["UnquotedVariable"]["line"]) == (
        str(clean.dot / E),
        7,
    )
    assert all(finding["remedy"] and finding["severity"] for finding in found.values())


def test_the_diff_is_what_fix_does_and_fix_is_idempotent(clean):
    write(clean.dot, MESS)
    before = contents(clean.dot)
    patch = clean.run("lint", "--diff", status=1, cwd=clean.project)
    assert contents(clean.dot) == before
    patched = shutil.copytree(clean.project, clean.top / "patched")
    # Text mode has taken the carriage returns out of the output.
    command = [*patch.args[:2], "--diff"]
    raw = subprocess.run(command, cwd=patched, capture_output=True).stdout
    subprocess.run(["git", "apply", "--whitespace=nowarn"], input=raw, cwd=patched, check=True)
    clean.run("lint", "--fix", "--no-exec", status=1)
    assert contents(clean.dot) == contents(patched / ".gentoo") != before
    assert "fixed" not in clean.run("lint", "--fix", "--no-exec", status=1).stderr


def test_no_exec_runs_nothing(clean):
    write(
        clean.dot,
        {E: EBUILD + f"echo > {clean.top}/ran\n", "overlays": f"[o]\nsync-uri = {clean.top}/over"},
    )
    spy = write(
        clean.top / "bin", dict.fromkeys(("bash", "git"), f"#!/bin/sh\necho > {clean.top}/ran")
    )
    for program in spy.iterdir():
        program.chmod(0o755)
    assert "skipped pkgcheck" in clean.run("lint", "--no-exec", env={"PATH": str(spy)}).stderr
    assert not (clean.top / "ran").exists()


def test_without_a_tree_it_says_what_was_skipped(clean):
    write(
        clean.dot,
        {E: EBUILD + 'RDEPEND="dev-python/numpy"\n\n\n', "package.use": "t/project no\na/b c"},
    )
    result = cli("lint", clean.project, "--format", "json")
    assert {f["name"] for f in json.loads(result.stdout)} >= {"UnknownUseFlag", "TrailingEmptyLine"}
    assert "Unresolvable" not in result.stdout and "UnmatchedAtom" not in result.stdout
    assert (
        "skipped without the Gentoo repository" in result.stderr and "Unresolvable" in result.stderr
    )

    write(clean.dot, {E: f"EAPI=8\ninherit dotgentoo cmake\n{ABOUT}", "package.use": ""})
    result = cli("lint", clean.project)
    assert result.stdout == "" and "cannot be sourced" in result.stderr


def test_an_overlay_that_cannot_be_fetched_is_skipped(clean):
    uri = f"git://127.0.0.1:{free_port()}/far"
    write(
        clean.dot,
        {
            "overlays": f"[far]\nsync-uri = {uri}",
            E: EBUILD + 'RDEPEND="t/a t/far"\n',
            "package.use": "t/a no",
        },
    )
    assert names(clean) == {"UnknownUseFlag", "UnpinnedOverlay", "WrongMasters"}


def test_entities_are_not_expanded(clean):
    secret = write(clean.top, {"secret": "hidden text"}) / "secret"
    doctype = f'<!DOCTYPE pkgmetadata [<!ENTITY e SYSTEM "file://{secret}">]>'
    write(clean.dot, {"t/project/metadata.xml": f"{doctype}\n<pkgmetadata>&e;</pkgmetadata>"})
    (finding,) = findings(clean, "--no-exec")
    assert (finding["line"], finding["message"]) == (2, "it uses the entity &e;")


def test_selection(clean):
    write(clean.dot, {"package.use/a": "*/* x", "package.use/b": "*/* x", "package.mask": "bad"})
    assert names(clean, "--no-exec", "--select", "InvalidAtom,UnquotedVariable") == {"InvalidAtom"}
    write(clean.dot, {"lint.toml": 'ignore = ["BlanketEntry:*/a"]'})
    (finding,) = findings(clean, "--no-exec", "--ignore", "InvalidAtom")
    assert finding["path"].endswith("package.use/b")
    clean.run("lint", "--no-exec", "--ignore", "InvalidAtom", "--strict", status=1)
    assert (
        "did you mean InvalidAtom?" in clean.run("lint", "--ignore", "InvalidAtm", status=2).stderr
    )
    write(clean.dot, {"lint.toml": "\nignore = ["})
    assert "lint.toml" in clean.run("lint", status=2).stderr


@pytest.mark.parametrize(
    ("name", "said"), [("StaleManifest", "--fix does it"), ("BadHomepage", "from pkgcheck")]
)
def test_explain(name, said):
    assert said in cli("lint", "--explain", name).stdout


def test_several_directories_and_every_format(clean):
    other = shutil.copytree(clean.project, clean.top / "b, <&>")
    write(other, {".gentoo/package.mask": "\n100%<\x01\n"})

    def output(form):
        places = ["project/.gentoo/t/project", other, clean.project]
        return cli("lint", *places, "--no-exec", "--format", form, cwd=clean.top, status=1).stdout

    (result,) = json.loads(output("sarif"))["runs"][0]["results"]
    assert (result["ruleId"], result["level"]) == ("InvalidAtom", "error")
    assert result["locations"][0]["physicalLocation"] == {
        "artifactLocation": {"uri": "b%2C%20%3C%26%3E/.gentoo/package.mask"},
        "region": {"startLine": 2},
    }
    (line,) = output("github").splitlines()
    assert line.startswith(
        "::error file=b%2C <&>/.gentoo/package.mask,line=2,title=InvalidAtom::invalid atom '100%25<"
    )
    suites = etree.fromstring(output("junit").encode())
    assert [(s.get("tests"), s.get("failures")) for s in suites] == [("1", "0"), ("1", "1")]
    assert "no .gentoo" in cli("lint", clean.config, other, "--no-exec", status=2).stderr


def test_the_pre_commit_hook(clean):
    hook = (CHECKOUT / ".pre-commit-hooks.yaml").read_text()
    _, *entry = hook.partition("entry: ")[2].splitlines()[0].split()
    commit(write(clean.project, {".gentoo/package.mask": "bad"}))
    result = cli(*entry, ".gentoo/package.mask", f".gentoo/{E}", cwd=clean.project, status=1)
    assert result.stdout.count("InvalidAtom") == 1


@pytest.mark.parametrize("project", [".", "data/examples/solver"])
def test_our_own_directories(project):
    assert cli("lint", CHECKOUT / project, "--no-exec", "--strict").stdout == ""
