import hashlib
import io
import os
import shutil
import subprocess
import tarfile
import zipfile

import pytest

from dotgentoo.store.hashing import hash_document, hash_tree
from tests.support.site import cli, commit, contents, git, write
from tests.support.store import store, store_path
from tests.support.web import web_server


@pytest.fixture
def tree(tmp_path):
    top = write(tmp_path / "tree", {"a b": "1", "d/run": "2"})
    (top / "d/run").chmod(0o755)
    (top / "link").symlink_to("d/run")
    return top


@pytest.fixture
def server(tmp_path):
    with web_server(write(tmp_path / "www", {"big": os.urandom(300_000)})) as running:
        running.key = f"file:{hashlib.sha256((running.top / 'big').read_bytes()).hexdigest()}"
        yield running


def test_stored_names_never_change(tree):
    assert hash_tree(tree) == "86def2e2fd2a99fdd9a1c664c1decaff9f8f119517d4d8db3a5a281437e6be25"
    assert hash_document("build-spec", {"b": ["ä"], "a": 1}) == "fja7nhubrnns3rvj3z7pbbslyxl3t77x"


@pytest.mark.parametrize("kind", ["tar", "targz", "tarbz2", "tarxz", "tarzst", "dir", "git"])
def test_what_is_fetched_comes_out_again(tmp_path, tree, kind):
    expected = contents(tree)
    address = [tree]
    if kind == "git":
        commit(tree)
        address.append("HEAD")
    elif kind != "dir":
        address = [tmp_path / f"x.tar.{kind[3:]}".rstrip(".")]
        subprocess.run(["tar", "-caf", *address, "-C", tree, "."], check=True)
    key = store("fetch", *address)
    assert key.startswith(f"{kind}:")
    shutil.rmtree(tree)
    store("unpack", key, tmp_path / "out")
    assert contents(tmp_path / "out") == expected
    assert "exists already" in cli("store", "unpack", key, tmp_path / "out", status=2).stderr


def test_git_sources_share_their_objects(tmp_path, tree):
    first = commit(tree)
    git(tmp_path, "clone", "--quiet", tree, "fork")
    second = commit(write(tmp_path / "fork", {"new": ""}))
    assert store("fetch", tree, first[:8]) == f"git:{first}"
    assert store("fetch", tmp_path / "fork", "HEAD", "-t", "kept") == f"git:{second}"
    assert len(list(store_path().glob("**/objects"))) == 1
    assert store("gc", "--keep", "default=0") == f"git:{first}"
    store("unpack", f"git:{second}", tmp_path / "out")
    assert (tmp_path / "out/a b").read_text() == "1"


def test_a_url_is_downloaded_once_and_content_stored_once(server):
    shutil.copy(server.top / "big", server.top / "same")
    for name in ("big", "same", "big", "same"):
        assert store("fetch", f"{server.url}/{name}") == server.key
    assert [path for path, _ in server.asked] == ["/big", "/same"]
    assert len(os.listdir(store_path() / "files")) == 1
    assert "404" in cli("store", "fetch", f"{server.url}/absent", status=2).stderr


def test_a_truncated_download_is_resumed_and_never_stored(server):
    server.breaks_at = lambda start: 100_000
    assert "cannot download" in cli("store", "fetch", f"{server.url}/big", status=2).stderr
    assert not os.listdir(store_path() / "files")
    server.breaks_at = lambda start: start + 120_000
    assert store("fetch", f"{server.url}/big") == server.key
    assert [part for _, part in server.asked[-2:]] == ["bytes=100000-", "bytes=220000-"]


def test_a_proxy(server, monkeypatch):
    for name in ("no_proxy", "NO_PROXY"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("http_proxy", server.url)
    assert store("fetch", f"{server.url}/big") == server.key
    assert server.asked == [(f"{server.url}/big", None)]


@pytest.mark.parametrize("kind", ["file", "dir", "git"])
def test_a_corrupted_source_is_refused_and_can_be_fetched_again(tmp_path, tree, kind):
    commit(tree)
    address = {"file": [tree / "a b"], "dir": [tree], "git": [tree, "HEAD"]}[kind]
    key = store("fetch", *address)
    blob = git(tree, "rev-parse", "HEAD:a b")
    pattern = {"file": "files/*", "dir": "dirs/*/a b", "git": f"git/objects/*/{blob[2:]}"}[kind]
    (victim,) = store_path().glob(pattern)
    victim.chmod(0o644)
    victim.write_text("rotten")
    assert "corrupted" in cli("store", "unpack", key, tmp_path / "out", status=2).stderr
    assert not (tmp_path / "out").exists()
    assert store("fetch", *address) == key
    store("unpack", key, tmp_path / "out")
    assert (tmp_path / "out/a b").read_text() == "1"


@pytest.mark.parametrize(
    "members",
    [
        [("../escaped", tarfile.REGTYPE, "")],
        [("{top}/escaped", tarfile.REGTYPE, "")],
        [("up", tarfile.SYMTYPE, ".."), ("up/escaped", tarfile.REGTYPE, "")],
        [("up", tarfile.SYMTYPE, "{top}")],
        [("here", tarfile.SYMTYPE, "."), ("up", tarfile.SYMTYPE, "here/..")],
        [("hard", tarfile.LNKTYPE, "../x.tar")],
        [("device", tarfile.CHRTYPE, "")],
    ],
)
def test_an_archive_stays_in_its_destination(tmp_path, members):
    with tarfile.open(tmp_path / "x.tar", "w") as tar:
        for name, kind, target in members:
            member = tarfile.TarInfo(name.format(top=tmp_path))
            member.type, member.linkname = kind, target.format(top=tmp_path)
            tar.addfile(member, io.BytesIO())
    key = store("fetch", tmp_path / "x.tar")
    assert "refusing" in cli("store", "unpack", key, tmp_path / "out", status=2).stderr
    assert sorted(os.listdir(tmp_path)) == ["home", "x.tar"]


def test_zip_files(tmp_path):
    for name, status in (("../escaped", 2), ("d/f", 0)):
        with zipfile.ZipFile(tmp_path / "x.zip", "w") as bundle:
            bundle.writestr(name, "text")
        store("unpack", store("fetch", tmp_path / "x.zip"), tmp_path / "out", status=status)
    assert sorted(os.listdir(tmp_path)) == ["home", "out", "x.zip"]
    assert (tmp_path / "out/d/f").read_text() == "text"


def test_gc_keeps_by_tag_and_age(tmp_path):
    write(tmp_path, {name: name for name in ("transient", "default", "mine")})
    keys = {tag: store("fetch", tmp_path / tag, "-t", tag) for tag in ("transient", "mine")}
    keys["default"] = store("fetch", tmp_path / "default")
    assert store("gc") == ""
    for tag in store_path().glob("tags/*/*"):
        os.utime(tag, (0, tag.stat().st_mtime - 5 * 86400))
    assert store("gc", "--dry-run") == store("gc") == keys["transient"]
    write(tmp_path, {"home/config/dotgentoo/store.toml": "[keep]\r\ndefault = 4\r\n"})
    assert store("gc") == keys["default"]
    assert os.listdir(store_path() / "files") == [keys["mine"][5:]]


def test_the_configuration_moves_the_store(tmp_path, tree):
    settings = tmp_path / "home/config/dotgentoo/store.toml"
    write(tmp_path, {settings: f'store = "{tmp_path}/elsewhere"'})
    store("fetch", tree)
    assert not store_path().exists()
    write(tmp_path, {"elsewhere/format": "2"})
    assert "format 2" in cli("store", "gc", status=2).stderr
    write(tmp_path, {settings: f'store = "{tree}"'})
    assert "not a store" in cli("store", "gc", status=2).stderr
