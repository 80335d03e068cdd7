import json
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dotgentoo import InputError
from dotgentoo.linalg.audit import audit
from tests.support.site import cli, write

LIBRARIES = Path("/usr/lib", subprocess.check_output(["cc", "-print-multiarch"], text=True).strip())
CALLS_BLAS = "void dgemm_(void); void work(void) { dgemm_(); }"


def link(output, source, *options):
    output.parent.mkdir(parents=True, exist_ok=True)
    kind = ["-shared", "-fPIC", f"-Wl,-soname,{output.name}"] if ".so" in output.name else []
    command = [
        "cc",
        *kind,
        "-o",
        output,
        "-x",
        "c",
        "-",
        "-x",
        "none",
        "-Wl,--no-as-needed",
        *options,
    ]
    subprocess.run(command, input=source, text=True, check=True)
    return output


def against(directory, *names):
    directory = LIBRARIES / directory
    return [f"-L{directory}", f"-Wl,-rpath,{directory}", *(f"-l{name}" for name in names)]


def program(top, *options):
    return link(top / "bin/program", "int main(void) { return 0; }", *options)


def chains(*arguments, **options):
    result = cli("audit", *arguments, "--format", "json", status=None, **options)
    found = json.loads(result.stdout)
    assert result.returncode == bool(found), result.stderr
    return {f["interface"]: [[Path(p).name for p in chain] for chain in f["chains"]] for f in found}


def test_a_really_mixed_program(tmp_path):
    helper = link(tmp_path / "lib/libhelper.so", CALLS_BLAS, *against("blas", "blas"))
    mixed = program(
        tmp_path, *against("openblas-serial", "openblas"), helper, "-Wl,-rpath,$ORIGIN/../lib"
    )
    really = subprocess.check_output(["ldd", mixed], text=True)
    assert "/blas/libblas.so.3" in really and "libopenblas" in really
    first, second = chains(mixed)["BLAS"]
    assert first[0] == "program" and first[1].startswith("libopenblas")
    assert second[:2] == ["program", "libhelper.so"] and second[2].startswith("libblas.so.3")
    text = cli("audit", tmp_path, status=1).stdout
    assert text.count(" loads 2 BLAS ") == 1 and f"{mixed} -> {helper} -> " in text


def test_the_fronts_of_one_implementation_are_clean(tmp_path):
    assert not chains(program(tmp_path, *against("openblas-serial", "blas", "lapack", "openblas")))


def test_two_lapacks_over_one_blas(tmp_path):
    mixed = program(tmp_path, *against("lapack", "lapack"), *against("openblas-serial", "blas"))
    assert list(chains(mixed)) == ["LAPACK"]


@pytest.mark.parametrize("style", ["gnu", "sysv"])
def test_search_order_and_roots(tmp_path, style):
    hashing = f"-Wl,--hash-style={style}"
    one = link(tmp_path / "opt/libone.so", "void dgemm_(void) {}", hashing)
    two = link(tmp_path / "usr/lib/real/libtwo.so", "void dgemm_(void) {}", hashing)
    harmless = link(tmp_path / "elsewhere/libtwo.so", "")
    mixed = program(tmp_path, one, two, "-Wl,--enable-new-dtags,-rpath,/opt")
    assert "not found, and not examined: libone.so libtwo.so" in cli("audit", mixed).stderr
    (tmp_path / "usr/lib/libtwo.so").symlink_to("/usr/lib/real/libtwo.so")
    assert chains(mixed, "--root", tmp_path) == {
        "BLAS": [["program", "libone.so"], ["program", "libtwo.so"]]
    }
    assert not chains(mixed, "--root", tmp_path, env={"LD_LIBRARY_PATH": str(harmless.parent)})


def test_bad_files_hide_no_others(tmp_path):
    mixed = program(tmp_path, *against("blas", "blas"), *against("openblas-serial", "openblas"))
    (tmp_path / "text").write_text("#!/bin/sh")
    (tmp_path / "cut").write_bytes(mixed.read_bytes()[:100])
    result = cli("audit", *(tmp_path / name for name in ("absent", "text", "cut")), mixed, status=2)
    assert all(said in result.stderr for said in ("no such file", "not an ELF", "damaged ELF"))
    assert "loads 2 BLAS" in result.stdout


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    return link(tmp_path_factory.mktemp("elf") / "lib.so", "void dgemm_(void) {}", "-nostdlib")


@given(damage=st.dictionaries(st.integers(4, 1000), st.integers(0, 255), min_size=1, max_size=8))
def test_damage_is_reported_or_harmless(library, damage):
    content = bytearray(library.read_bytes())
    for position, byte in damage.items():
        content[position] = byte
    (damaged := library.with_name("damaged")).write_bytes(content)
    (result,) = audit([damaged], Path("/"), [])
    assert isinstance(result, InputError) or not result.clashes


def test_a_python_environment_is_one_process(tmp_path):
    modules = tmp_path / "venv/lib/python3.12/site-packages"
    one = link(modules / "one/_a.abi3.so", CALLS_BLAS, *against("openblas-serial", "openblas"))
    renamed = link(modules / "one.libs/libown.so", "void dgemm_64_(void) {}")
    link(modules / "one/_b.abi3.so", "", renamed, "-Wl,-rpath,$ORIGIN/../one.libs")
    assert "libown.so is one more BLAS" in cli("audit", tmp_path / "venv").stderr
    link(modules / "two/_c.cpython-312.so", CALLS_BLAS, *against("blas", "blas"))
    write(tmp_path / "venv", {"pyvenv.cfg": "", "bin/python": ""})
    for named in ("venv", "venv/bin/python"):
        starts = [chain[0] for chain in chains(tmp_path / named)["BLAS"]]
        assert starts == ["_a.abi3.so", "_c.cpython-312.so"]
    assert chains(one) == {}


def test_an_editable_install_belongs_to_its_environment(tmp_path):
    modules = tmp_path / "venv/lib/python3.12/site-packages"
    write(tmp_path / "venv", {"pyvenv.cfg": "", "bin/python": ""})
    assert "nothing was examined" in cli("audit", tmp_path / "venv").stderr
    link(modules / "one/_a.abi3.so", CALLS_BLAS, *against("openblas-serial", "openblas"))
    link(tmp_path / "src/two/_b.abi3.so", CALLS_BLAS, *against("blas", "blas"))
    write(modules, {"two.pth": f"import os\n{tmp_path}/src\n"})
    starts = [chain[0] for chain in chains(tmp_path / "venv/bin")["BLAS"]]
    assert starts == ["_a.abi3.so", "_b.abi3.so"]
