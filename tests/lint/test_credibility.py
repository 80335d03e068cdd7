"""What valid eclasses and projects do, and lint must not take for a fault."""

import re
import shutil

import pytest

from tests.lint.conftest import ABOUT
from tests.support.site import cli, contents, write

VALID = [
    """f() { if [[ ! ${out} =~ (^|$'\\n')"GNU ld".* ]] ; then :; fi; }""",
    "f() { if [[ ${CHOST} = *-one || ${CHOST} = *-two ]]; then :; fi; }",
    'f() { die "none${wanted:+ (${wanted})} found!"; }',
    'if [[ ${PN} != a && ${PN} != b-* ]] ; then\n\tIUSE+=" x" LIST+=( x )\n\t[[ -n ${PV} ]] && IUSE+=" y"\nfi',
    "declare -F other > /dev/null || C_OLD=1",
    "C_NEEDS=$(another_eclasses_function t/a)",
    "f() { if [[ $1 ]] && use x; then :; fi; }\nf",
    "inherit parent\nBDEPEND=${FROM_PARENT}",
    "inherit of-a-master\nBDEPEND=${FROM_THERE}",
    ': "${LEVEL:=1}"\n[[ ${LEVEL} == 1 ]] || RDEPEND=t/a\nDESCRIPTION="For ${LANGUAGE_NAME}"',
]


@pytest.mark.parametrize("options", [[], ["--no-exec"]])
def test_valid_eclasses_have_no_errors(tmp_path, options):
    files = {f"include/eclass/g/c{n}.eclass": f"{text}\n:\n" for n, text in enumerate(VALID)}
    write(
        tmp_path,
        files | {"include/eclass/g/ChangeLog": "", "eclass/parent.eclass": "FROM_PARENT=t/a"},
    )
    assert ": error:" not in cli("include", "check", tmp_path, *options).stdout


def test_a_keyword_in_an_unmask_is_not_deleted(clean):
    before = contents(write(clean.dot, {"package.unmask": "=t/a-1 **\n"}))
    said = cli("lint", clean.dot, "--fix", "--no-exec").stdout
    assert "package.accept_keywords, as: =t/a-1 **" in said and contents(clean.dot) == before


@pytest.mark.parametrize("order", ["blas other", "other blas"])
def test_an_exported_pkg_setup_of_a_master_is_seen(clean, order):
    eclasses = {
        "eclass/other.eclass": "other_pkg_setup() { :; }\nEXPORT_FUNCTIONS pkg_setup\n",
        "metadata/layout.conf": "masters =\nthin-manifests = true\neapis-deprecated = 7\n",
    }
    write(clean.repo.path, eclasses)
    ebuild = f"EAPI=7\nPYTHON_COMPAT=( python3_12 )\ninherit {order} dotgentoo\n{ABOUT}"
    write(
        clean.dot, {"t/project/project-99999.ebuild": ebuild, "package.use": "t/project blas_blis"}
    )
    said = clean.run("lint", status=1).stdout
    assert "write pkg_setup() { other_pkg_setup; blas_pkg_setup; }" in said
    assert "EAPI 7 is deprecated" in said and "no eclass reads PYTHON_COMPAT" in said


def test_the_remedy_calls_the_eclass_that_has_the_pkg_setup(clean):
    eclasses = {
        "eclass/parent.eclass": "parent_pkg_setup() { :; }\nEXPORT_FUNCTIONS pkg_setup\n",
        "eclass/child.eclass": "inherit parent\n",
        "eclass/numeric.eclass": "inherit blas\n",
    }
    write(clean.dot, eclasses)
    ebuild = clean.dot / "t/project/project-99999.ebuild"
    ebuild.write_text(f"EAPI=8\ninherit blas child dotgentoo\n{ABOUT}")
    said = cli("lint", clean.dot, "--no-exec", status=1).stdout
    assert "write pkg_setup() { parent_pkg_setup; blas_pkg_setup; }" in said
    ebuild.write_text(f"EAPI=8\ninherit blas numeric dotgentoo\n{ABOUT}")
    assert "MissingEclassSetup" not in cli("lint", clean.dot, "--no-exec").stdout


def test_a_later_eclass_that_takes_over_unpacking_is_seen(clean):
    eclasses = {
        "eclass/vcs.eclass": "vcs_src_unpack() { :; }\nEXPORT_FUNCTIONS src_unpack\n",
        "eclass/forge.eclass": "inherit vcs\n",
    }
    write(clean.repo.path, eclasses)
    for order, is_lost in (("dotgentoo forge", True), ("forge dotgentoo", False)):
        write(clean.dot, {"t/project/project-99999.ebuild": f"EAPI=8\ninherit {order}\n{ABOUT}"})
        said = clean.run("lint", status=None).stdout
        assert ("forge's src_unpack replaces" in said) == is_lost


def test_remedies_name_what_was_probably_meant(clean):
    write(clean.repo.path, {"eclass/cmake.eclass": ""})
    ebuild = clean.dot / "t/project/project-99999.ebuild"
    text = re.sub("LICENSE=.*", 'LICENSE="BSD-2-Clause"', ebuild.read_text())
    ebuild.write_text(f'{text}# t/gone is old\nIUSE="x"\nRDEPEND="x? ( t/gone )"\n')
    said = clean.run("lint", status=1).stdout
    assert "write BSD-2 for BSD-2-Clause" in said
    assert f":{text.count(chr(10)) + 3}: warning: UnknownDependency" in said
    ebuild.write_text(f"EAPI=8\ninherit cmak dotgentoo\n{ABOUT}")
    assert "did you mean cmake?" in clean.run("lint", status=1).stdout
    write(clean.dot, {"overlays": "[far]\nsync_uri = https://example.org/far.git\n"})
    assert "write sync-uri for sync_uri" in cli("lint", clean.dot, "--no-exec").stdout


def test_implementations_that_only_the_eclass_names_need_not_exist(clean):
    ebuild = f"EAPI=8\ninherit blas dotgentoo\n{ABOUT}"
    shutil.rmtree(clean.repo.path / "sci-libs/mkl", ignore_errors=True)
    write(clean.dot, {"t/project/project-99999.ebuild": ebuild})
    assert "UnknownDependency" not in clean.run("lint", status=None).stdout


def test_a_cycle_that_only_a_bare_root_has_is_no_error(clean):
    clean.add("libc-1", BDEPEND="t/compiler")
    clean.add("compiler-1", DEPEND="t/libc")
    ebuild = clean.dot / "t/project/project-99999.ebuild"
    ebuild.write_text(f'{ebuild.read_text()}RDEPEND="t/libc"\n')
    assert "Unresolvable" in clean.run("lint", status=1).stdout
    write(clean.profile, {"packages": "*t/libc\n"})
    assert "skipped Unresolvable" in clean.run("lint").stderr
