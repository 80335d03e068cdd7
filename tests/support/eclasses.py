"""A repository that asks of a prefix what Gentoo's does, through small eclasses of our own."""

import sys

from dotgentoo.repos.base import host_arch
from tests.support.site import write

MINOR = sys.version_info[1]
#: The Python that runs the tests, and one that no host has.
HOSTS, ABSENT = f"python3_{MINOR}", "python3_50"

_DEFAULTS = f"""\
ARCH="@ARCH@"
ACCEPT_KEYWORDS="amd64 @ARCH@"
ACCEPT_LICENSE="*"
CHOST="foreign-pc-linux-gnu"
ABI="native"
DEFAULT_ABI="native"
LIBDIR_native="lib64"
USE="split-usr"
USE_EXPAND="PYTHON_TARGETS PYTHON_SINGLE_TARGET"
USE_EXPAND_IMPLICIT="ARCH"
USE_EXPAND_UNPREFIXED="ARCH"
USE_EXPAND_VALUES_ARCH="amd64 @ARCH@"
IUSE_IMPLICIT="prefix"
PYTHON_TARGETS="{ABSENT}"
PYTHON_SINGLE_TARGET="{ABSENT}"
"""

_PYTHON_VERSIONS = f"""\
# Copyright 2020 the tests
_PYTHON_ALL_IMPLS=(
	python3_{{{MINOR}..{MINOR}}}
	{ABSENT}
)
"""

_PYTHON = """\
# @ECLASS_VARIABLE: PYTHON_USEDEP
inherit python-utils-r1
for _target in "${PYTHON_COMPAT[@]}"; do
	[[ ${_target#python3_} -le 50 ]] || die "Invalid implementation in PYTHON_COMPAT: ${_target}"
	has "${_target}" "${_PYTHON_ALL_IMPLS[@]}" || continue
	IUSE+=" python_targets_${_target}"
	RDEPEND+=" python_targets_${_target}? ( dev-lang/python:3.${_target#python3_}${PYTHON_REQ_USE:+[${PYTHON_REQ_USE}]} )"
	PYTHON_USEDEP+="${PYTHON_USEDEP:+,}python_targets_${_target}(-)?"
done
[[ -n ${IUSE} ]] || die "No supported implementation in PYTHON_COMPAT."
REQUIRED_USE="|| ( ${IUSE} )"
BDEPEND=${RDEPEND}

# @FUNCTION: snake_install
# Installs standard input as a module, and as a script that calls its main().
snake_install() {
	local python=${PYTHON_TARGETS/_/.} site
	site=$("${BROOT}/usr/bin/${python}" -c 'import sysconfig; print(sysconfig.get_path("purelib"))') || die
	[[ ${site} == "${EPREFIX}/usr/lib/${python}/site-packages" ]] || die "modules would go to ${site}"
	insinto "${site#"${EPREFIX}"}"
	newins - "${PN}.py"
	exeinto "/usr/lib/python-exec/${python}"
	printf '#!%s\\nimport %s\\n%s.main()\\n' "${EPREFIX}/usr/bin/${python}" "${PN}" "${PN}" | newexe - "${PN}"
	dosym -r /usr/lib/python-exec/python-exec2 "/usr/bin/${PN}"
}
"""

#: What a project's ebuild uses of python-r1.
_PYTHON_R1 = """\
inherit python-utils-r1
for _target in "${PYTHON_COMPAT[@]}"; do
	IUSE+=" python_targets_${_target}"
	PYTHON_DEPS+=" python_targets_${_target}? ( dev-lang/python:3.${_target#python3_} )"
	PYTHON_USEDEP+="${PYTHON_USEDEP:+,}python_targets_${_target}(-)?"
done
PYTHON_REQUIRED_USE="|| ( ${IUSE} )"

python_gen_cond_dep() {
	local target
	for target in "${@:2}"; do
		echo "python_targets_${target}? ( ${1//'${PYTHON_USEDEP}'/python_targets_${target}(-)} )"
	done
}
"""

_CMAKE = """\
BDEPEND=">=dev-build/cmake-3.16-r1"
build_with_cmake() {
	local options=(
		-DCMAKE_C_COMPILER="${CHOST}-gcc"
		-DCMAKE_INSTALL_PREFIX="${EPREFIX}/usr"
		-DCMAKE_INSTALL_LIBDIR="$(get_libdir)"
		${SYSROOT:+-DCMAKE_SYSROOT="${ESYSROOT}"}
	)
	cmake "${options[@]}" -S "$1" -B build && cmake --build build || die
	DESTDIR=${D} cmake --install build || die
}
"""

LIBRARY = """
src_install() {
    echo 'const char *word(void) { return "library"; }' | cc -shared -fPIC -x c - -o libword.so || die
    dolib.so libword.so
    newheader - word.h <<< 'const char *word(void);'
    insinto /usr/$(get_libdir)/cmake/word
    newins - word-config.cmake <<< 'find_library(WORD word REQUIRED)'
}
"""

_PROGRAM = """\
#include <stdio.h>
#include <string.h>
#include <word.h>
int main(void)
{
    /* An optimising compiler copies this path in pieces. */
    char path[300], line[20];
    strcpy(path, DATA);
    FILE *file = fopen(path, "r");
    return !file || printf("%s %s", word(), fgets(line, sizeof line, file)) < 0;
}
"""

_LISTS = """\
cmake_minimum_required(VERSION 3.16)
project(speaker C)
find_package(word CONFIG REQUIRED)
add_executable(speaker main.c)
target_compile_options(speaker PRIVATE -O2)
target_compile_definitions(speaker PRIVATE DATA="${CMAKE_INSTALL_PREFIX}/share/d")
target_link_libraries(speaker ${WORD})
install(TARGETS speaker)
install(FILES d DESTINATION share)
"""


def make_like_gentoo(site):
    """Its options, for a host without any Portage configuration."""
    files = {
        "profiles/default/make.defaults": _DEFAULTS.replace("@ARCH@", host_arch()),
        "profiles/default/packages": "*sys-devel/gcc\n",
        "profiles/profiles.desc": f"{host_arch()} default stable\n",
        "profiles/arch.list": f"amd64\n{host_arch()}\n",
        "profiles/categories": "app-arch\ndev-build\ndev-lang\ndev-python\nsys-devel\nt\nvirtual\n",
        "eclass/python-utils-r1.eclass": _PYTHON_VERSIONS,
        "eclass/python-r1.eclass": _PYTHON_R1,
        "eclass/snake.eclass": _PYTHON,
        "eclass/builder.eclass": _CMAKE,
    }
    write(site.repo.path, files)
    return ["--repo", f"gentoo={site.repo.path}"]


def python_package(code, compat=f"{HOSTS} {ABSENT}", needs=""):
    dependency = f'RDEPEND="{needs}[${{PYTHON_USEDEP}}]"' if needs else ""
    install = f"src_install() {{ snake_install <<< {code!r}; }}"
    return f"PYTHON_COMPAT=( {compat} )\ninherit snake\n{dependency}\n{install}"


def make_cmake_project(site, data="data"):
    """Its program ``speaker`` prints "library", and its data file."""
    site.add("word-1", LIBRARY)
    write(site.project, {"CMakeLists.txt": _LISTS, "main.c": _PROGRAM, "d": data})
    body = 'inherit builder\nsrc_install() { build_with_cmake "${DOTGENTOO_PACKAGE_ROOT}"; }'
    site.ebuild(body, DEPEND="t/word", RDEPEND="t/word")
