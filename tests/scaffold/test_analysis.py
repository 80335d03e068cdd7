import pytest
from hypothesis import given
from hypothesis import strategies as st
from packaging.requirements import Requirement

from dotgentoo.scaffold.analysis import read_analysis
from dotgentoo.scaffold.conda_specs import add_spec
from dotgentoo.scaffold.facts import Facts
from dotgentoo.scaffold.gathering import build_systems, gather
from dotgentoo.scaffold.listed import Listed
from dotgentoo.scaffold.tree import Tree
from dotgentoo.util.text import Line
from tests.support.site import cli, write

ENVIRONMENT = """\
name: study
channels: [conda-forge]
dependencies:
  - python>=3.11, < 3.13  # newer ones fail
  - pip
  - _libgcc_mutex=0.1=main
  - conda-forge::matplotlib-base
  - pytorch=1.12.1
  - numpy 1.26.*
  - scipy=1.11.4=py311h0_0
  - pandas[version='>=2,<3']
  - lcms2=2.12=h3be6417_0
  - ffmpeg
  - mafft
  - r-ggplot2
  - sel(win): pywin32
  - pip:
    - imageio-ffmpeg>=0.4.3
    - -r requirements.txt
"""
PACKAGES = {
    "media-video/ffmpeg/ffmpeg-7.ebuild": "",
    "sci-biology/mafft/mafft-7.ebuild": "",
    "dev-python/six/six-1.ebuild": "inherit distutils-r1\n",
    "eclass/python-utils-r1.eclass": "_PYTHON_ALL_IMPLS=( python3_{10..13} )",
}


def read(tmp_path, files):
    tree = Tree(write(tmp_path / "gentoo", PACKAGES))
    facts = Facts(write(tmp_path / "study", files), tree, "analysis", "environment.yml")
    return facts, read_analysis(facts)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_environment_file_is_translated_from_condas_names(tmp_path, encoding):
    saved = ENVIRONMENT.replace("\n", "\r\n").encode(encoding)
    facts, metadata = read(tmp_path, {"environment.yml": saved, "requirements.txt": "six"})
    assert list(map(Requirement, metadata.running)) == [
        Requirement(text)
        for text in [
            *"matplotlib torch==1.12.1.* numpy==1.26.* scipy==1.11.4 pandas>=2,<3".split(),
            "imageio-ffmpeg>=0.4.3",
            "six",
        ]
    ]
    assert metadata.python == ">=3.11,<3.13"
    assert metadata.programs == ["media-video/ffmpeg", "sci-biology/mafft"]
    assert "left out: lcms2" in facts.doubts[0]
    assert facts.doubts[1].startswith("environment.yml:15: r-ggplot2 is an R package")


@pytest.mark.parametrize(
    ("text", "line", "said"),
    [
        ("dependencies:\n  - a\n\t- b\n", 3, "invalid YAML"),
        ("name: x\n", 1, "no list of dependencies"),
        ("dependencies:\n  - numpy>=x y z\n", 2, "cannot be read"),
        ("dependencies:\n  - pip:\n    - a: b\n", 3, "not a requirement"),
        ("dependencies: " + "[" * 5000, 1, "invalid YAML"),
    ],
    ids=range(5),
)
def test_a_damaged_environment_file_is_named_with_its_line(tmp_path, text, line, said):
    problem = read(tmp_path, {"environment.yml": text})[1].listed.problems[0]
    assert said in problem.message and problem.line == line and problem.fatal


@given(st.lists(st.sampled_from([*"a python :: = == > , | * . 1 2a [ ] ! ~ py_0".split(), " "])))
def test_any_specification_is_translated_or_refused(tmp_path, parts):
    add_spec(listed := Listed(tmp_path), Line(tmp_path, 1, ""), "".join(parts))
    assert all(Requirement(text).name for text in listed.requirements)
    assert not (listed.requirements and any(problem.fatal for problem in listed.problems))


def test_an_analysis_installs_nothing_of_its_own(tmp_path):
    files = {"requirements.txt": "six\nabsent>=2\n", "figures/plot.ipynb": "{}"}
    tree = Tree(write(tmp_path / "gentoo", PACKAGES))
    facts, recipe = gather(write(tmp_path / "study", files), None, tree)
    assert recipe.dependencies == {
        "RDEPEND": ["${PYTHON_DEPS}", "dev-python/six[${PYTHON_USEDEP}]"]
    }
    assert recipe.comments == ["Add to RDEPEND: absent>=2"] and not recipe.unpacks
    assert "dotgentoo add jupyterlab" in facts.doubts[0]


@pytest.mark.parametrize(
    ("files", "system"),
    [
        ({"requirements.txt": "", "Makefile": "", "run.py": ""}, "analysis"),
        ({"requirements.txt": "", "Makefile": "", "src/a.c": ""}, "make"),
        ({"requirements.txt": "", "setup.py": ""}, "pyproject"),
        ({"environment.yaml": "", "pyproject.toml": "[tool.ruff]"}, "analysis"),
        ({"pyproject.toml": "[project]", "uv.lock": ""}, "analysis"),
        ({"pyproject.toml": "[tool.poetry]\npackage-mode = false"}, "analysis"),
        ({"pyproject.toml": "[project]"}, "pyproject"),
    ],
)
def test_what_counts_as_an_analysis(tmp_path, files, system):
    assert build_systems(write(tmp_path, files))[0][0] == system


def test_an_r_package_is_told_what_to_write(tmp_path):
    project = write(tmp_path / "p", {"DESCRIPTION": "Package: stats2\n", "configure": ""})
    said = cli("init", project, status=2).stderr
    assert "R package" in said and "R CMD INSTALL" in said and not (project / ".gentoo").exists()


def test_shell_runs_an_edited_script_without_building_again(study):
    study.index.wheel("arrays", "1")
    study.init("arrays\n")
    study.run("add", "--missing")
    for word in ("first", "second"):
        write(study.top, {"plot.py": f"import arrays; print({word!r}, arrays.version)", word: ""})
        result = study.run("shell", "--", "python3", "plot.py")
        assert result.stdout == f"{word} 1\n"
        assert (">>> Building" in result.stderr) == (word == "first")
