"""Reads ``surface.toml``, and follows its paths."""

import operator
import re
import tomllib
from pathlib import Path

SURFACE = tomllib.loads(Path(__file__).with_name("surface.toml").read_text())


def values_at(start, path, member=operator.getitem):
    """All that a path such as ``.steps[].cpv`` leads to. It must lead to something."""
    values = [start]
    for step in re.findall(r'\[\]|"[^"]*"|\w+', path):
        if step == "[]":
            values = [i for v in values for i in (v.values() if isinstance(v, dict) else v)]
        else:
            values = [member(value, step.strip('"')) for value in values]
    assert values, f"the sample has nothing at {path}"
    return values
