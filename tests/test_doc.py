import os
import re
import shlex
import subprocess

import pytest

import dotgentoo
from doc.generate import DOC, MAN_PAGES, expected_files
from dotgentoo.lint.selection import all_kinds
from tests.support.site import BIN, copy_example


def test_generated_parts_are_current():
    stale = [path.name for path, text in expected_files().items() if path.read_text() != text]
    assert not stale, "run: make doc"


@pytest.mark.parametrize("page", MAN_PAGES)
def test_man_pages_render(page):
    html = subprocess.check_output(["mandoc", "-Thtml", "-Werror", DOC / page], text=True)
    assert "DESCRIPTION" in html and "<dt" in html


def anchors(page):
    titles = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles}


def test_links_lead_somewhere():
    for page in (DOC.parent / "README.md", *DOC.rglob("*.md")):
        for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.exists(), f"{page.name}: {name}"
            assert not anchor or anchor in anchors(target), f"{page.name}: {name}#{anchor}"


@pytest.mark.parametrize(
    ("page", "blocks", "said"), [("store.md", 2, "hello"), ("elibs.md", 1, "*** Welcome ***")]
)
def test_worked_examples_run(tmp_path, page, blocks, said):
    script = "".join(re.findall(r"```sh\n(.*?)```", (DOC / page).read_text(), re.DOTALL)[:blocks])
    (tmp_path / "empty").mkdir()
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
    shown = subprocess.check_output(
        ["bash", "-ec", script], cwd=tmp_path / "empty", env=environment, text=True
    )
    assert said in shown.splitlines()


def test_the_api_page_is_complete_and_its_example_runs(tmp_path, monkeypatch):
    text = (DOC / "api.md").read_text()
    assert [name for name in dotgentoo.__all__ if f"`{name}" not in text] == []
    monkeypatch.chdir(copy_example(tmp_path))
    exec(re.findall(r"```python\n(.*?)```", text, re.DOTALL)[0], {})
    assert (tmp_path / "root/usr/bin/hello").exists()


def test_the_planners_worked_example(site):
    text = (DOC / "solver.md").read_text()
    for cpv, variables in re.findall(r"^\| `(t/\S+)` \| `(.*)` \|$", text, re.MULTILINE):
        keys = dict(word.split("=", 1) for word in shlex.split(variables))
        site.ebuild(**keys) if "project" in cpv else site.add(cpv, **keys)
    (plan,) = re.findall(r"```\n(.*?)```", text, re.DOTALL)
    assert site.run("plan").stdout.startswith(f"{plan}\nTotal: 5 builds")


def test_findings_are_explained_and_eclass_variables_have_examples():
    assert [name for name, kind in all_kinds().items() if "\n\n" not in kind.manual()] == []
    sections = re.findall(r"(?ms)^### `([A-Z_]+)`(.*?)(?=^##)", (DOC / "eclasses.md").read_text())
    assert sections and [name for name, text in sections if "```sh" not in text] == []
