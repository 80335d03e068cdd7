import json
import os
import pty
import subprocess

import pytest

from tests.support.site import BIN, contents, write

NO_CHANGES = {
    "package.use": [],
    "package.accept_keywords": [],
    "package.unmask": [],
    "package.license": [],
}


@pytest.fixture
def needy(site):
    site.ebuild(RDEPEND="t/a[x] t/b")
    site.add("a-1", IUSE="x", DEPEND="t/c")
    site.add("b-1", KEYWORDS="~amd64")
    site.add("c-1")
    return site


def test_json(site):
    site.ebuild(IUSE="+x y", DEPEND="t/a")
    site.add("a-1")
    plan = site.plan_json("--use", "-x y")
    assert plan["changes"] == NO_CHANGES
    assert plan["steps"] == [
        {"cpv": "t/a-1", "repo": "gentoo", "use": [], "temporary": False, "binary": False},
        {
            "cpv": "t/project-99999",
            "repo": "project-dotgentoo",
            "use": ["y"],
            "temporary": False,
            "binary": False,
        },
    ]


def test_text_is_in_emerges_style(site):
    site.ebuild(DEPEND=">=t/a-2")
    site.add("a-2", IUSE="+x y +python_targets_p")
    site.pretend_installed("a-1", IUSE="x y", USE="python_targets_p")
    assert site.run("plan").stdout.splitlines()[:2] == [
        '[ebuild     U  ] t/a-2::gentoo [1] USE="x* -y" PYTHON_TARGETS="p"',
        "[ebuild  N     ] t/project-99999::project-dotgentoo",
    ]


@pytest.mark.parametrize(("no_color", "coloured"), [("", True), ("1", False)])
def test_colour_on_a_terminal(site, no_color, coloured):
    reader, terminal = pty.openpty()
    environment = os.environ | {"NO_COLOR": no_color, "TERM": "xterm"}
    subprocess.run([BIN / "dotgentoo", *site.arguments("plan")], stdout=terminal, env=environment)
    assert (b"\033[" in os.read(reader, 4096)) == coloured


def test_no_plan_is_json_too(site):
    site.ebuild(DEPEND="t/absent")
    plan = site.plan_json(status=1)
    assert plan["steps"] == [] and "t/absent" in plan["error"]


def test_required_use_against_the_use_option(site):
    site.ebuild(IUSE="x y", REQUIRED_USE="?? ( x y )")
    said = site.run("plan", "--use", "x y", status=1).stderr
    assert "REQUIRED_USE ?? ( x y )" in said and "--use" in said


@pytest.mark.parametrize(
    ("body", "said"),
    [
        ("if then", "syntax error"),
        ('RDEPEND="foo"', "RDEPEND: invalid atom 'foo'"),
        ('DEPEND="|| ( a/b"', "not closed"),
    ],
)
def test_an_unreadable_ebuild_is_exit_2_with_its_line(site, body, said):
    site.ebuild(body)
    error = site.run("plan", status=2).stderr
    assert f"{site.dot}/t/project/project-99999.ebuild:4: " in error and said in error


def test_an_unknown_flag_in_the_use_option_is_warned_of(site):
    assert "has no flag typo" in site.run("plan", "--use", "-typo").stderr


def test_changes_can_be_pasted(needy):
    before = contents(needy.project)
    changes = needy.plan_json(status=1)["changes"]
    assert changes == NO_CHANGES | {
        "package.use": [">=t/a-1 x"],
        "package.accept_keywords": ["=t/b-1 ~amd64"],
    }
    steps = needy.plan_json("--autounmask")["steps"]
    assert contents(needy.project) == before
    write(needy.dot, {name: "\n".join(lines) for name, lines in changes.items()})
    assert needy.plan_json()["steps"] == steps


def test_masks_and_licences_need_their_own_options(site):
    site.ebuild(RDEPEND="t/a")
    site.add("a-1", LICENSE="Shut")
    write(site.config, {"package.mask": "t/a"})
    for options in (["--write"], ["--autounmask", "--unmask"], ["--accept-licenses"]):
        site.run("plan", *options, status=1)
    assert sorted(os.listdir(site.dot)) == ["t"]
    site.run("plan", "--unmask", "--accept-licenses", "--write")
    assert site.plan_json()["changes"] == NO_CHANGES


def test_write_keeps_a_files_form(needy):
    old = "# mine\r\nt/other y".encode("utf-16")
    write(needy.dot, {"package.use": old})
    needy.run("plan", "--write")
    new = (needy.dot / "package.use").read_bytes()
    assert new.startswith(old) and new.decode("utf-16").endswith("\r\n>=t/a-1 x\r\n")
    assert (
        (needy.dot / "package.accept_keywords/autounmask").read_text().endswith("=t/b-1 ~amd64\n")
    )
    assert needy.plan_json()["changes"] == NO_CHANGES


def test_why(needy):
    assert needy.run("plan", "--why", "t/c").stdout.splitlines() == [
        "t/project-99999 needs t/a[x] (RDEPEND)",
        "t/a-1 needs t/c (DEPEND)",
        "t/c-1 is built for that",
    ]
    assert len(json.loads(needy.run("plan", "--why", "c", "--format", "json").stdout)["why"]) == 1
    assert "nothing in the plan" in needy.run("plan", "--why", "t/z", status=1).stderr


def test_tree(needy):
    lines = needy.run("plan", "--tree", "--autounmask").stdout.splitlines()[:4]
    names = [line[17:].split("::")[0] for line in lines]
    assert names == ["t/project-99999", "  t/a-1", "    t/c-1", "  t/b-1"]


def test_dot(needy):
    graph = needy.run("plan", "--format", "dot", "--autounmask").stdout
    assert graph.startswith("digraph") and '"t/a-1" -> "t/c-1" [label="DEPEND"];' in graph
