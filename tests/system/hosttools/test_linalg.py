"""The host's BLAS and LAPACK. Debian's alternatives choose OpenBLAS where both are installed."""

import os
import re
import subprocess
import sysconfig
from pathlib import Path

import pytest

import dotgentoo
from dotgentoo.build.keys import Keys
from dotgentoo.system.hosttools.inventory import Inventory
from tests.support.site import run_bare, write

LIB = Path("/usr/lib", sysconfig.get_config_var("MULTIARCH"))
OPENBLAS = (LIB / "openblas-serial/libopenblas.so").resolve()
BLAS, LAPACK = ((LIB / f"{name}/lib{name}.so").resolve() for name in ("blas", "lapack"))
VIRTUALS = ">=virtual/blas-3.8 >=virtual/cblas-3.8 >=virtual/lapack-3.8"
_ONLY_BLAS = (BLAS, f"-Wl,-rpath,{BLAS.parent}")

#: Prints a result of 2, and the files that the process has mapped.
_PROGRAM = """\
#include <stdio.h>
#include <cblas.h>
#ifdef LAPACKE
#include <lapacke.h>
#endif
void dgesv_(int *, int *, double *, int *, int *, double *, int *, int *);
int main(void)
{
    double a = 4, b = 8;
    int one = 1, pivot, info, c;
#if defined CBLAS
    b = cblas_ddot(1, &a, 1, &b, 1) / 16;
#elif defined LAPACKE
    LAPACKE_dgesv(102, 1, 1, &a, 1, &pivot, &b, 1);
#else
    dgesv_(&one, &one, &a, &one, &pivot, &b, &one, &info);
#endif
    printf("%g\\n", b);
    for (FILE *maps = fopen("/proc/self/maps", "r"); (c = getc(maps)) != EOF;)
        putchar(c);
}
"""
_LISTS = """\
cmake_minimum_required(VERSION 3.18)
project(user C)
find_package(LAPACK REQUIRED)
add_executable(by-cmake main.c)
target_link_libraries(by-cmake LAPACK::LAPACK)
install(TARGETS by-cmake)
"""
_COMPILE = """
program() {
    cc -O0 -Wl,--as-needed ${LDFLAGS} -o "$1" "${DOTGENTOO_PACKAGE_ROOT}"/main.c "${@:2}" || die
    dobin "$1"
}
"""
_EVERY_WAY = """
inherit builder
src_install() {
    program cblas-by-pc -DCBLAS $(pkg-config --cflags --libs cblas)
    program lapack-by-pc $(pkg-config --cflags --libs blas lapack)
    program cblas-by-name -DCBLAS -lcblas
    program lapack-by-name -llapack -lblas
    build_with_cmake "${DOTGENTOO_PACKAGE_ROOT}"
}
"""
_LAPACKE = """
void dgesv_();
int LAPACKE_dgesv(int order, int n, int m, double *a, int lda, int *pivots, double *b, int ldb)
{
    dgesv_(&n, &m, a, &lda, pivots, b, &ldb, &order);
    return order;
}
void LAPACKE_zheev(void) {}
"""


def setting(text):
    write(Path(os.environ["XDG_CONFIG_HOME"], "dotgentoo"), {"host-tools": f"{text}\n"})


def supplied(place, **options):
    tools = Inventory(place, has_libraries=True, **options).all()
    return {tool.key: tool for tool in tools if tool.libraries}


def loaded_by(program):
    result, *maps = run_bare(program).splitlines()
    assert result == "2"
    paths = {Path(line.split(maxsplit=5)[-1]) for line in maps}
    return {path for path in paths if re.match("lib.*(blas|lapack)", path.name)}


def library(path, code, *needed):
    """Through those that it needs, it has their functions too."""
    path.parent.mkdir(parents=True, exist_ok=True)
    options = ["-shared", "-fPIC", "-O0", f"-Wl,-soname,{path.name}.7,--no-as-needed"]
    command = ["cc", *options, "-o", path, "-x", "c", "-", "-x", "none", *needed]
    subprocess.run(command, input=code, text=True, check=True)
    return path


def own_openblas(top, version="0.4.1", code=""):
    """As an installation below /opt, which is a front for Debian's."""
    headers = Path("/usr/include", LIB.name, "openblas-serial").glob("*.h")
    write(top, {f"include/{path.name}": path.read_bytes() for path in headers})
    code += f'const char *openblas_get_config(void) {{ return "OpenBLAS {version} USE_OPENMP"; }}'
    return library(top / "lib/libopenblas.so", code, OPENBLAS)


@pytest.fixture
def user(site, guest):
    """A project, in a repository where the virtuals lead to a package that has to be built."""
    write(site.project, {"main.c": _PROGRAM, "CMakeLists.txt": _LISTS})
    write(site.repo.path, {"profiles/categories": "dev-build\nsci-libs\nt\nvirtual\n"})
    site.add(
        "sci-libs/lapack-3.12", "src_install() { echo own > libblas.so; dolib.so libblas.so; }"
    )
    for name in ("blas", "cblas", "lapack", "lapacke"):
        site.add(f"virtual/{name}-3.8", RDEPEND="sci-libs/lapack")

    def install(body, needs, *options):
        site.ebuild(_COMPILE + body, DEPEND=needs, RDEPEND=needs)
        return guest("install", "--prefix", site.prefix, *options)

    return install


@pytest.mark.parametrize(
    ("name", "manager"), [("openblas", "portage"), ("refblas", "portage"), ("refblas", "pkgcore")]
)
def test_every_way_to_link_leads_to_the_chosen_libraries(site, user, name, manager):
    setting(f"virtual/blas {name}")
    said = user(_EVERY_WAY, VIRTUALS, "--with", manager)
    assert "Total: 1 build," in said.stdout and "warning: packages" not in said.stderr
    programs = list(site.prefix.glob("usr/bin/*by-*"))
    assert len(programs) == 5
    for program in programs:
        reference = {BLAS} if program.name.startswith("cblas") else {BLAS, LAPACK}
        assert loaded_by(program) == ({OPENBLAS} if name == "openblas" else reference), program
    header = (site.prefix / "usr/include/cblas.h").read_text()
    assert ("openblas" in header) == (name == "openblas")


@pytest.mark.parametrize(
    ("name", "flags", "libraries"),
    [
        ("openblas", "blas_openblas lapack_openblas", {OPENBLAS}),
        ("refblas", "blas_refblas lapack_reflapack", {BLAS, LAPACK}),
    ],
)
def test_the_eclasses_take_them(site, user, name, flags, libraries):
    setting(f"virtual/blas {name}")
    body = """BLAS_COMPAT="c: *"; inherit blas lapack
        src_install() { program solve $(pkg-config --cflags --libs lapack cblas); }"""
    said = user(body, "virtual/lapack", "--use", flags, "--with", "pkgcore")
    assert "Total: 1 build," in said.stdout and "more than one" not in said.stdout + said.stderr
    assert loaded_by(site.prefix / "usr/bin/solve") == libraries


def test_the_tools_name_the_real_libraries(tmp_path):
    assert supplied(tmp_path) == {}
    setting("virtual/blas refblas")
    tools = supplied(tmp_path)
    origins = [tools[f"virtual/{name}"].origin for name in ("blas", "cblas", "lapack")]
    assert origins == [BLAS, BLAS, LAPACK]
    assert tools["sci-libs/lapack"].libraries[:2] == (BLAS, LAPACK)
    assert LAPACK.name == f"liblapack.so.{tools['virtual/lapack'].version}"
    assert supplied(tmp_path, is_prefix=False) == {}


def test_later_lines_win(tmp_path):
    own = own_openblas(tmp_path / "with space")
    setting(f"virtual/blas refblas /absent\nvirtual/blas openblas {own.parent}\n-virtual/cblas")
    tools = supplied(tmp_path)
    assert tools.keys() == {"sci-libs/openblas", "virtual/blas", "virtual/lapack"}
    assert (tools["sci-libs/openblas"].version, tools["sci-libs/openblas"].use) == (
        "0.4.1",
        ["openmp"],
    )
    setting("virtual/blas openblas\n-*")
    assert supplied(tmp_path) == {}


def test_lapacke_counts_with_its_functions_and_its_header(tmp_path):
    top = tmp_path / "opt"
    setting(f"virtual/blas openblas {top}/lib")
    own_openblas(top, code=_LAPACKE)
    (top / "include/lapacke.h").unlink(missing_ok=True)
    assert "virtual/lapacke" not in supplied(tmp_path)
    write(top, {"include/lapacke.h": ""})
    assert supplied(tmp_path)["virtual/lapacke"].origin == top / "lib/libopenblas.so"
    own_openblas(top)
    assert "virtual/lapacke" not in supplied(tmp_path)
    # This one would load whichever LAPACK the host prefers.
    library(top / "lib/liblapacke.so", _LAPACKE, LAPACK)
    assert "virtual/lapacke" not in supplied(tmp_path)


def test_a_separate_lapacke_loads_the_chosen_lapack(site, user):
    top = write(site.top / "opt", {"include/lapacke.h": "int LAPACKE_dgesv();\n"})
    lapacke = library(top / "lib/liblapacke.so", _LAPACKE, LAPACK)
    (top / "lib/libblas.so").symlink_to(BLAS)
    (top / "lib/liblapack.so").symlink_to(LAPACK)
    setting(f"virtual/blas refblas {top}/lib")
    body = "src_install() { program solve -DLAPACKE $(pkg-config --cflags --libs lapacke); }"
    assert "Total: 1 build," in user(body, "virtual/lapacke", "--with", "pkgcore").stdout
    assert loaded_by(site.prefix / "usr/bin/solve") == {lapacke, LAPACK, BLAS}


def test_gentoos_libraries_replace_the_links_with_a_warning(site, user):
    setting(f"virtual/blas openblas {own_openblas(site.top / 'opt').parent}")
    said = user("", "virtual/lapacke", "--with", "pkgcore").stderr
    assert "link to the prefix's own sci-libs/lapack, not to the host's" in said
    assert (site.prefix / "usr/lib/libblas.so").read_text() == "own\n"
    assert (site.top / "opt/lib/libopenblas.so").read_bytes().startswith(b"\x7fELF")
    setting("")
    user("", "", "--with", "pkgcore")
    assert os.listdir(site.prefix / "usr/lib/pkgconfig") == []
    assert [path.name for path in site.prefix.glob("usr/lib/lib*")] == ["libblas.so"]


def test_the_library_is_part_of_the_key(site, user):
    site.ebuild(DEPEND="virtual/cblas")
    setting(f"virtual/blas openblas {site.top}/opt/lib")

    def key_with(version):
        own_openblas(site.top / "opt", version)
        options = {"prefix": site.prefix, "repos": {"gentoo": site.repo.path}}
        with dotgentoo.open_system(site.project, **options) as system:
            ((_, inputs),) = Keys(system, "portage").of_steps(dotgentoo.make_plan(system))
        return inputs["dependencies"]

    assert key_with("0.4.1") == key_with("0.4.1") != key_with("0.4.2")


def without_headers(top):
    own_openblas(top)
    (top / "include/cblas.h").unlink()


def without_lapack(top):
    code = 'const char *openblas_get_config(void) { return "OpenBLAS 1.0"; }'
    library(top / "lib/libopenblas.so", code, *_ONLY_BLAS)


_WIDE_DDOT = "double ddot_(long long *n) { return *n > 0 ? 25 : 0; }"


@pytest.mark.parametrize(
    ("line", "make", "fault"),
    [
        ("openblas {}", lambda top: None, "no usable OpenBLAS: there is no libopenblas.so in /"),
        ("openblas {}", without_headers, "has no cblas.h"),
        ("openblas {}", without_lapack, "libopenblas.so lacks the functions of LAPACK"),
        ("openblas {}", lambda top: own_openblas(top, code=_WIDE_DDOT), "32-bit integers"),
        (
            "openblas {}",
            lambda top: own_openblas(top, code="void ddot_(void) { __builtin_trap(); }"),
            "fails when it is loaded and called",
        ),
        ("openblas {}", lambda top: write(top, {"lib/libopenblas.so": "x"}), "cannot be loaded"),
        (
            "openblas {}",
            lambda top: library(top / "lib/libopenblas.so", "", *_ONLY_BLAS),
            "is not OpenBLAS",
        ),
        (f"refblas {OPENBLAS.parent}", lambda top: None, "is OpenBLAS, not the reference"),
        (f"refblas {LIB}/blis-serial", lambda top: None, "is BLIS, not the reference"),
        (f"refblas {BLAS.parent}", lambda top: None, "there is no liblapack.so in /"),
        ("mkl", lambda top: None, "the host's BLAS can be openblas or refblas"),
        ("openblas lib", lambda top: None, "must be an absolute path"),
    ],
)
def test_what_the_host_lacks_is_an_error(tmp_path, line, make, fault):
    make(tmp_path / "opt")
    setting("# BLAS\nvirtual/blas " + line.format(tmp_path / "opt/lib"))
    with pytest.raises(dotgentoo.InputError, match=fault) as caught:
        supplied(tmp_path)
    assert (caught.value.path.name, caught.value.line) == ("host-tools", 2)


def test_a_lack_stops_a_plan_that_could_build_gentoos(site, guest, user):
    setting(f"virtual/blas openblas {site.top}")
    site.ebuild(DEPEND="virtual/cblas")
    said = guest("plan", "--prefix", site.prefix, status=2).stderr
    assert "host-tools:1: the host has no usable OpenBLAS" in said
