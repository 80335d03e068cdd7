import itertools

import pytest

from dotgentoo.scaffold.gathering import gather
from dotgentoo.scaffold.tree import Tree
from tests.support.site import write

RELEASES = """
app-arch/bzip2-1.0.8 app-arch/libdeflate-1.23 dev-build/autoconf-archive-2024 dev-build/cmake-3.31
dev-cpp/gtest-1.15 dev-cpp/highway-1.0.7 dev-lang/go-1.23 dev-lang/rust-1.83.0 dev-libs/isa-l-2.31
dev-libs/libfoo-2.0 dev-libs/openssl-3 dev-util/nvidia-cuda-toolkit-12 dev-vcs/git-2
media-libs/libpng-1.6 net-misc/wget-1 sci-libs/gsl-2.7 sci-libs/hdf5-1.14 sys-devel/bison-3.8
sys-devel/flex-2.6 sys-libs/zlib-1.3 virtual/blas-3.8 virtual/fortran-0 virtual/mpi-2
"""


@pytest.fixture(scope="session")
def science_tree(tmp_path_factory):
    """A repository with the libraries and tools that research code often asks for."""
    files = {f"{r.rpartition('-')[0]}/{r.partition('/')[2]}.ebuild": "" for r in RELEASES.split()}
    files["eclass/cmake.eclass"] = 'BDEPEND+=" >=dev-build/cmake-3.20.5"\n'
    files["profiles/repo_name"] = "gentoo\n"
    return Tree(write(tmp_path_factory.mktemp("gentoo"), files))


@pytest.fixture(scope="session")
def examine(science_tree, tmp_path_factory):
    """Give the facts and the recipe of a project with some files."""
    top, numbers = tmp_path_factory.mktemp("projects"), itertools.count()
    return lambda files: gather(write(top / f"p{next(numbers)}", files), None, science_tree)
