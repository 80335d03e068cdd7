import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.site import cli, write

LINK = "p: p.o\n\t$(CC) -o $@ $^ $(LIBS)\n"


def atoms(recipe):
    return " ".join(recipe.dependencies.get("DEPEND", []) + recipe.dependencies.get("BDEPEND", []))


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"Makefile": f"LIBS = -lisal \\\n -lm # -lpng\n{LINK}\t# -lgsl\n"}, "dev-libs/isa-l:="),
        ({"Makefile": f"# old \\\nLIBS = -lpng\n{LINK}"}, ""),
        (
            {"Makefile": f"LIBS = -lpng\nLIBS := -lz\n{LINK}check:\n\tcc -lgtest\n"},
            "sys-libs/zlib:=",
        ),
        (
            {
                "Makefile": f"ifeq ($(shell uname),Darwin)\nLIBS = -lpng\nelse\nLIBS = -lz\nendif\n{LINK}"
            },
            "sys-libs/zlib:=",
        ),
        ({"Makefile": f"A = z\nLIBS = $(addprefix -l,$(A))\n{LINK}"}, "sys-libs/zlib:="),
        ({"Makefile": "include $(patsubst %,%.mk,a)\np:", "a.mk": "LDLIBS=-lz"}, "sys-libs/zlib:="),
        ({"Makefile": f"ifdef PNG\nLIBS += -lpng\nendif\n{LINK}"}, ""),
        ({"Makefile": f"LIBS = -L. -lfoo\n{LINK}libfoo.a: a.o\n"}, ""),
        (
            {"Makefile": f"include a.mk\n{LINK}", "a.mk": "LIBS = `gsl-config --libs`"},
            "sci-libs/gsl:=",
        ),
        (
            {"Makefile": "all:\n\t$(MAKE) -C src\n", "src/Makefile": "LDLIBS = -lz\np:"},
            "sys-libs/zlib:=",
        ),
        (
            {"Makefile": "p: a.c b.o\na.c: a.y\n\tbison $<\n", "b.l": ""},
            "sys-devel/bison sys-devel/flex",
        ),
        ({"Makefile": f"CC = mpicc\n{LINK}"}, "virtual/mpi"),
        ({"configure.ac": "# AC_PROG_YACC\nAC_PROG_CC dnl it's AC_PROG_LEX"}, ""),
        ({"configure.ac": "AC_PROG_YACC\nAM_PROG_LEX"}, "sys-devel/bison sys-devel/flex"),
        (
            {"configure.ac": "AC_CHECK_HEADERS([zlib.h unistd.h],, AC_MSG_ERROR(no))"},
            "sys-libs/zlib:=",
        ),
        (
            {"configure.ac": "AC_SEARCH_LIBS(f, [rare gsl], [], [AC_MSG_ERROR(no)])"},
            "sci-libs/gsl:=",
        ),
        ({"configure.ac": "AX_BLAS"}, "virtual/blas dev-build/autoconf-archive"),
        (
            {
                "configure.ac": "AC_ARG_ENABLE(bz2, [], [], [enable_bz2=yes])\nAC_ARG_WITH(png, [])\n"
                'if test "$enable_bz2" != no; then\n  ok=1\n  AC_CHECK_LIB(bz2, f, [], [ok=0])\n'
                "  if test $ok != 1; then\n    AC_MSG_ERROR([no])\n  fi\nfi\n"
                'AS_IF([test "x$with_png" = xyes], [PKG_CHECK_MODULES(P, libpng)])'
            },
            "app-arch/bzip2:=",
        ),
        (
            {
                "configure.ac": "AM_CONDITIONAL(PNG, false)",
                "Makefile.am": "SUBDIRS = src",
                "src/Makefile.am": "p_SOURCES = a.yy\np_LDADD = -lz\nif PNG\np_LDADD += -lpng\nendif",
            },
            "sys-libs/zlib:= sys-devel/bison",
        ),
    ],
)
def test_what_a_default_build_needs(examine, files, expected):
    _, recipe = examine(files)
    assert atoms(recipe) == expected and not recipe.comments


def test_an_undecided_condition_is_named(examine):
    _, recipe = examine({"Makefile": f"ifeq ($(shell probe),1)\nLIBS += -lz\nendif\n{LINK}"})
    assert recipe.comments == ["Add if this build uses them: z (sys-libs/zlib)"]


LINES = st.recursive(
    st.sampled_from(
        ["A = 1", "A =", "A ?= 2", "LIBS = -lra", "LIBS += -lrb", "LIBS ?= -lrc # -lrd"]
    ),
    lambda inner: (
        st.tuples(inner, inner).map("\n".join)
        | st.builds(
            "{}\n{}\nelse\n{}\nendif".format,
            st.sampled_from(["ifdef A", "ifndef A", "ifeq ($(A),1)", 'ifneq "$(A)" ""']),
            inner,
            inner,
        )
    ),
    max_leaves=8,
)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(LINES)
def test_libraries_agree_with_make(examine, lines):
    facts, recipe = examine({"Makefile": f"{lines}\np:\n\tcc $(LIBS)\n"})
    said = subprocess.check_output(["make", "-sn"], cwd=facts.top, text=True)
    names = dict.fromkeys(said.replace("-l", "").split()[1:])
    assert recipe.comments == [f"Add to DEPEND and RDEPEND: {', '.join(names)}"] * bool(names)


def test_an_install_target_that_makes_no_directory(tmp_path):
    makefile = "PREFIX = /usr/local\ntool:\ninstall:\n\tinstall tool $(PREFIX)/bin/tool\n"
    project = write(tmp_path / "tool", {"Makefile": makefile, "tool": "#!/bin/sh\necho works\n"})
    cli("init", project)
    cli("install", project, "--root", tmp_path / "root")
    assert subprocess.check_output([tmp_path / "root/usr/bin/tool"]) == b"works\n"
    assert not (tmp_path / "root/usr/include").exists()
