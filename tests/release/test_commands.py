"""The released command lines, the variables that commands set, and lint's findings."""

import itertools
import json
import subprocess

import pytest

from dotgentoo.cli.parser import parse
from dotgentoo.lint.selection import all_kinds
from tests.release.surface import SURFACE
from tests.support.server import Server
from tests.support.site import BIN, cli, commit, write
from tests.support.store import built, store

COMMANDS = {name: usage for name, usage in SURFACE["commands"].items() if name}
SERVER = SURFACE["server"]


def samples(value):
    """Words that a value of this name, or with these choices, may be."""
    value = value.strip("[].")
    if "|" in value:
        return value.split("|")
    return ["7" if value == "N" else "a=7" if "=" in value else value]


def spellings(option):
    """Each way to give an option, as a list of words."""
    flags, _, value = option.partition(" ")
    values = [[word] for word in samples(value)] if value else [[]]
    return [[flag, *word] for flag in flags.split(",") for word in values]


def parsed(name, *words, arguments=None):
    """What the parser makes of these words, added to the least that the release asked for."""
    usage = COMMANDS[name]
    if arguments is None:
        arguments = [samples(a)[0] for a in usage.get("arguments", ()) if not a.startswith("[")]
    required = [word for option in usage.get("required", ()) for word in spellings(option)[0]]
    required += [other for option, other in usage.get("needs", {}).items() if option in words]
    rest = ["--", "true"] if usage.get("after", "").startswith("--") and "--" not in words else []
    line = [*name.split(), *arguments, *required, *words, *rest]
    try:
        options = parse(line)
    except SystemExit:
        pytest.fail(f"refused: dotgentoo {' '.join(line)}")
    return vars(options) | {"arguments": None}


@pytest.mark.parametrize("name", COMMANDS)
def test_options(name):
    usage, plain = COMMANDS[name], parsed(name)
    options = [*usage.get("options", ()), "--debug"]
    for option in options:
        results = [parsed(name, *words) for words in spellings(option)]
        assert any(result != plain for result in results), f"{option} has no effect"
        if option.endswith("..."):
            assert parsed(name, *spellings(option)[0] * 2) != results[0], option
    for option in usage.get("required", ()):
        assert all(parsed(name, *words) for words in spellings(option))

    # No new rule keeps released options apart.
    groups = [group.split() for group in usage.get("exclusive", ())]
    given = [spellings(option)[-1] for option in options]
    free = [word for words in given if not any(words[0] in g for g in groups) for word in words]
    for chosen in itertools.product(*groups):
        assert parsed(name, *free, *(w for words in given if words[0] in chosen for w in words))


@pytest.mark.parametrize("name", COMMANDS)
def test_arguments(name, capsys):
    usage = COMMANDS[name]
    named = usage.get("arguments", ())
    for words in itertools.product(*map(samples, named)):
        many = [words[-1]] if named and "..." in named[-1] else []
        values = list(parsed(name, arguments=[*words, *many]).values())
        expected = [[*words[-1:], *many]] if many else words[-1:]
        assert all(value in values for value in (*words[:-1], *expected))
    if "after" in usage:
        assert parsed(name, "--", "a", "-b")["rest"] == ["a", "-b"]
    for flag in ("-h", "--help"):
        with pytest.raises(SystemExit) as stop:
            parse([*name.split(), flag])
        assert stop.value.code == 0 and f"dotgentoo {name}" in capsys.readouterr().out


def test_the_options_before_a_command(site):
    for option in SURFACE["commands"][""]["options"]:
        for words in spellings(option):
            assert cli(*words, "id", site.project).stdout


def test_the_servers_commands(tmp_path):
    server = Server(tmp_path / "server")
    for program in SERVER["programs"]:
        shown = subprocess.check_output([BIN / program, "--help"], text=True)
        assert shown == server.run("--help").stdout
    remedy = server.run("stemgentoo", "unknown", status=2).stderr.partition("the commands are ")[2]
    assert set(remedy.strip().split(", ")) >= set(SERVER["commands"])
    (server.stem / "root").mkdir(parents=True)
    for command in SERVER["upkeep"]:
        server.run(command, *["stemgentoo"] * (command == "remove"))
    assert not (server.stem / "root").exists()


def test_the_servers_helpers(tmp_path):
    server = Server(tmp_path / "server")
    server.scripts({"scripts/own/stemgentoo/a.sh": "compgen -A function > trail"})
    server.run("stemgentoo", "own")
    assert set(server.trail()) >= set(SERVER["helpers"])


def seen_by_exec(site):
    return site.run("exec", "--", "env").stdout


def seen_by_exec_in_a_prefix(site):
    place = ("--config", site.config, "--prefix", site.top / "prefix")
    return cli("exec", site.project, *place, "--", "env").stdout


def seen_by_an_ebuild(site):
    site.ebuild("src_install() { insinto /; env | newins - seen; }")
    commit(site.project)
    site.run("install")
    return (site.root / "seen").read_text()


def seen_by_shell(site):
    return cli("shell", site.project, "--config", site.config, "--", "env").stdout


def seen_in_a_profile(site):
    parts = "bin lib/pkgconfig lib/python3.13/site-packages include share/man"
    artifact = built(f"cd $ARTIFACT; for d in {parts}; do mkdir -p $d; touch $d/file; done")
    cli("profile", "make", site.top / "profile", artifact)
    said = cli("profile", "shell", "profile", "--", "env").stdout
    return "\n".join(line for line in said.splitlines() if f"={site.top}/profile/" in line)


def seen_by_a_spec(site):
    shell = store("host", "sh")
    artifact = built("env > $ARTIFACT/seen", sh=shell, dependencies={"tool": shell})
    return (site.top / store("resolve", artifact) / "seen").read_text()


def seen_by_an_installation(site):
    shell = store("host", "sh")
    command = ["$shpath/bin/sh", "-c", "/usr/bin/env > seen"]
    how = {"runtime-dependencies": {"sh": shell}, "command": command}
    source = store("fetch", write(site.top / "source", {"install.json": json.dumps(how)}))
    artifact = built("cp src/* $ARTIFACT", sh=shell, sources={"src": source})
    cli("profile", "make", site.top / "profile", artifact)
    return (site.top / "profile/seen").read_text()


def seen_by_a_step(site):
    server = Server(site.top / "server")
    server.scripts({"scripts/own/stemgentoo/a.sh": "env > seen"})
    server.run("stemgentoo", "own")
    return (server.top / "seen").read_text()


SEEN = {
    "exec": seen_by_exec,
    "exec in a prefix": seen_by_exec_in_a_prefix,
    "ebuild": seen_by_an_ebuild,
    "shell": seen_by_shell,
    "profile shell": seen_in_a_profile,
    "store build": seen_by_a_spec,
    "install.json": seen_by_an_installation,
    "server": seen_by_a_step,
}


@pytest.mark.parametrize("where", SURFACE["environment"])
def test_environment_variables(site, monkeypatch, where):
    names = set(SURFACE["environment"][where])
    for name in names - {"PATH", "LD_LIBRARY_PATH"}:
        monkeypatch.delenv(name, raising=False)
    settings = (line.partition("=") for line in SEEN[where](site).splitlines())
    assert names - {name for name, _, value in settings if value} == set()


def test_findings(site):
    names = SURFACE["lint"]["findings"]
    assert set(names) - all_kinds().keys() == set()
    # The command refuses a name that it does not know.
    assert cli("lint", site.project, "--no-exec", "--ignore", ",".join(names)).stdout == ""
