import pytest
from hypothesis import given
from hypothesis import strategies as st

from dotgentoo.scaffold.gathering import gather
from dotgentoo.scaffold.licenses import from_expression
from dotgentoo.scaffold.tree import Tree
from tests.support.site import cli, commit, git, write

USEDEP = "[${PYTHON_USEDEP}]"
PYTHON = "inherit distutils-r1\n"
PACKAGES = {
    "dev-python/numpy/numpy-1.26.ebuild": PYTHON,
    "dev-python/tomli/tomli-2.0.1.ebuild": PYTHON,
    "dev-python/colorama/colorama-1.ebuild": PYTHON,
    "dev-python/hatch-vcs/hatch-vcs-1.ebuild": PYTHON,
    "dev-python/web/web-2.ebuild": f'{PYTHON}IUSE="socks"\n',
    "sci-libs/scans/scans-5.ebuild": PYTHON,
    "sci-libs/scans/metadata.xml": '<remote-id type="pypi">Brain_Scans</remote-id>',
    "dev-libs/glib/glib-2.80.ebuild": "",
    "dev-libs/libfoo/libfoo-1.ebuild": "",
    "dev-libs/twin/twin-1.ebuild": "",
    "net-libs/twin/twin-1.ebuild": "",
    "sys-libs/zlib/zlib-1.ebuild": "",
    "virtual/pkgconfig/pkgconfig-3.ebuild": "",
    "eclass/python-utils-r1.eclass": "_PYTHON_ALL_IMPLS=( python3_{10..13} )",
    "metadata/license-mapping.conf": "[spdx-to-ebuild]\nOdd-1.0 = odd\nMIT = MIT\n",
}
GPL = "GNU GENERAL PUBLIC LICENSE\nVersion 2, June 1991\nterms\nEND OF TERMS AND CONDITIONS\n"
MIT = "Permission is hereby granted, free of charge, to any person obtaining a copy\n"


@pytest.fixture
def read(tmp_path):
    tree = Tree(write(tmp_path / "gentoo", PACKAGES))
    return lambda files: gather(write(tmp_path / "project", files), None, tree)


def flat(recipe, key):
    return " ".join(" ".join(recipe.dependencies.get(key, ())).replace(USEDEP, "[U]").split())


STANDARD = """
[build-system]
requires = ["hatchling", "hatch-vcs"]
build-backend = "hatchling.build"
[project]
name = "p"
requires-python = ">=3.10,<3.13"
dependencies = ["numpy>=1.26.0,<2", "tomli; python_version<'3.11'", "colorama; os_name=='nt'"]
[project.optional-dependencies]
Brain = ["brain-scans~=5.0", "p[net]"]
net = ["web[socks]"]
docs = ["numpy"]
"""
POETRY = """
[tool.poetry]
name = "p"
extras = { brain = ["brain-scans", "web"], net = ["web"] }
[tool.poetry.dependencies]
python = ">=3.10,<3.13"
numpy = "^1.26.0"
tomli = { version = "*", python = "<3.11" }
colorama = { version = "*", platform = "win32" }
brain-scans = { version = "^5", optional = true }
web = { extras = ["socks"], optional = true }
"""
SETUP_CFG = """
[metadata]
name = p
[options]
python_requires = >=3.10,<3.13
install_requires =
    numpy>=1.26.0,<2  # why
    tomli; python_version<'3.11'
    colorama; sys_platform=='win32'
[options.extras_require]
brain = brain-scans>=5,<6
    web[socks]
net = web[socks]
"""
SETUP_PY = """
NEEDS = ["numpy>=1.26.0,<2"]
setup(name="p", python_requires=">=3.10,<3.13", install_requires=NEEDS, version=compute(),
    extras_require={":python_version<'3.11'": ["tomli"], "net": "web[socks]",
        "brain": ["brain-scans>=5,<6", "web[socks]"]})
"""


@pytest.mark.parametrize(
    "files",
    [
        {"pyproject.toml": STANDARD},
        {"pyproject.toml": POETRY},
        {"setup.cfg": SETUP_CFG},
        {"setup.py": SETUP_PY},
    ],
)
def test_python_requirements_keep_their_bounds_markers_and_extras(read, files):
    facts, recipe = read(files | {"tests/test_it.py": ""})
    web = "dev-python/web[socks,${PYTHON_USEDEP}]"
    assert flat(recipe, "RDEPEND") == (
        ">=dev-python/numpy-1.26[U] <dev-python/numpy-2[U]"
        " $(python_gen_cond_dep ' dev-python/tomli[U] ' python3_10)"
        f" brain? ( >=sci-libs/scans-5[U] <sci-libs/scans-6[U] {web} ) net? ( {web} )"
    )
    assert list(recipe.flags) == ["brain", "net"] and not facts.doubts
    assert "PYTHON_COMPAT=( python3_{10..12} )" in recipe.head
    assert "distutils_enable_tests pytest" in recipe.blocks
    assert flat(recipe, "BDEPEND") == "dev-python/hatch-vcs[U]" * (STANDARD in files.values())


@pytest.mark.parametrize(
    "files",
    [
        {
            "meson.build": "project('p')\ndependency('glib-2.0', version: '>= 2.56')\nsubdir('src')\n"
            "dependency('threads')\nif x\n  dependency('zlib')\nendif\n# dependency('no')",
            "src/meson.build": "a = dependency(\n  'foo',\n)\nb = dependency('twin')",
        },
        {
            "CMakeLists.txt": "project(p)\nfind_package(ZLIB)\nadd_subdirectory(src)\n"
            "pkg_check_modules(G REQUIRED IMPORTED_TARGET glib-2.0>=2.56 twin)",
            "src/CMakeLists.txt": "find_package(Threads REQUIRED)\nFIND_PACKAGE(Foo REQUIRED)",
        },
        {
            "configure.ac": "AC_INIT([p], [1])\nPKG_CHECK_MODULES([G], [glib-2.0 >= 2.56 foo twin])\n"
            "AS_IF([test x], [PKG_CHECK_MODULES([Z], [zlib])])\ndnl PKG_CHECK_MODULES(N, no)"
        },
    ],
)
def test_libraries_are_mapped_where_there_is_no_doubt(read, files):
    _, recipe = read(files)
    assert flat(recipe, "DEPEND") == ">=dev-libs/glib-2.56:2 dev-libs/libfoo:="
    assert flat(recipe, "BDEPEND") == "virtual/pkgconfig"
    assert [comment.lower() for comment in recipe.comments] == [
        "add to depend and rdepend: twin",
        "add if this build uses them: zlib (sys-libs/zlib)",
    ]


@pytest.mark.parametrize(
    ("files", "expected", "doubt"),
    [
        ({"COPYING": GPL + MIT}, "GPL-2", "COPYING has MIT too"),
        ({"COPYING": GPL, "a.c": "// SPDX-License-Identifier: GPL-2.0-or-later"}, "GPL-2+", ""),
        ({"COPYING": GPL}, "GPL-2", "GPL-2+ if later versions"),
        (
            {
                "COPYING": "under the terms of the GNU General Public License as published by the\n"
                f"Free Software Foundation; either version 3, or any later version.\n\n{MIT}"
            },
            "GPL-3+",
            "MIT too",
        ),
        (
            {"LICENSE-MIT": MIT, "LICENSE-APACHE": "Apache License\nVersion 2.0"},
            "MIT Apache-2.0",
            "for a choice",
        ),
        (
            {"Cargo.toml": '[package]\nlicense = "(Odd-1.0 OR MIT) AND Zlib"', "src/main.rs": ""},
            "|| ( odd MIT ) ZLIB",
            "",
        ),
    ],
)
def test_licences(read, files, expected, doubt):
    facts, _ = read({"Makefile": ""} | files)
    assert facts.license == expected
    assert doubt in "\n".join(facts.doubts) if doubt else not facts.doubts


@given(st.lists(st.sampled_from(["MIT", "GPL-2.0+", "AND", "OR", "WITH", "(", ")", "/", "x"])))
def test_an_expression_is_translated_whole_or_not_at_all(words):
    result = from_expression(" ".join(words))
    if result:
        assert result.count("(") == result.count(")") and "x" not in words
        assert result.count("MIT") == words.count("MIT")


def test_the_description_comes_from_the_main_readme(read):
    files = {"README-ports.md": "Ports are kept here.", "README.de.md": "Es zählt die Wörter."}
    files["README.md"] = "<p><img src=x></p>\n\nSee the manual first.\n\nIt counts the words."
    facts, _ = read({"Makefile": ""} | files)
    assert facts.description == "It counts the words." and "guess from README.md" in facts.doubts[0]


@pytest.mark.parametrize(
    ("files", "lines"),
    [
        (
            {"Cargo.toml": '[workspace]\nmembers = ["crates/*"]', "crates/tool/src/main.rs": ""},
            ["inherit cargo", "\tcargo_live_src_unpack", "\tcargo_src_install --path crates/tool"],
        ),
        (
            {"go.mod": "module example.org/a/tool/v2\n", "cmd/tool/main.go": "", "Makefile": ""},
            ['HOMEPAGE="https://example.org/a/tool"', '\tego build -o "${T}/programs/" ./cmd/...'],
        ),
    ],
)
def test_cargo_and_go(tmp_path, files, lines):
    cli("init", project := write(tmp_path / "tool", files))
    text = (project / ".gentoo/app-misc/tool/tool-99999.ebuild").read_text()
    assert {'PROPERTIES="live"', *lines} <= set(text.splitlines())
    assert cli("lint", project, "--no-exec", "--strict").stdout == ""


@pytest.mark.parametrize(
    "record",
    [
        {"p.egg-info/requires.txt": "numpy\n\n[:os_name=='nt']\ncolorama\n\n[net]\nweb\n"},
        {"PKG-INFO": "Requires-Dist: numpy\nRequires-Dist: web; extra == 'net'\n"},
    ],
)
def test_a_source_distribution_tells_what_setup_py_computes(read, record):
    about = f"Summary: Sums numbers\nHome-page: https://p.example\n{record.get('PKG-INFO', '')}"
    setup = "setup(ext_modules=[Extension('_p', libraries=['foo', 'm'])], **compute())"
    facts, recipe = read(record | {"PKG-INFO": about, "setup.py": setup})
    assert flat(recipe, "RDEPEND") == "dev-python/numpy[U]"
    assert (facts.description, facts.homepage) == ("Sums numbers", "https://p.example")
    assert recipe.comments == ["Add if this build uses them: foo (dev-libs/libfoo)"]


def test_licences_of_parts_are_named_and_news_is_no_description(read):
    files = {"Makefile": "", "LICENSE": MIT, "cli/COPYING": GPL, "tests/LICENSE": "CC0 1.0"}
    files["README"] = "p-1 was released on a Monday.\n\nIt adds up numbers quickly.\n"
    facts, _ = read(files | {"LICENSES.txt": "Some parts are special."})
    assert (facts.license, facts.description) == ("MIT", "It adds up numbers quickly.")
    assert facts.doubts[-1].startswith("LICENSES.txt may have other terms, cli/COPYING has GPL-2;")


@pytest.mark.parametrize(
    ("name", "key"),
    [("torch", "sci-libs/pytorch"), ("Stars", "dev-python/stars"), ("other", None), ("cv", None)],
)
def test_python_packages_are_found_in_overlays_and_under_other_names(tmp_path, name, key):
    main = {
        "sci-libs/pytorch/pytorch-2.ebuild": PYTHON,
        "dev-python/other/other-1.ebuild": PYTHON,
        "dev-python/other/metadata.xml": '<remote-id type="pypi">another</remote-id>',
        "media-libs/cv/cv-1.ebuild": 'inherit python-r1\nRDEPEND="python? ( ${PYTHON_DEPS} )"',
        "media-libs/cv/metadata.xml": '<remote-id type="pypi">cv</remote-id>',
    }
    overlay = write(tmp_path / "science", {"dev-python/stars/stars-1.ebuild": PYTHON})
    project = {"pyproject.toml": f'[project]\nname = "p"\ndependencies = ["{name}"]'}
    tree = Tree(write(tmp_path / "gentoo", main), [overlay])
    _, recipe = gather(write(tmp_path / "project", project), None, tree)
    assert flat(recipe, "RDEPEND") == (f"{key}[U]" if key else "")
    assert recipe.comments == ([] if key else [f"Add to RDEPEND: {name}"])


def test_a_chosen_build_system_without_its_file_is_doubted(tmp_path):
    facts, _ = gather(tmp_path, "make", Tree(None))
    assert "there is no Makefile" in facts.doubts[0]


@pytest.mark.parametrize("remote", ["git@example.org:lab/sci.git", None])
def test_the_overlay_of_a_dependency_is_declared(tmp_path, remote):
    files = {"dev-python/stars/stars-1.ebuild": PYTHON, "profiles/repo_name": "science\n"}
    commit(overlay := write(tmp_path / "sci", files))
    if remote:
        git(overlay, "remote", "add", "origin", remote)
    tree = Tree(write(tmp_path / "gentoo", PACKAGES), [overlay])
    facts, recipe = gather(write(tmp_path / "p", {"requirements.txt": "stars\nnumpy"}), None, tree)
    declared = "[science]\nsync-uri = https://example.org/lab/sci\n"
    assert recipe.files.get("overlays/science") == (remote and declared)
    assert any("declare that" in doubt for doubt in facts.doubts) == (remote is None)


@pytest.mark.parametrize(("packages", "is_dropped"), [("find_packages()", True), ("['p']", False)])
def test_tests_that_setuptools_would_install_are_dropped(read, packages, is_dropped):
    files = {"setup.py": f"setup(packages={packages})", "tests/__init__.py": "", "docs/a": ""}
    blocks = "".join(read(files)[1].blocks)
    assert ('$(python_get_sitedir)"/{docs,tests} || die' in blocks) == is_dropped


@pytest.mark.parametrize(
    "pyproject",
    [
        '[tool.poetry.dependencies]\nnumpy = { git = "https://example.org/fork.git" }',
        '[project]\ndependencies = ["numpy>=1"]\n[tool.uv.sources]\nNumPy = { path = "../fork" }',
    ],
)
def test_a_fork_is_not_taken_for_the_release(read, pyproject):
    _, recipe = read({"pyproject.toml": pyproject})
    assert flat(recipe, "RDEPEND") == "" and recipe.comments == ["Add to RDEPEND: numpy"]


def test_what_backends_read_or_ask_for_later_is_a_dependency(read):
    pbr = {"setup.py": "setup(setup_requires=['pbr'], pbr=True)", "requirements.txt": "numpy"}
    assert flat(read(pbr)[1], "RDEPEND") == "dev-python/numpy[U]"
    files = {
        "pyproject.toml": "[project]\n[tool.scikit-build]\n"
        'metadata.version.provider = "scikit_build_core.metadata.setuptools_scm"',
        "CMakeLists.txt": 'include_directories("vendor/eigen")',
        ".gitmodules": "path = vendor/eigen",
    }
    facts, recipe = read(files)
    assert "Add to BDEPEND: setuptools-scm" in recipe.comments
    assert "not checked out: vendor/eigen" in "".join(facts.doubts)


def test_notices_say_whether_a_declared_gpl_v3_allows_later_versions(read):
    files = {"setup.py": "# SPDX-License-Identifier: GPL-3.0-or-later\nsetup(license='GPLv3')"}
    assert read(files)[0].license == "GPL-3+"
