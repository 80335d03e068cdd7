import pytest

from tests.support.site import CHECKOUT, write


@pytest.fixture
def stack(site):
    """The project uses BLAS, and so does a library behind one that does not."""
    write(site.repo.path, {"profiles/categories": "t\nsci-libs\nvirtual\n"})
    write(site.repo.path, {f"eclass/{p.name}": p.read_text() for p in CHECKOUT.glob("eclass/*")})
    for name in ("lapack", "openblas", "blis"):
        site.add(f"sci-libs/{name}-1")
    site.ebuild("inherit blas", RDEPEND="t/middle")
    site.add("middle-1", RDEPEND="t/library")
    site.add("library-1", "BLAS_CONDITIONAL_FLAG=( fast )\ninherit blas")
    return site


def warnings(site, use):
    write(site.dot, {"package.use/mine": use})
    return site.plan().warnings


def test_a_mix_is_reported_once_with_lines_that_unify_it(stack):
    use = "t/project blas_openblas\nt/library fast blas_blis\n"
    (warning,) = warnings(stack, use)
    assert "blas_blis: t/project-99999 -> t/middle-1 -> t/library-1" in warning
    assert warning.endswith("\n    t/library -blas_blis blas_openblas")
    assert warning in stack.run("plan").stderr and stack.plan_json()["warnings"] == [warning]
    assert not warnings(stack, use + warning.splitlines()[-1])


def test_a_flag_without_effect_is_no_mix(stack):
    assert not warnings(stack, "t/project blas_openblas\nt/library blas_blis")


def test_a_build_dependency_is_no_mix(stack):
    stack.add("middle-1", DEPEND="t/library")
    assert not warnings(stack, "t/project blas_openblas\nt/library fast blas_blis")


def test_through_installed_packages_and_across_interfaces(stack):
    stack.pretend_installed("middle-1", RDEPEND="t/solver")
    stack.pretend_installed("sci-libs/openblas-1")
    keys = {"IUSE": "lapack_openblas", "USE": "lapack_openblas", "RDEPEND": "sci-libs/openblas"}
    stack.pretend_installed("solver-1", **keys)
    (warning,) = warnings(stack, "t/project blas_refblas")
    assert warning.endswith("t/project -blas_refblas blas_openblas")


def test_no_implementation_in_common(stack):
    stack.ebuild("BLAS_COMPAT=openblas\ninherit blas", RDEPEND="t/library")
    stack.add("library-1", "BLAS_COMPAT=blis\ninherit blas")
    (warning,) = warnings(stack, "t/project blas_openblas\nt/library blas_blis")
    assert "no implementation in common" in warning


def test_a_user_who_chose_none_gets_one_line(stack):
    (change,) = stack.plan().changes
    assert change.line == ">=t/project-99999 blas_refblas"
    assert 'set BLAS="refblas" in make.conf' in change.reasons[-1]
    write(stack.config, {"make.conf": 'BLAS="blis"'})
    assert 'BLAS="blis ' in stack.run("plan").stdout


def test_a_dependency_on_the_virtual_counts_as_the_reference(stack):
    stack.add("virtual/blas-3", RDEPEND="sci-libs/lapack")
    stack.add("sci-libs/lapack-1")
    stack.add("middle-1", RDEPEND="virtual/blas")
    (warning,) = warnings(stack, "t/project blas_openblas")
    assert "the reference BLAS: t/project-99999 -> t/middle-1 -> virtual/blas-3" in warning
    assert "t/project -blas_openblas blas_refblas" in warning and "convert t/middle" in warning
    assert not warnings(stack, "t/project blas_refblas")


def test_a_chosen_implementation_is_never_replaced(stack):
    write(stack.config, {"make.conf": 'BLAS="mkl"'})
    said = stack.run("install", "--autounmask", status=1).stderr
    assert "sci-libs/mkl" in said and "Building" not in said


def test_a_misspelled_implementation_is_not_replaced_either(stack):
    write(stack.config, {"make.conf": 'BLAS="OpenBLAS"'})
    assert "write one of refblas, openblas" in stack.run("plan", "--autounmask", status=2).stderr


def test_blis_is_planned_as_libblas_for_the_reference_lapack(stack):
    stack.ebuild("inherit blas lapack")
    stack.add("sci-libs/blis-2", IUSE="eselect-ldso")
    write(stack.config, {"make.conf": 'BLAS="blis"\nLAPACK="reflapack"'})
    write(stack.dot, {"package.mask": "=sci-libs/blis-1"})
    assert [change.line for change in stack.plan().changes] == [">=sci-libs/blis-2 eselect-ldso"]
