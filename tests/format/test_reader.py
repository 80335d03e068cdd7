import json
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pkgcore.restrictions import restriction
from pkgcore.test.misc import FakePkg

from dotgentoo import InputError, read_project
from dotgentoo.util.text import MAX_FILE_BYTES
from tests.support.site import cli, write

LIVE = "a/live/live-99999.ebuild"


@pytest.fixture
def dot(tmp_path):
    return write(tmp_path / "project/.gentoo", {LIVE: "EAPI=8\n"})


@pytest.mark.parametrize(
    ("ebuilds", "expected"),
    [
        (["a/b/b-1.ebuild"], "a/b-1"),
        (["a/b/b-1.ebuild", "a/b/b-9999.ebuild", "a/c/c-2.ebuild"], "a/b-9999"),
        (["a/b/b-1.9999.ebuild", "a/c/c-2.ebuild"], "a/b-1.9999"),
        (["a/b/b-1.9999.ebuild", "a/c/c-99999-r1.ebuild"], "a/c-99999-r1"),
        (["a/old/old-9999.ebuild", "overlay/a/b/b-1.ebuild"], "a/b-1"),
        (["a/b/other-9999.ebuild", "a/b/b-1.ebuild", "a/b/.b-2.ebuild"], "a/b-1"),
    ],
)
def test_which_ebuild(tmp_path, ebuilds, expected):
    write(tmp_path / ".gentoo", dict.fromkeys(ebuilds, ""))
    assert read_project(tmp_path).cpv == expected


def test_ambiguity_lists_the_candidates_and_can_be_settled(dot):
    write(dot, {"a/b/b-9999.ebuild": "", "a/c/c-1.ebuild": ""})
    said = cli("id", dot, status=2).stderr
    assert LIVE in said and "a/b/b-9999.ebuild" in said and "c-1" not in said
    for path in ("a/c/c-1.ebuild", ".gentoo/a/c/c-1.ebuild", dot / "a/c/c-1.ebuild"):
        assert read_project(dot, ebuild=path).cpv == "a/c-1"
    assert "not one of its ebuilds" in cli("id", dot, "--ebuild", "x", status=2).stderr


def test_a_misnamed_ebuild_is_named_in_the_error(tmp_path):
    write(tmp_path / ".gentoo", {"a/b/c-1.ebuild": ""})
    assert "must be named b-VERSION.ebuild" in cli("id", tmp_path, status=2).stderr


def test_the_nearest_directory_is_the_default(dot, tmp_path):
    deep = dot.parent / "src/deep"
    deep.mkdir(parents=True)
    assert cli("id", cwd=deep).stdout == cli("id", cwd=dot / "a").stdout == cli("id", dot).stdout
    assert "no .gentoo directory" in cli("id", cwd=tmp_path, status=2).stderr
    assert "no .gentoo directory" in cli("id", deep, status=2).stderr


@pytest.mark.parametrize(
    ("name", "line"),
    [
        *(("package.mask", atom) for atom in ["foo", "a/b-1", ">=a/b", "!a/b", "a/b[x]", "=", "*"]),
        *(
            ("package.unmask", atom)
            for atom in [">=*/*-1", "a/**", "a/b/c", "-a/b", "a/é", "*/b-1"]
        ),
        ("package.use", "a/b x,y"),
        ("package.use", "a/b --x"),
        ("package.use", "a/b x \\"),
        ("package.use", b"a/b caf\xe9"),
        ("package.keywords", "a/b ~"),
        ("package.license", "a/b $(x)"),
        ("overlays/x", "key = before any section"),
        ("overlays/x", "[unclosed"),
    ],
)
def test_bad_lines_name_file_line_and_remedy(dot, name, line):
    write(dot, {name: b"# fine\r\n\r\n" + (line if isinstance(line, bytes) else line.encode())})
    with pytest.raises(InputError) as caught:
        read_project(dot)
    assert (caught.value.path, caught.value.line) == (dot / name, 3)
    assert caught.value.remedy


def test_a_bad_line_is_exit_2(dot):
    write(dot, {"overlays/x": "[a]\nwords alone\n"})
    assert f"{dot}/overlays/x:2: invalid line" in cli("show", dot, status=2).stderr


@pytest.mark.parametrize(
    ("atom", "expected"),
    [
        ("*/*", True),
        ("dev-*/*", True),
        ("app-*/*", False),
        ("*/foo", True),
        ("*/*:1", False),
        ("=*/*-*9999*", True),
        ("=*/*-*_beta*", False),
        ("<dev-libs/foo-2", False),
    ],
)
def test_entries_are_pkgcore_restrictions(dot, atom, expected):
    (entry,) = read_project(write(dot, {"package.mask": atom})).settings.mask
    assert isinstance(entry.restriction, restriction.base)
    assert entry.restriction.match(FakePkg("dev-libs/foo-9999")) == expected


def test_the_value_is_immutable(dot):
    project = read_project(write(dot, {"package.use": "a/b x", "overlays": "[a]\nb = c"}))
    assert hash(project) == hash(read_project(dot))
    with pytest.raises(AttributeError):
        project.overlays = ()


def test_show_and_its_warnings_without_bash(dot):
    files = {
        "overlay/a/new/new-9999.ebuild": "exit 1",
        "overlay/a/new/metadata.xml": "",
        "package.foo": "",
        "package.unmask": "a/b **",
        "package.mask": "",
        "portage/package.license": "*/* *",
        "portage/repos.conf/sci": "[sci]\nlocation = /home/someone/sci",
    }
    spy = write(dot.parent, {"bash": f"#!/bin/sh\necho > {dot.parent}/ran"}) / "bash"
    spy.chmod(0o755)
    result = cli("show", write(dot, files), "--format", "json", env={"PATH": str(spy.parent)})
    cli("id", dot, env={"PATH": str(spy.parent)})
    assert not (dot.parent / "ran").exists()
    shown = json.loads(result.stdout)
    assert shown["package"] == "a/new-9999"
    assert shown["overlays"] == {"sci": {"location": "/home/someone/sci"}}
    assert shown["entries"]["package.unmask"] == ["a/b"]
    outside = [LIVE, "overlay/a/new/metadata.xml", "package.foo", "portage/package.license"]
    assert shown["outside_id"] == outside
    for name in (LIVE, "package.foo", "package.unmask:1"):
        assert f"warning: {dot}/{name}" in result.stderr
    assert "[sci]" in cli("show", dot).stdout


def test_limits(dot):
    with open(dot / "package.use", "wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    assert "limit of 16 MiB" in cli("id", dot, status=2).stderr
    (dot / "package.use").unlink()
    os.mkfifo(dot / "package.use")
    assert "not a regular file" in cli("id", dot, status=2).stderr
    (dot / "package.use").unlink()
    (dot / "package.use").mkdir()
    (dot / "package.use/loop").symlink_to(".")
    assert "limit of 16" in cli("id", dot, status=2).stderr


@given(
    st.sampled_from(["package.use", "package.mask", "package.keywords", "overlays"]),
    st.binary(max_size=40) | st.text("ab/*=<>~-:[]!1.# \n\t_@", max_size=30).map(str.encode),
)
def test_any_bytes_are_read_or_refused(name, content):
    with tempfile.TemporaryDirectory() as top:
        dot = write(Path(top, ".gentoo"), {LIVE: "", name: content})
        try:
            assert len(read_project(dot).id) == 128
        except InputError as error:
            assert error.path == dot / name and error.line
