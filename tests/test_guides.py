"""The guides, as a new user would type them. A comment above a block says what is special about it."""

import ast
import os
import re
import shlex
import subprocess

import pytest

from doc.generate import DOC
from dotgentoo.cli.parser import parse
from tests.support.site import BIN

GUIDES = sorted(path.name for path in DOC.glob("guides/*.md"))
BLOCK = re.compile(r"(?:<!-- (.*) -->\n)?```sh\n((?s:.*?))```\n(?:\n```text\n((?s:.*?))```)?")


@pytest.mark.parametrize("guide", GUIDES)
def test_a_guide_gives_what_it_shows(short_directory, guide):
    # GnuPG's socket needs a short path, and so does a store that shares its builds.
    home = short_directory
    (home / "dotgentoo").symlink_to(DOC.parent)
    blocks = BLOCK.findall((DOC / "guides" / guide).read_text())
    offline = [block for block in blocks if block[0] != "needs a network"]
    script = "".join(
        f"if {commands.strip()}; then exit 1; fi\necho ====\n"
        if mark == "fails"
        else f"{commands}echo ====\n"
        for mark, commands, _ in offline
    )
    environment = os.environ | {"HOME": str(home), "PATH": f"{BIN}:{os.environ['PATH']}"}
    environment = {name: text for name, text in environment.items() if not name.startswith("XDG_")}
    result = subprocess.run(
        ["bash", "-ec", f"exec 2>&1\n{script}"],
        cwd=home,
        env=environment,
        stdout=subprocess.PIPE,
        text=True,
    )
    for agent in home.glob("*/gnupg"):
        subprocess.run(["gpgconf", "--homedir", agent, "--kill", "all"])
    assert result.returncode == 0, result.stdout
    for (_, commands, shown), said in zip(offline, result.stdout.split("====\n")[:-1], strict=True):
        assert [line for line in shown.splitlines() if line not in said] == [], said
        assert "--cache" not in commands or ">>> Building" not in said


def test_commands_that_need_a_network_are_at_least_valid():
    pages = (DOC.parent / "README.md", *DOC.glob("guides/*.md"))
    text = "".join(page.read_text() for page in pages)
    lines = re.findall(
        r"(?m)^(?:\$ )?dotgentoo (\w.*)", "".join(re.findall(r"(?s)```.*?```", text))
    )
    assert len(lines) > 20
    for line in lines:
        parse(shlex.split(line, comments=True))


def test_troubleshooting_quotes_real_messages():
    trees = (ast.parse(path.read_text()) for path in DOC.parent.glob("src/dotgentoo/**/*.py"))
    texts = "\n".join(
        str(node.value)
        for tree in trees
        for node in ast.walk(tree)
        if isinstance(node, ast.Constant)
    )
    quoted = re.findall(r"(?m)^\| `([^`]+)`", (DOC / "troubleshooting.md").read_text())
    assert quoted and [message for message in quoted if message not in texts] == []
