from dotgentoo.scaffold.libraries import is_build_tool, package_for_library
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
