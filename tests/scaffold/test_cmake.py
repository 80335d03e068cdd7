import hashlib
import io
import subprocess
import sys
import tarfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.site import free_port, serving, write

FETCH = "FetchContent_Declare({0} GIT_REPOSITORY https://example.org/{0} GIT_TAG v1)\nFetchContent_MakeAvailable({0})\n"
PNG = "find_package(PNG REQUIRED)\n"


def atoms(recipe):
    return " ".join(recipe.dependencies.get("DEPEND", []) + recipe.dependencies.get("BDEPEND", []))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (f"#[==[\n]]\n{PNG}]==]\nset(A 1) # it's {PNG}", ""),
        (f'message("\n{PNG}")\nmessage([[\n{PNG}]])', ""),
        (f'option(USE_PNG "" ON)\nif(USE_PNG AND NOT WIN32)\n{PNG}endif()', "media-libs/libpng:="),
        (f'option(USE_PNG "" OFF)\nif(USE_PNG)\n{PNG}endif()', ""),
        (f"function(unused)\n{PNG}endfunction()\nreturn()\n{PNG}", ""),
        (
            "macro(need name)\nfind_package(${name} REQUIRED)\nendmacro()\nforeach(n GSL)\nneed(${n})\nendforeach()",
            "sci-libs/gsl:=",
        ),
        (
            "find_package(GSL)\nif(NOT GSL_FOUND)\nmessage(FATAL_ERROR no)\nendif()",
            "sci-libs/gsl:=",
        ),
        (
            "check_include_file(zlib.h HAVE_Z)\nif(NOT HAVE_Z)\nmessage(FATAL_ERROR no)\nendif()",
            "sys-libs/zlib:=",
        ),
        ("find_library(I NAMES other isal REQUIRED)", "dev-libs/isa-l:="),
        ("add_library(foo STATIC a.c)\ntarget_link_libraries(p foo m -lz)", "sys-libs/zlib:="),
        (
            "find_package(BISON)\nfind_package(FLEX)\nBISON_TARGET(p a.y a.c)\nFLEX_TARGET(l a.l b.c)",
            "sys-devel/bison sys-devel/flex",
        ),
        ("find_package(Any NAMES rare GSL REQUIRED)", "sci-libs/gsl:="),
        ("enable_language(Fortran)", "virtual/fortran"),
        ("cmake_minimum_required(VERSION 3.28...3.30)", ">=dev-build/cmake-3.28"),
        (
            "find_package(ZLIB)\nif(NOT ZLIB_FOUND)\nadd_subdirectory(zlib-1.2)\nendif()",
            "sys-libs/zlib:=",
        ),
        ("find_package(CUDA)\nif(NOT CUDA_FOUND)\nadd_subdirectory(cpu)\nendif()", ""),
        ("find_package(MPI)\nif(NOT MPI_FOUND)\nadd_subdirectory(mpi_stubs)\nendif()", ""),
    ],
)
def test_what_a_default_build_needs(examine, text, expected):
    for encoding in ("utf-8-sig", "utf-16"):
        _, recipe = examine({"CMakeLists.txt": text.replace("\n", "\r\n").encode(encoding)})
        assert atoms(recipe) == expected


def test_an_undecided_condition_is_named(examine):
    text = f"execute_process(COMMAND probe OUTPUT_VARIABLE A)\nif(A)\nreturn()\nendif()\n{PNG}"
    _, recipe = examine({"CMakeLists.txt": text})
    assert not atoms(recipe)
    assert recipe.comments == ["Add if this build uses them: PNG (media-libs/libpng)"]


def test_the_projects_own_modules_are_followed(examine):
    files = {
        "CMakeLists.txt": "list(APPEND CMAKE_MODULE_PATH ${CMAKE_SOURCE_DIR}/cmake)\ninclude(Deps)",
        "cmake/Deps.cmake": "find_package(Pictures REQUIRED)",
        "cmake/FindPictures.cmake": "find_package(Pictures)\nfind_library(P png)",
    }
    facts, recipe = examine(files)
    assert atoms(recipe) == "media-libs/libpng:=" and not facts.doubts


@pytest.mark.parametrize(("version", "is_packaged"), [("1.5", True), ("3", False)])
def test_a_package_replaces_a_download_if_it_is_new_enough(examine, version, is_packaged):
    text = f"find_package(foo {version} QUIET)\nif(NOT foo_FOUND)\n{FETCH.format('foo')}endif()"
    _, recipe = examine({"CMakeLists.txt": text})
    assert atoms(recipe) == ">=dev-libs/libfoo-1.5:=" * is_packaged
    fetches = 'git-r3_fetch "https://example.org/foo" "v1" "${CATEGORY}/${PN}/foo"' in recipe.unpack
    assert fetches == ("SOURCE_DIR_FOO=" in "".join(recipe.blocks)) == (not is_packaged)


def test_tests_and_what_they_need_become_a_flag(examine):
    text = f"include(CTest)\nif(BUILD_TESTING)\nfind_package(GTest REQUIRED)\n{FETCH.format('rare')}endif()"
    _, recipe = examine({"CMakeLists.txt": text})
    assert recipe.dependencies == {"DEPEND": ["test? ( dev-cpp/gtest )"]}
    assert recipe.unpack[0] == "if use test; then"
    assert "-DBUILD_TESTING=$(usex test)" in recipe.blocks[0]


@pytest.mark.parametrize("installed", ["p", "p inner"])
def test_a_library_that_is_not_installed_is_linked_in(examine, installed):
    text = f"add_library(inner a.c)\nadd_executable(p p.c)\ninstall(TARGETS {installed})"
    _, recipe = examine({"CMakeLists.txt": text})
    assert ("-DBUILD_SHARED_LIBS=OFF" in "".join(recipe.blocks)) == (installed == "p")


def test_programs_are_installed_if_the_project_has_no_rule(examine):
    text = "add_executable(a a.c)\nset_property(TARGET a PROPERTY OUTPUT_NAME tool)\nadd_executable(a_tests t.c)"
    _, recipe = examine({"CMakeLists.txt": text})
    assert "for name in tool; do" in recipe.blocks[-1]


@pytest.mark.parametrize("is_intact", [True, False])
def test_an_archive_is_fetched_and_checked(examine, tmp_path, is_intact):
    with tarfile.open(archive := tmp_path / "a.tgz", "w:gz") as tar:
        tar.addfile(tarfile.TarInfo("rare-1/rare.h"), io.BytesIO())
    digest = hashlib.sha256(archive.read_bytes() * is_intact).hexdigest()
    address = f"http://127.0.0.1:{(port := free_port())}/a.tgz?`touch,hit`"
    text = f'FetchContent_Declare(Rare URL "{address}" URL_HASH SHA256={digest})\nFetchContent_MakeAvailable(Rare)'
    _, recipe = examine({"CMakeLists.txt": text})
    script = "\n".join(["die() { exit 1; }; T=$PWD/t WORKDIR=$PWD; mkdir t", *recipe.unpack])
    server = [sys.executable, "-m", "http.server", "-b", "127.0.0.1", "-d", tmp_path, str(port)]
    with serving(server, port):
        result = subprocess.run(["bash", "-c", script], cwd=tmp_path, capture_output=True)
    assert (result.returncode == 0) == (tmp_path / "fetched/rare/rare.h").exists() == is_intact
    assert recipe.is_live and b"touch,hit: command" not in result.stderr


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("if(1)\n" * 200, "limit of 80"),
        ("find_package(PNG", "is not closed"),
        ("ExternalProject_Add(rare URL https://example.org/a.tgz)", "itself downloads rare"),
    ],
)
def test_what_is_not_understood_is_said(examine, text, doubt):
    assert doubt in examine({"CMakeLists.txt": text})[0].doubts[0]


TESTS = st.sampled_from(
    'A|B|UNSET|ON|0|"A"|${A}|DEFINED B|V VERSION_LESS 1.10|V STREQUAL "1.9"|S MATCHES "^Li"|x IN_LIST L'.split(
        "|"
    )
)
CONDITIONS = st.recursive(
    TESTS,
    lambda inner: (
        inner.map("NOT ({})".format)
        | st.tuples(inner, st.sampled_from(["AND", "OR"]), inner).map(" ".join)
    ),
    max_leaves=6,
)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.lists(CONDITIONS, min_size=10, max_size=10))
def test_conditions_agree_with_cmake(examine, tmp_path_factory, conditions):
    text = "cmake_minimum_required(VERSION 3.20)\nset(A yes)\nset(B x-NOTFOUND)\nset(V 1.9)\nset(S Linux)\nset(L w x)\n"
    text += "".join(f"if({c})\nCALL(rare{n} REQUIRED)\nendif()\n" for n, c in enumerate(conditions))
    top = write(tmp_path_factory.mktemp("script"), {"s": text.replace("CALL", "message")})
    said = subprocess.run(["cmake", "-P", top / "s"], capture_output=True, text=True, check=True)
    _, recipe = examine({"CMakeLists.txt": text.replace("CALL", "find_package")})
    names = said.stderr.replace("REQUIRED", "").split()
    assert recipe.comments == [f"Add to DEPEND and RDEPEND: {', '.join(names)}"] * bool(names)
