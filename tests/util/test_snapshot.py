import os
import shutil
import subprocess

import pytest

from dotgentoo.util.errors import InputError
from dotgentoo.util.snapshot import take_snapshot
from tests.support.site import commit, fake_program, git, write

LFS = f"version https://git-lfs.github.com/spec/v1\noid sha256:{'0' * 64}\nsize 12\n"


def snapshot(top):
    said = []
    take_snapshot(top, copy := top.with_name("copy"), notify=said.append)
    names = {str(path.relative_to(copy)) for path in copy.rglob("*") if not path.is_dir()}
    return copy, names, "\n".join(said)


def test_annexed_content_is_copied_and_what_is_absent_is_named(tmp_path):
    files = {"large.h5": LFS, "unlocked.nii": "/annex/objects/SHA256E-s1--0.nii\n"}
    commit(top := write(tmp_path / "project", files))
    write(top, {".git/annex/objects/Xx/Yy/key/key": "payload"})
    (top / "data").mkdir()
    (top / "data/here").symlink_to("../.git/annex/objects/Xx/Yy/key/key")
    (top / "data/dropped").symlink_to("../.git/annex/objects/Xx/Yy/other/other")
    (top / "vendor").mkdir()
    git(top, "update-index", "--add", "--cacheinfo", f"160000,{'1' * 40},vendor")
    copy, _, said = snapshot(top)
    assert (copy / "data/here").read_text() == "payload" and not (copy / "data/here").is_symlink()
    assert "no content here for data/dropped, unlocked.nii; run git annex get" in said
    assert "LFS pointer is here for large.h5" in said and "submodule vendor is not" in said


@pytest.mark.parametrize("part", ["", "inner"])
def test_ignored_files_stay_out_when_git_refuses_the_checkout(tmp_path, monkeypatch, part):
    top = write(tmp_path / "project", {"inner/kept.log": "", "inner/source": ""})
    commit(top)
    write(top, {".gitignore": ".env\n*.log\n", ".git/info/exclude": "private\n"})
    write(top / "inner", {".env": "", "private": "", "new.log": "", "new": ""})
    hook = fake_program(tmp_path, "hook", "")
    hook.write_text(f"#!/bin/sh\ntouch {tmp_path}/ran\n")
    git(top, "config", "core.fsmonitor", hook)
    monkeypatch.setenv("GIT_TEST_ASSUME_DIFFERENT_OWNER", "1")
    monkeypatch.setenv("GIT_CONFIG_NOSYSTEM", "1")
    assert subprocess.run(["git", "status"], cwd=top, capture_output=True).returncode
    said = []
    take_snapshot(top / part, copy := tmp_path / "copy", notify=said.append)
    assert sorted(os.listdir(copy if part else copy / "inner")) == ["kept.log", "new", "source"]
    assert "dubious ownership" in said[0] and not (tmp_path / "ran").exists()


def test_without_git_a_checkout_with_ignored_files_is_refused(tmp_path, monkeypatch):
    commit(top := write(tmp_path / "project", {"source": ""}))
    monkeypatch.setenv("PATH", str(tmp_path))
    copy, names, _ = snapshot(top)
    assert names == {"source"}
    shutil.rmtree(copy)
    with pytest.raises(InputError, match="install git"):
        snapshot(write(top, {".gitignore": ".env"}))


def test_a_link_through_the_checkouts_own_name_stays_in_the_copy(tmp_path):
    top = write(tmp_path / "project", {"file": "text"})
    (top / "link").symlink_to("../project/file")
    assert os.readlink(snapshot(top)[0] / "link") == "file"


@pytest.mark.parametrize("is_tracked", [False, True])
@pytest.mark.parametrize(
    "patterns", ["data/\n*.nii\n!keep.nii\n", "/*\n!/src\n!/keep.nii\n", "data\n!data/b\n*\n!*.c\n"]
)
def test_the_ignore_file_leaves_out_what_git_would(tmp_path, patterns, is_tracked):
    files = dict.fromkeys(["a.nii", "keep.nii", "x.c", "data/b", "src/c.nii", "src/data/d.c"], "")
    oracle = write(tmp_path / "oracle", files | {".gitignore": patterns})
    commit(oracle)
    project = write(tmp_path / "project", files | {".gentoo/ignore": patterns.encode("utf-16")})
    if is_tracked:
        commit(project)
    take_snapshot(project, copy := tmp_path / "copy")
    copied = {str(path.relative_to(copy)) for path in copy.rglob("*") if path.is_file()}
    assert copied == set(git(oracle, "ls-files").split()) - {".gitignore"} | {".gentoo/ignore"}
