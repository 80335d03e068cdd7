import json
import os
import shlex
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from dotgentoo import InputError
from dotgentoo.store.spec import parse_spec
from tests.support.site import BIN, cli, wait_until, write
from tests.support.store import built, spec, store, store_path

MINIMAL = {"name": "a", "version": "1", "command": ["dotgentoo", "--version"]}


def read(artifact, name):
    return (Path(store("resolve", artifact)) / name).read_text()


def artifact_of(document):
    return parse_spec(document, Path("spec")).artifact


def test_the_hash_ignores_order_and_nohash_entries():
    name = artifact_of(MINIMAL)
    assert name == "a-1-kgf7rveoddtpkygxneixjhs64fdnji7u"
    same = dict(reversed(MINIMAL.items())) | {"env_nohash": {"J": "8"}, "parameters_nohash": {}}
    assert artifact_of(same) == name
    changes = ({"env": {"J": "8"}}, {"parameters": {"J": "8"}}, {"command": "dotgentoo -h"})
    assert len({name, *(artifact_of(MINIMAL | change) for change in changes)}) == 4


@given(
    st.sampled_from(["name", "command", "sources", "env", "build-dependencies", "other"]),
    st.recursive(
        st.none() | st.integers() | st.text(max_size=5),
        lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=3), inner),
        max_leaves=4,
    ),
)
def test_any_spec_is_named_or_refused(key, value):
    with suppress(InputError):
        assert "/" not in artifact_of(MINIMAL | {key: value})


def test_what_a_build_sees(tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", "leaked")
    blas = built("mkdir $ARTIFACT/include; echo 1 > $ARTIFACT/include/blas.h", "blas")
    key = store("fetch", write(tmp_path / "source", {"f": "text\n"}))
    script = """
        { ls; cat src/f; echo "$blas $OWN ${SECRET:-clean}"; cat $blaspath/include/blas.h
          eval "$(dotgentoo store prefix $TMPDIR/prefix)"; cat $CPATH/blas.h
          grep -c : /proc/net/dev
          touch $blaspath/x || touch $DOTGENTOO_STORE/x || echo read-only; } > $ARTIFACT/seen
    """
    artifact = built(script, dependencies={"blas": blas}, sources={"src": key}, env={"OWN": "own"})
    assert read(artifact, "seen").split() == [
        *("build.json", "build.log", "src", "text", blas, "own", "clean"),
        *("1", "1", "1", "read-only"),
    ]


def test_without_bubblewrap_there_is_a_warning():
    document = spec("echo $ARTIFACT > $ARTIFACT/place")
    result = cli("store", "build", input=document, env=os.environ | {"PATH": str(BIN)})
    assert "without a sandbox" in result.stderr
    assert read(result.stdout.strip(), "place").strip() == store("resolve", input=document)


def test_refusals():
    absent = {"build-dependencies": {"b": f"b-1-{'a' * 32}"}}
    for change, said in (({"command": ["/bin/sh"]}, "must begin with"), (absent, "build it first")):
        assert said in cli("store", "build", input=json.dumps(MINIMAL | change), status=2).stderr
    assert "<stdin>:2" in cli("store", "build", input='{\n"name" 1}', status=2).stderr


def test_a_failed_build_keeps_its_log_and_nothing_else():
    document = spec("touch $ARTIFACT/half; echo it broke; exit 3")
    said = cli("store", "build", input=document, status=1).stderr
    (log,) = store_path().glob("records/a-1-*/build.log")
    assert str(log) in said and log.read_text() == "it broke\n"
    store("resolve", input=document, status=1)


def test_eight_processes_build_one_spec_once():
    document = spec("sleep 1; echo done > $ARTIFACT/f")
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda _: cli("store", "build", input=document), range(8)))
    assert len({result.stdout for result in results}) == 1
    assert sum("building" in result.stderr for result in results) == 1
    assert read(results[0].stdout.strip(), "f") == "done\n"


# Runs commands in forks, and kills the first before its first change to a file, the second before
# its second, and so on. Each time, what is in the store must be whole, and a new run must work.
KILLER = """
import glob, itertools, os, signal, sys
from dotgentoo.cli import main
from dotgentoo.util.files import remove_tree
import dotgentoo.cli.store, dotgentoo.store.builder, dotgentoo.store.collector, pathlib
CHANGES = {"os.rename", "os.mkdir", "os.remove", "os.symlink", "subprocess.Popen"}
source, spec, top = sys.argv[1:]
def run(fatal):
    if (child := os.fork()) == 0:
        count = itertools.count()
        sys.addaudithook(
            lambda event, _: event in CHANGES and next(count) == fatal and os.kill(os.getpid(), 9)
        )
        commands = (["fetch", source], ["host", "sh"], ["build", spec], ["gc", "--keep=default=0"])
        os._exit(any(main(["store", *command]) for command in commands))
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
for fatal in itertools.count():
    remove_tree(pathlib.Path(top))
    if (status := run(fatal)) == 0:
        sys.exit(fatal < 30)
    assert status == -signal.SIGKILL
    for artifact in glob.glob(f"{top}/artifacts/a-1-*"):
        assert open(f"{artifact}/f").read() == "text", fatal
    assert run(None) == 0, fatal
    assert not glob.glob(f"{top}/artifacts/*") + glob.glob(f"{top}/tmp/*/*"), fatal
"""


def test_a_kill_at_each_stage(tmp_path):
    source = write(tmp_path / "source", {"f": "text"})
    write(tmp_path, {"spec": spec("cp src/f $ARTIFACT", sources={"src": store("fetch", source)})})
    command = [sys.executable, "-c", KILLER, source, tmp_path / "spec", store_path()]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr[-2000:]


def test_gc_spares_a_running_build_and_a_kill_ends_it(tmp_path):
    dependency = built("echo kept > $ARTIFACT/f", "dependency")
    script = "touch started; until [ -e go ]; do sleep 0.05; done; cp $dpath/f $ARTIFACT"
    write(tmp_path, {"spec": spec(script, dependencies={"d": dependency})})
    for interruption in (signal.SIGKILL, None):
        command = [BIN / "dotgentoo", "store", "build", tmp_path / "spec"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as build:
            wait_until(lambda: any(store_path().glob("tmp/*/build/started")))
            (started,) = store_path().glob("tmp/*/build/started")
            assert store("gc", "--keep", "default=0") == ""
            started.rename(started.with_name("killed" if interruption else "go"))
            if interruption:
                build.send_signal(interruption)
            artifact = build.stdout.read().strip()
        assert bool(artifact) == (interruption is None)
    assert read(artifact, "f") == "kept\n"
    assert dependency in store("gc", "--keep", "default=0")


def test_a_full_disk(tmp_path):
    write(tmp_path, {"big": bytes(3 << 20), "small": "x", "disk/.keep": ""})
    write(tmp_path, {"big.json": spec("head -c 3000000 /dev/zero > $ARTIFACT/f")})
    write(tmp_path, {"small.json": spec("touch $ARTIFACT/f")})
    script = f"""
        mount -t tmpfs -o size=1m none disk; export DOTGENTOO_STORE=$PWD/disk/store
        store() {{ {shlex.quote(str(BIN / "dotgentoo"))} store "$@" > /dev/null; echo $?; }}
        store host sh; store fetch big; store build big.json
        cat big > disk/rest; store fetch small; store gc --keep default=0; rm disk/rest
        store host sh; store fetch small; store build small.json; ls disk/store/artifacts | wc -l
    """
    command = ["unshare", "-rm", "sh", "-c", script]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.stdout.split() == list("021200002"), result.stderr
    assert "No space left" in result.stderr and "Traceback" not in result.stderr
