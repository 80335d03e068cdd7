import tomllib
from pathlib import Path

import pytest

from dotgentoo import NoPlanError, make_plan
from tests.support.site import write

CASES = tomllib.loads((Path(__file__).parent / "host_cases.toml").read_text())


@pytest.mark.parametrize("name", CASES)
def test_case(site, name):
    case = CASES[name]
    site.ebuild(RDEPEND=case["request"])
    for cpv, keys in case["ebuilds"].items():
        site.add(cpv, **keys)
    for cpv, keys in case.get("installed", {}).items():
        site.pretend_installed(cpv, **keys)
    write(site.top, case["files"])
    said = []
    with site.open(notify=said.append) as system:
        if "steps" not in case:
            with pytest.raises(NoPlanError):
                make_plan(system)
            return
        plan = make_plan(system)
    steps = [step.cpv + f"[{','.join(step.use)}]" * bool(step.use) for step in plan.steps]
    assert steps == [*case["steps"], "t/project-99999"]
    assert [change.kind for change in plan.changes] == case.get("changes", [])
    assert case.get("said", "") in "\n".join(said)
