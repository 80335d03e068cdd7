import pytest

from dotgentoo.scaffold.gathering import gather

WRAP = "[wrap-git]\nurl = https://example.org/rare\nrevision = v1\n"
OPTIONS = """
option('png', type: 'boolean', value: false)
option('gsl', type: 'feature', value: 'enabled')
option('blas', type: 'combo', choices: ['auto', 'mkl'])
"""


def atoms(recipe):
    return " ".join(recipe.dependencies.get("DEPEND", []) + recipe.dependencies.get("BDEPEND", []))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a = '#' # it's dependency('libpng')\nb = '''\ndependency('libpng')\n'''", ""),
        ("if get_option('png')\ndependency('libpng')\nendif", ""),
        ("dependency('gsl', required: get_option('gsl'))", "sci-libs/gsl:="),
        (
            "if get_option('blas') == 'mkl'\ndependency('mkl')\nelse\n"
            "d = dependency(get_option('png') ? 'blas64' : 'blas', required: false)\n"
            "if not d.found()\nd = cc.find_library('blas')\nendif\nendif",
            "virtual/blas",
        ),
        ("if not cc.has_header('zlib.h')\nerror('no')\nendif", "sys-libs/zlib:="),
        ("assert(cc.has_header('zlib.h'))", "sys-libs/zlib:="),
        (
            "foreach n : ['bison', 'flex']\nfind_program(n)\nendforeach",
            "sys-devel/bison sys-devel/flex",
        ),
        ("if host_machine.system() not in ['linux']\ndependency('libpng')\nendif", ""),
        ("subproject('absent', required: false)", ""),
        ("subdir_done()\ndependency('libpng')", ""),
        ("executable('p', link_args: ['-lisal'], install: true)", "dev-libs/isa-l:="),
    ],
)
def test_what_a_default_build_needs(examine, text, expected):
    text = f"project('p', 'c')\ncc = meson.get_compiler('c')\n{text}"
    facts, recipe = examine({"meson.build": text, "meson.options": OPTIONS})
    assert atoms(recipe) == expected and not recipe.comments and not facts.doubts


@pytest.mark.parametrize(
    "call",
    [
        "dependency('NAME')",
        "dependency('NAME', required: false, fallback: ['NAME', 'dep'])",
        "if not dependency('NAME', required: false).found()\nsubproject('NAME')\nendif",
    ],
)
def test_a_wrap_is_fetched_only_if_no_package_will_do(examine, call):
    calls = "\n".join(call.replace("NAME", name) for name in ("zlib", "rare"))
    wraps = {f"subprojects/{name}.wrap": WRAP for name in ("zlib", "rare", "unused")}
    _, recipe = examine({"meson.build": f"project('p')\n{calls}"} | wraps)
    assert atoms(recipe) == "sys-libs/zlib:= dev-vcs/git" and recipe.is_live and not recipe.comments
    fetches = [line for line in recipe.unpack if line.startswith("meson subprojects download")]
    assert fetches == ['meson subprojects download --sourcedir "${S}" -- "rare" || die']


def test_a_bundled_subproject_is_read(examine):
    files = {"meson.build": "project('p')\nsubproject('inner', default_options: ['png=true'])"}
    files["subprojects/inner/meson_options.txt"] = OPTIONS
    files["subprojects/inner/meson.build"] = "if get_option('png')\ndependency('libpng')\nendif"
    assert atoms(examine(files)[1]) == "media-libs/libpng:="


def test_tests_become_a_flag(examine):
    text = "project('p')\nif get_option('tests')\ndependency('gtest')\nendif"
    _, recipe = examine({"meson.build": text, "meson.options": "option('tests', type: 'boolean')"})
    assert atoms(recipe) == "test? ( dev-cpp/gtest )"
    assert "$(meson_use test tests)" in recipe.blocks[0]


@pytest.mark.parametrize("text", ["a = " + "[" * 200, "dependency('a'", "subdir('.')"])
def test_what_is_not_understood_is_said(examine, text):
    doubt = examine({"meson.build": text})[0].doubts[0]
    assert "was not read" in doubt or "limit of 80" in doubt


@pytest.mark.parametrize("more", [{}, {".gitmodules": "path = vendor"}])
def test_cmake_is_taken_if_meson_lacks_a_file(examine, more):
    files = {"meson.build": "project('p')\nfiles('vendor/a.c')", "CMakeLists.txt": "project(q)"}
    facts, recipe = examine(files | more)
    assert (facts.build, facts.name, recipe.head) == ("cmake", "q", ["inherit cmake"])
    assert facts.doubts[0].startswith("CMake builds it, since meson.build needs vendor")
    chosen, recipe = gather(facts.top, "meson", facts.tree)
    assert recipe.head == ["inherit meson"] and "it cannot be built" in " ".join(chosen.doubts)
    assert examine(files | more | {"vendor/a.c": ""})[0].build == "meson"
