"""Closed streams, no home, an ASCII locale, odd paths, and runs that are killed."""

import os
import subprocess
import sys

import pytest

from tests.support.site import BIN, cli, contents, write

_KILLED_AT = """
import os, sys
left = int(sys.argv.pop(1))
def count(event, arguments):
    global left
    if event in ("os.rename", "os.rmdir") and sys.argv[-1] in str(arguments[0]) and not (left := left - 1):
        os.kill(os.getpid(), 9)
sys.addaudithook(count)
from dotgentoo.cli import run
run()
"""
#: Each would be run, split or expanded by a shell, by make or in a search path.
ODD = "o'b \"$(touch ran)`touch ran`;& #ü:[*]\\"


def shell(script, *arguments):
    command = ["bash", "-c", script, BIN / "dotgentoo", *arguments]
    result = subprocess.run(command, capture_output=True, text=True)
    assert "Traceback" not in result.stderr and "Exception" not in result.stderr, result.stderr
    return result


@pytest.mark.parametrize("closed", ["<&-", ">&-", "2>&-", "<&- >&- 2>&-"])
def test_a_closed_stream_does_no_harm(site, closed):
    assert shell(f'"$0" "$@" {closed}', *site.arguments("plan")).returncode == 0


@pytest.mark.parametrize("redirection", [">/dev/full", ">/dev/full 2>&1"])
def test_output_that_cannot_be_written_is_an_error(site, redirection):
    assert shell(f'"$0" "$@" {redirection}', *site.arguments("plan")).returncode == 2


def test_a_missing_home_or_working_directory_is_named(site):
    bare = 'unset "${!XDG_@}"; HOME=relative "$0" "$@"'
    assert shell(bare, "id", site.project).returncode == 0
    assert "set HOME" in shell(bare, *site.arguments("plan")).stderr
    gone = 'mkdir "$1" && cd "$1" && rmdir "$1" && "$0" id'
    assert "working directory is gone" in shell(gone, site.top / "gone").stderr


@pytest.mark.parametrize("name", ["für", os.fsdecode(b"f\xfcr")])
def test_paths_are_printed_as_their_bytes_in_any_locale(tmp_path, name):
    cli(
        "profile",
        "make",
        tmp_path / name,
        cli("store", "host", "true").stdout.strip(),
        errors="replace",
    )
    for settings in ({}, {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}):
        command = [BIN / "dotgentoo", "profile", "env", tmp_path / name]
        assert os.fsencode(name) in subprocess.check_output(command, env=os.environ | settings)


@pytest.mark.parametrize(
    "command", [["init"], ["lock"], ["plan", "--write"], ["lint", "--fix", "--no-exec"]]
)
def test_a_killed_command_leaves_nothing_after_its_rerun(site, command):
    site.add("a-1", KEYWORDS="~amd64")
    site.ebuild(RDEPEND="t/a")
    files = {name: content for name, (_, content) in contents(site.project).items() if content}
    files = (
        {"Makefile": "all:\n"}
        if command == ["init"]
        else files | {".gentoo/package.mask": "t/b x\n"}
    )
    arguments = [*command, "--config", site.config]
    cli(*arguments, whole := write(site.top / "whole/p", files), status=None)
    for moment in (1, 2):
        top = write(site.top / str(moment) / "p", files)
        killed = subprocess.run(
            [sys.executable, "-c", _KILLED_AT, str(moment), *arguments, top], capture_output=True
        )
        assert killed.returncode == -9 or moment > 1
        cli(*arguments, top, status=None)
        assert contents(top) == contents(whole)


def test_odd_directories_stay_text(site, backend, monkeypatch):
    install = 'src_install() { insinto /usr/include/a; newins - a.h <<< ""; insinto /usr/share/pkgconfig; %s; }'
    described = (
        r"printf 'Name: a\nDescription: a\nVersion: 1\nCflags: -I/usr/include/a\n' | newins - a.pc"
    )
    site.add("a-1", install % described)
    site.ebuild("inherit dotgentoo\nsrc_install() { dobin m; }", DEPEND="t/a")
    makefile = "CPPFLAGS += $(shell pkg-config --cflags a)\nm: m.c\n"
    write(
        site.project,
        {"m.c": "#include <a.h>\nint main(void) { return 0; }\n", "Makefile": makefile},
    )
    home = write(site.top / ODD, {"tmp/.keep": ""})
    project = site.project.rename(home / "project")
    for name in ("CACHE", "CONFIG", "DATA"):
        monkeypatch.delenv(f"XDG_{name}_HOME")
    monkeypatch.setenv("HOME", str(home))
    monkeypatch.setenv("TMPDIR", str(home / "tmp"))
    options = [project, "--config", site.config, "--with", backend]
    cli("install", *options, cwd=site.top)
    assert (home / ".local/share/dotgentoo/root/usr/bin/m").exists()
    cli("build", *options, cwd=site.top)
    assert not any(site.top.rglob("ran"))


@pytest.mark.parametrize(
    ("variable", "name", "backend"),
    [
        ("DOTGENTOO_STORE", "100%", "portage"),
        ("DISTDIR", 'a"b', "portage"),
        ("PORTAGE_TMPDIR", "a:b", "portage"),
        ("DISTDIR", os.fsdecode(b"f\xfcr"), "pkgcore"),
    ],
    ids=range(4),
)
def test_what_a_manager_cannot_use_is_refused_before_a_build(
    site, monkeypatch, variable, name, backend
):
    site.ebuild(SRC_URI="http://127.0.0.1:9/file")
    monkeypatch.setenv(variable, str(site.top / name))
    options = ["--config", site.config, "--with", backend]
    said = cli("build", site.project, *options, status=2, errors="replace").stderr
    assert f"{backend} cannot use" in said and f"set {variable} to" in said and ">>>" not in said
