import re

import pytest

from tests.support.site import EXAMPLES


@pytest.mark.parametrize("name", ["build.yml", "lint.yml"])
def test_a_pull_request_from_a_fork_needs_no_variable_or_secret(name):
    head, *steps = re.split(r"(?m)^      - ", (EXAMPLES / "ci" / name).read_text())
    steps = [step for step in steps if not step.startswith("if: github.event_name == 'push'")]
    assert not re.search(r"\{\{ *(vars|secrets)\.", head + "".join(steps))
    used = set(re.findall(r"\$\{(\w+)", "".join(steps)))
    assert used and used <= set(re.findall(r"(?m)^  ([A-Z_]+):", head))
