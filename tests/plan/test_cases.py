import re
import tomllib
from pathlib import Path

import pytest

from dotgentoo import NoPlanError
from tests.support.site import write

CASES = tomllib.loads((Path(__file__).parent / "cases.toml").read_text())


def in_category(text):
    return re.sub(r"(^|\s)([!<>=~]*)(?=[a-z][^\s?/]*(?::\S*)?(\[|\s|$))", r"\1\2t/", text)


def with_atoms(keys):
    return {key: in_category(v) if key.endswith("DEPEND") else v for key, v in keys.items()}


def brief(step):
    flags = f"[{','.join(step.use)}]" if step.use else ""
    return step.cpv.removeprefix("t/") + flags + "*" * step.temporary


@pytest.mark.parametrize("name", CASES)
def test_case(site, name):
    case = CASES[name]
    site.ebuild(RDEPEND=in_category(case["request"]))
    for cpv, keys in case["ebuilds"].items():
        site.add(cpv, **with_atoms(keys))
    for cpv, keys in case.get("installed", {}).items():
        site.pretend_installed(cpv, **with_atoms(keys))
    write(site.top, case.get("files", {}))

    if "steps" in case:
        plan = site.plan(update=case.get("update", False))
        assert [brief(step) for step in plan.steps if "project" not in step.cpv] == case["steps"]
        changes = {}
        for change in plan.changes:
            changes.setdefault(change.kind, []).append(change.line.replace("t/", ""))
        assert changes == case.get("changes", {})
        said = "\n".join(reason for change in plan.changes for reason in change.reasons)
        said += "\n".join(plan.warnings)
    else:
        with pytest.raises(NoPlanError) as caught:
            site.plan()
        said = str(caught.value)
        assert caught.value.remedy and len(said.splitlines()) < 20
    for part in case.get("says", ()):
        assert part in said


def test_a_refusal_names_the_variable_of_the_environment(site, monkeypatch):
    site.add("a-1", IUSE="python_targets_p9")
    site.ebuild(RDEPEND="t/a[python_targets_p9]")
    monkeypatch.setenv("PYTHON_TARGETS", "p11")
    with pytest.raises(NoPlanError) as caught:
        site.plan()
    assert caught.value.remedy == "change PYTHON_TARGETS in the environment"
