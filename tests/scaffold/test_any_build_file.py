"""Whatever a build file holds, init ends, and takes nothing from its comments."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

WORDS = {
    "CMakeLists.txt": "if( else() endif() foreach( endforeach() function( endfunction() set( ${A} A ) ( NOT AND"
    " IN LISTS CACHE find_package( find_library( include( project( return() break() add_subdirectory( . option(",
    "meson.build": "if else endif foreach endforeach : a = += [ ] { } ( ) , . 'a' not in ? 1 dependency( project("
    " option( subdir( subproject( found() get_option( break required: version: fallback: meson assert(",
    "configure.ac": "if then else fi case esac test a=b $a = ; [ ] , ) AS_IF( AS_CASE( AC_CHECK_LIB( AC_DEFUN("
    " A_B AC_INIT( AC_MSG_ERROR PKG_CHECK_MODULES( AC_CONFIG_SUBDIRS( . AC_CHECK_PROG(",
    "Makefile": "ifeq ifdef else endif define endef include Makefile A = += := $(A) $( ) ( , : ; \t $(MAKE) -C . %",
    "go.mod": 'module go require use ( ) " 1.2 . 0',
    "copyright": "Files: * License: MIT or and , ( [ \n\n",
}
COMMENT = "# find_package(PNG REQUIRED) dependency('libpng') PKG_CHECK_MODULES(A, libpng) -lpng"


@pytest.mark.parametrize("name", WORDS)
@settings(max_examples=100, deadline=None, derandomize=True)
@given(data=st.data())
def test_any_text(examine, name, data):
    words = st.sampled_from([*WORDS[name].split(" "), "\n", "\n", f"\n{COMMENT}\n", "é", "\0"])
    text = " ".join(data.draw(st.lists(words, max_size=30)))
    facts, recipe = examine({"Makefile": "", name: text})
    assert "png" not in f"{recipe.dependencies} {recipe.comments}".lower()
    assert "\0" not in "".join([facts.license, *recipe.unpack, *recipe.blocks])


@pytest.mark.parametrize(
    ("name", "text"),
    [
        (
            "CMakeLists.txt",
            "set(A x)\n" + 'set(A "${A}${A}")\n' * 100 + "find_package(PNG REQUIRED)",
        ),
        ("meson.build", "a = ['x']\n" + "a = [a, a]\n" * 100 + "files(a)\ndependency('libpng')"),
        (
            "Makefile",
            "".join(f"A{n} = $(A{n + 1})$(A{n + 1})\n" for n in range(60)) + "p:\n\t$(A0) -lpng",
        ),
        ("configure.ac", "AC_DEFUN([A_B], [A_B A_B])\nA_B\nPKG_CHECK_MODULES(A, libpng)"),
    ],
    ids=lambda value: value[:12],
)
def test_a_file_that_explodes_is_read_or_reported(examine, name, text):
    facts, recipe = examine({name: text})
    assert "libpng" in str(recipe.dependencies) or "than the limit of" in facts.doubts[0]
