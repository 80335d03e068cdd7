"""Stock pkgcore still needs each repair. The cases are in ``repairs.toml``."""

import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import pkgcore
import pytest

from dotgentoo.compat import patching
from tests.support.site import CHECKOUT

from .runner import BASH, SECTION

CASES = tomllib.loads((Path(__file__).parent / "repairs.toml").read_text())
TRIALS = CASES.pop("trials")
GENERATIONS = ["0.12.30", "0.12.51"]
GENERATION = GENERATIONS[pkgcore.__version__ != "0.12.30"]
EXPECTATIONS = ("right", "wrong", "error", "needed_by", "check")
CREATING = r"creating() { printf -- '--- /dev/null\n+++ b/%s\n@@ -0,0 +1 @@\n+text\n' $1; }"


def snippet_trial(names):
    """One build for some snippets, each in a subshell and a directory of its own."""
    trial, lines = {"keys": {"IUSE": "on off"}}, []
    for name in names:
        trial |= CASES[name]
        enter = f"mkdir ${{T}}/{name} && cd ${{T}}/{name}"
        lines.append(f"({enter}\n{trial.pop('snippet')}\n) &> ${{NOTES}}/{name}")
    phase = "src_unpack" if "phases" in trial else "pkg_setup"
    return trial | {"ebuild": "\n".join([CREATING, f"{phase}() {{", *lines, "}"])}


def trial_for(name, *, alone):
    case = CASES[name]
    if "snippet" not in case:
        return TRIALS[case["trial"]] if "trial" in case else case

    def kind(other):
        return ["snippet" in other, *map(other.get, ("eapi", "phases"))]

    return snippet_trial([name] if alone else [n for n in CASES if kind(CASES[n]) == kind(case)])


class Runner:
    def __init__(self, directories):
        self.directories, self.done = directories, {}
        self.server = self.start([], "--load")

    def start(self, wrapper, *options):
        command = [*wrapper, sys.executable, "-m", "tests.compat.runner", *options]
        kept = {
            name: os.environ[name] for name in ("PATH", "LD_LIBRARY_PATH") if name in os.environ
        }
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        return subprocess.Popen(command, cwd=CHECKOUT, env=kept, text=True, **pipes)

    def run(self, trial, left_out=None):
        """The directory in which a trial has run."""
        trial = {key: value for key, value in trial.items() if key not in EXPECTATIONS}
        key = json.dumps([trial, left_out], sort_keys=True)
        if key not in self.done:
            source = trial.get("packages_of")
            packages = source and str(self.run(TRIALS[source]) / "packages")
            top = self.directories.mktemp("trial")
            request = json.dumps([str(top), trial, left_out, packages])
            if (user := trial.get("user")) is None:
                print(request, file=self.server.stdin, flush=True)
                assert self.server.stdout.readline() == "\n"
            else:
                namespace = ["unshare", "--user", f"--map-user={user}", f"--map-group={user}"]
                assert self.start(namespace).communicate(request)[0] == "\n"
            self.done[key] = top
        return self.done[key]

    def outcome(self, name, *, repaired):
        """The result, with its words on one line, and the log."""
        top = self.run(trial_for(name, alone=not repaired), None if repaired else name)
        case = CASES[name]
        check = case.get("check", f"cat notes/{name if 'snippet' in case else 'result'}")
        result = subprocess.run(
            ["bash", "-c", f"exec 2>&1; {check}"],
            cwd=top,
            env={"PATH": os.environ["PATH"]},
            stdout=subprocess.PIPE,
            text=True,
        )
        return " ".join(result.stdout.split()), (top / "log").read_text(errors="replace")


@pytest.fixture(scope="module")
def runner(tmp_path_factory):
    runner = Runner(tmp_path_factory)
    with runner.server:
        yield runner


@pytest.mark.parametrize("name", CASES)
def test_pkgcore_needs_the_repair(runner, name):
    case = CASES[name]
    result, log = runner.outcome(name, repaired=True)
    assert result == case["right"], log
    result, log = runner.outcome(name, repaired=False)
    if GENERATION in case.get("needed_by", GENERATIONS):
        assert result != case["right"], "this pkgcore does without the repair"
        if "error" in case:
            assert re.search(case["error"], f"{result}\n{log}", re.M), f"{result}\n{log}"
        else:
            assert re.search(case["wrong"], result), f"{result}\n{log}"
    else:
        assert result == case["right"], log


@pytest.mark.parametrize(
    "function", ["__load_ebuild", "__source_bashrcs", "__generate_initial_ebuild_environ"]
)
def test_a_missing_bash_function_ends_the_build(runner, function):
    top = runner.run({"probe": "build_without_function", "environment": {"FUNCTION": function}})
    assert f"dotgentoo cannot mend {function} of this pkgcore" in (top / "log").read_text()
    assert not (top / "notes/result").exists()


def test_each_repair_has_a_case():
    for module in Path(patching.__file__).parent.glob("*repairs.py"):
        __import__(f"dotgentoo.compat.{module.stem}")
    names = [*patching.REPAIRS, *(f"bin:{file.name}" for file in (BASH / "bin").iterdir())]
    for file in BASH.glob("*.bash"):
        names += [f"{file.name}:{name}" for name in SECTION.findall(file.read_text())]
    assert sorted(names) == sorted(CASES)


def test_some_generation_needs_each_repair():
    for name, case in CASES.items():
        needing = set(case.get("needed_by", GENERATIONS))
        assert needing and needing <= set(GENERATIONS), name
