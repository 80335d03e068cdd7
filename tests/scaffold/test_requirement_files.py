import pytest
from hypothesis import given
from hypothesis import strategies as st

from dotgentoo.scaffold.facts import Facts
from dotgentoo.scaffold.listed import Listed
from dotgentoo.scaffold.python_metadata import read_metadata
from dotgentoo.scaffold.requirement_files import Reader
from dotgentoo.scaffold.tree import Tree
from dotgentoo.util.text import Line
from tests.support.site import write

AS_PEOPLE_WRITE = """\
# pinned for the paper
--extra-index-url=https://example.org/${TOKEN}/simple
-f wheels
numpy == 1.26.4 \\
    --hash=sha256:AA \\
    --hash sha256:bb
    # via scipy
requests\t# downloads
  -r more/base.txt
-cconstraints.txt
tomli ; python_version < "3.11" --hash=sha256:cc
-e .
sklearn==0.0
pkg-resources==0.0.0
torch==2.1.0+cpu"""


def read(top, files):
    Reader(listed := Listed(write(top, files))).read_file(top / "requirements.txt")
    return listed


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda t: t.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda t: t.encode("utf-16"),
    ],
)
def test_a_file_reads_as_pip_reads_it(tmp_path, monkeypatch, saved):
    monkeypatch.setenv("TOKEN", "secret")
    files = {
        "requirements.txt": saved(AS_PEOPLE_WRITE),
        "more/base.txt": "six\n--requirement ../requirements.txt\n",
        "constraints.txt": "six<2\n",
    }
    listed = read(tmp_path, files)
    assert listed.requirements == [
        "numpy==1.26.4",
        "requests",
        "six",
        'tomli; python_version < "3.11"',
        "scikit-learn",
        "torch==2.1.0+cpu",
    ]
    assert (listed.constraints, listed.problems) == (["six<2"], [])
    assert listed.hashes == {"numpy": {"sha256:aa", "sha256:bb"}, "tomli": {"sha256:cc"}}
    assert listed.options == {
        "extra-index-url": ["https://example.org/secret/simple"],
        "find-links": [str(tmp_path / "wheels")],
    }
    assert listed.lines["six"][:2] == (tmp_path / "more/base.txt", 1)
    assert listed.lines["numpy"].number == 4


@pytest.mark.parametrize(
    ("line", "requirements", "said", "is_fatal"),
    [
        ("numpy >= one", [], "is not a requirement", True),
        ("numpy=1.2", [], "is not a requirement", True),
        ("-r absent.txt", [], "there is no file", True),
        ("-r ../outside.txt", [], "outside the project", True),
        ("-r https://example.org/r.txt", [], "on a server", True),
        ("--indx-url x", [], "no option --indx-url", True),
        ("git+https://me:secret@example.org/tool.git", [], "https://example.org/tool.git", False),
        ("./vendor/tool", [], "not on an index", False),
        ("numpy @ file:///croot/numpy_1/work", ["numpy"], "another machine", False),
    ],
)
def test_what_cannot_be_used_is_named_with_its_line(tmp_path, line, requirements, said, is_fatal):
    write(tmp_path, {"outside.txt": "private"})
    listed = read(tmp_path / "project", {"requirements.txt": f"\n{line}\n"})
    (problem,) = listed.problems
    assert said in problem.message and (problem.line, problem.fatal) == (2, is_fatal)
    assert listed.requirements == requirements


def test_addresses_keep_their_names_and_condas_export_is_understood(tmp_path):
    lines = "-e git+https://example.org/t.git#egg=tool\nscipy=1.7.1=py39h0_2\nzlib=1.2=h0_1\n"
    assert read(tmp_path, {"requirements.txt": lines}).requirements == [
        "tool @ git+https://example.org/t.git#egg=tool",
        "scipy==1.7.1",
    ]


def test_includes_have_a_limit(tmp_path):
    files = {f"{n}.txt": f"-r {n + 1}.txt" for n in range(30)} | {"requirements.txt": "-r 0.txt"}
    (problem,) = read(tmp_path, files).problems
    assert "limit of 16" in problem.message


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        ("jinja2; packaging", ["jinja2", "packaging"]),
        ("tomli; python_version < '3.11'", ["tomli; python_version < '3.11'"]),
        ("\n  six\t# why\n  a; os_name == 'nt'", ["six", "a; os_name == 'nt'"]),
    ],
)
def test_the_lists_of_setup_cfg(tmp_path, value, expected):
    write(tmp_path, {"setup.cfg": f"[metadata]\n[options]\ninstall_requires = {value}\n"})
    assert read_metadata(Facts(tmp_path, Tree(None), "pyproject", "setup.cfg")).running == expected


PARTS = "a -r -e -c --hash = == 1.0 ; ' \" \\ @ [ ] / . #egg= git+x:// \0 é ( os_name".split()


@given(st.lists(st.sampled_from([*PARTS, " "]), max_size=8).map("".join))
def test_any_line_is_read_or_refused(tmp_path, text):
    Reader(listed := Listed(tmp_path)).read_line(Line(tmp_path / "r.txt", 1, text))
    assert len(listed.lines) == len(listed.requirements) <= 2
    assert all(problem.remedy for problem in listed.problems)
