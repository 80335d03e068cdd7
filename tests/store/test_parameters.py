import json

import pytest

from dotgentoo.store.installation import read_installation
from dotgentoo.store.spec import parse_spec
from tests.support.site import write


@pytest.mark.parametrize("value", [[1, "two"], "text", 3, None, {"a": [True]}])
def test_parameters_are_any_json_value(tmp_path, value):
    plain = {"name": "a", "version": "1", "command": ["dotgentoo"]}
    specs = [
        parse_spec(plain | {key: value}, tmp_path) for key in ("parameters", "parameters_nohash")
    ]
    assert specs[0].document["parameters"] == value
    assert specs[0].artifact != specs[1].artifact == parse_spec(plain, tmp_path).artifact
    write(tmp_path, {"install.json": json.dumps({"parameters": value})})
    assert read_installation(tmp_path).action_for("bin/a") == "symlink"
