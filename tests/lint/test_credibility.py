"""What valid eclasses and projects do, and lint must not take for a fault."""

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


def test_a_cycle_that_only_a_bare_root_has_is_no_error(clean):
    clean.add("libc-1", BDEPEND="t/compiler")
    clean.add("compiler-1", DEPEND="t/libc")
    ebuild = clean.dot / "t/project/project-99999.ebuild"
    ebuild.write_text(f'{ebuild.read_text()}RDEPEND="t/libc"\n')
    assert "Unresolvable" in clean.run("lint", status=1).stdout
    write(clean.profile, {"packages": "*t/libc\n"})
    assert "skipped Unresolvable" in clean.run("lint").stderr
