import re
import shlex

import pytest

from doc.generate import _commands
from dotgentoo.cli.parser import COMMANDS, build_parser, parse
from tests.support.site import cli

PARSERS = dict(_commands(build_parser()))


def test_each_command_is_listed_under_one_task():
    said = cli("--help").stdout
    assert sorted(re.findall(r"(?m)^  (\w+)  ", said)) == sorted(COMMANDS)
    assert said.index("Run a project:") < said.index("  install ") < said.index("Package a")


@pytest.mark.parametrize("name", sorted({*PARSERS, *COMMANDS}))
def test_each_command_has_an_example_that_it_accepts(name, capsys):
    with pytest.raises(SystemExit):
        parse([*name.split(), "--help"])
    _, *words = shlex.split(capsys.readouterr().out.splitlines()[-1])
    assert " ".join(words).startswith(name) and parse(words).command == words[0]
