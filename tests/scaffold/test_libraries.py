import pytest

from dotgentoo.scaffold.facts import Facts, Recipe
from dotgentoo.scaffold.libraries import (
    Need,
    add_needs,
    header,
    is_build_tool,
    package_for_library,
    program,
)
from dotgentoo.scaffold.tree import Tree
from tests.support.site import write


def test_a_shared_library_is_traced_to_its_package(tmp_path):
    keys = ("sys-libs/zlib", "dev-libs/libfoo", "dev-libs/libm")
    tree = Tree(write(tmp_path, {f"{key}/metadata.xml": "" for key in keys}))
    names = ("libz.so.1", "libfoo.so", "libm.so.6", "libunknown.so.2")
    found = [package_for_library(tree, name) for name in names]
    assert found == ["sys-libs/zlib:=", "dev-libs/libfoo:=", None, None]


def test_build_tools_are_told_from_libraries():
    assert is_build_tool("sys-devel/bison") and is_build_tool("dev-util/cmake")
    assert not is_build_tool("sys-libs/zlib")


@pytest.mark.parametrize(
    ("need", "expected"),
    [
        (Need("libisal", True), "dev-libs/isa-l:="),
        (Need("libdeflate", True), "app-arch/libdeflate"),
        (Need("libhwy", True), "dev-cpp/highway:="),
        (Need("isa_l", True), "dev-libs/isa-l:="),
        (Need("foo-2.0", True, "1.5"), ">=dev-libs/libfoo-1.5:="),
        (header("gsl/gsl_rng.h"), "sci-libs/gsl:="),
        (header("bzlib.h"), "app-arch/bzip2:="),
    ],
)
def test_names_that_differ_from_the_packages(science_tree, tmp_path, need, expected):
    add_needs(Facts(tmp_path, science_tree, "", ""), recipe := Recipe(), [need])
    assert recipe.dependencies["DEPEND"] == [expected] and not recipe.comments


def test_what_the_repository_lacks_is_named(science_tree, tmp_path):
    needs = [Need("foo", True, "3"), Need("rare", True), program("odd"), header("sys/time.h")]
    add_needs(facts := Facts(tmp_path, science_tree, "", ""), recipe := Recipe(), needs)
    assert recipe.comments == ["Add to DEPEND and RDEPEND: rare", "Add to BDEPEND: odd"]
    assert "dev-libs/libfoo is taken for foo by its name alone" in facts.doubts[0]
    assert "no such version of dev-libs/libfoo" in facts.doubts[1]
    assert "no package was found for the library rare" in facts.doubts[2]
    add_needs(facts, Recipe(), [Need("netcdf", True)])
    assert "no repository has sci-libs/netcdf for the library netcdf" in facts.doubts[-1]
