import json
import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from dotgentoo.store.sharing import Caches, Entry, push
from dotgentoo.store.store import Store
from dotgentoo.util.errors import InputError
from dotgentoo.util.files import remove_tree
from tests.support.eclasses import make_cmake_project
from tests.support.gpg import signing_key
from tests.support.site import cli, free_port, run_bare, serving, write
from tests.support.web import web_server


def compiled(result):
    return re.findall(r">>> Building t/([a-z]+)", result.stderr)


@pytest.fixture(scope="module")
def key():
    with signing_key() as key:
        yield key


@pytest.fixture
def signer(key, monkeypatch):
    monkeypatch.setenv("GNUPGHOME", key.environment["GNUPGHOME"])
    return key


def test_another_store_runs_a_pushed_project_without_a_build(
    site, guest, signer, backend, short_directory, monkeypatch
):
    make_cmake_project(site, "shared")
    monkeypatch.setenv("DOTGENTOO_STORE", str(first := short_directory / "first"))
    artifact = guest("build", "--with", backend, "--tag", "kept").stdout.strip()
    cli("store", "gc", "--keep", "default=0", "--keep", "transient=0")
    assert "pushed 2 builds" in cli("store", "push", site.top / "cache", artifact).stderr
    remove_tree(first)
    monkeypatch.setenv("DOTGENTOO_STORE", str(short_directory / "a/second/store"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(site.top / "another/cache"))
    with web_server(site.top / "cache") as server:
        settings = f'cache = "{server.url}"\nkeyring = "{signer.keyring}"\n'
        write(site.top, {"home/config/dotgentoo/store.toml": settings})
        result = guest("build", "--with", backend, "--format", "json")
    assert compiled(result) == [] and "warning" not in result.stderr, result.stderr
    assert run_bare(json.loads(result.stdout)["path"] + "/usr/bin/speaker") == "library shared"


def test_what_cannot_be_shared_is_built_here(site, signer, short_directory, monkeypatch):
    site.add("secret-1", "true", RESTRICT="bindist")
    site.add("split-1", 'src_install() { insinto /opt; newins - end <<< "${EPREFIX: -30}"; }')
    wide = (
        'src_install() { insinto /opt; printf %s "${EPREFIX}" | iconv -t UTF-32 | newins - wide; }'
    )
    site.ebuild(wide, RDEPEND="t/secret t/split")
    build = ["build", site.project, "--config", site.config, "--cache", site.top / "cache"]
    monkeypatch.setenv("DOTGENTOO_STORE", str(short_directory / "first"))
    assert "is left out: No such file" in cli(*build).stderr
    assert "RESTRICT=bindist" in cli("store", "push", site.top / "cache").stderr
    monkeypatch.setenv("DOTGENTOO_STORE", str(short_directory / "second"))
    result = cli(*build)
    assert sorted(compiled(result)) == ["secret", "split"]
    assert "its end cannot be moved to this store" in result.stderr
    monkeypatch.setenv("DOTGENTOO_STORE", str(third := short_directory / "third"))
    (short_directory / "second").rename(third)
    result = cli(*build[:-2], "--format", "json")
    wide = Path(json.loads(result.stdout)["path"], "opt/wide").read_text("utf-32")
    assert compiled(result) == ["split"] and Path(wide, "opt/wide").is_file()


def test_an_edit_merges_no_dependency_again(site):
    site.add("a-1", f"pkg_postinst() {{ echo >> {site.top}/merged; echo set > ${{EROOT}}/up; }}")
    install = 'src_install() { insinto /; doins "${DOTGENTOO_PACKAGE_ROOT}"/*; }'
    site.ebuild(install, RDEPEND="t/a")
    for name in ("old", "new"):
        (site.project / name).touch()
        result = cli("build", site.project, "--config", site.config, "--format", "json")
        (site.project / name).unlink()
    assert compiled(result) == ["project"] and (site.top / "merged").read_text() == "\n"
    files = set(os.listdir(json.loads(result.stdout)["path"]))
    assert {"new", "up"} <= files and "old" not in files


def pushed(top, destination, *names, key=None):
    entries = [Entry(n, write(top / n, {"file": f"{n} of {top}"}) / "file", {}) for n in names]
    with Store() as store:
        return push(store, entries, str(destination), key)


def fetched(top, address, name, keyring):
    """The content, and the warnings."""
    said, got = [], []
    (scratch := top / "scratch").mkdir(exist_ok=True)
    caches = Caches([str(address)], keyring, said.append)
    caches.use(name, scratch, lambda entry: got.append(entry.file.read_text()))
    return "".join(got), "".join(said)


def test_only_whole_entries_of_a_trusted_signer_are_used(tmp_path, signer, monkeypatch):
    cache = tmp_path / "cache"

    def refusal(name, keyring=signer.keyring):
        content, said = fetched(tmp_path, cache, name, keyring)
        assert not content
        return said.partition("is not used: ")[2]

    pushed(tmp_path, cache, "good+", "renamed", "edited", "unsigned", "damaged", "lost", "long")
    entries = cache / "v1/entries"
    blobs = {blob.read_text().split()[0]: blob for blob in cache.glob("v1/blobs/*")}
    for keyring in (signer.keyring, None):
        assert fetched(tmp_path, cache, "good+", keyring) == (f"good+ of {tmp_path}", "")
    assert fetched(tmp_path, cache, "absent", None) == ("", "")
    assert "nothing has been pushed" in fetched(tmp_path, tmp_path, "absent", None)[1]
    shutil.copyfile(entries / "good+.asc", entries / "renamed.asc")
    assert refusal("renamed") == "it was signed as good+"
    text = (entries / "edited.asc").read_text()
    write(entries, {"edited.asc": text.replace('"about": {}', '"about": []')})
    write(entries, {"unsigned.asc": text[text.index("{") : text.rindex("}") + 1]})
    assert refusal("edited") == refusal("unsigned") == "it has no good signature"
    blobs["damaged"].write_text("x")
    blobs["long"].write_text("x" * 999)
    blobs["lost"].unlink()
    assert refusal("damaged") == "its content is not what was signed"
    assert refusal("lost") == "its content is missing" and "more than" in refusal("long")
    with signing_key() as other:
        assert "not trusted" in refusal("good+", other.keyring)
        other.gpg("--import", signer.keyring)
        monkeypatch.setenv("GNUPGHOME", other.environment["GNUPGHOME"])
        assert "not trusted" in refusal("good+", None)
        pushed(tmp_path, cache, "damaged")
        assert fetched(tmp_path, cache, "damaged", None)[0]
        with pytest.raises(InputError, match="cannot sign"):
            pushed(tmp_path, cache, "new", key="nobody@example.org")
        with monkeypatch.context() as patched, pytest.raises(InputError) as refused:
            home = write(tmp_path / "no agent", {"gpg.conf": "agent-program /nonexistent\n"})
            shutil.copy(Path(other.environment["GNUPGHOME"], "pubring.kbx"), home)
            patched.setenv("GNUPGHOME", str(home))
            pushed(tmp_path, cache, "new")
        assert "needs gpg-agent" in refused.value.remedy
    assert "is left out" in fetched(tmp_path, f"http://127.0.0.1:{free_port()}", "good+", None)[1]


@pytest.mark.parametrize("by_rsync", [False, True])
def test_two_pushes_at_once_lose_nothing(tmp_path, signer, by_rsync):
    (cache := tmp_path / "cache").mkdir()
    port = free_port()
    user = f"uid = {os.getuid()}\ngid = {os.getgid()}\n" * (os.getuid() == 0)
    module = f"[cache]\npath = {cache}\nread only = no\nuse chroot = no\n{user}"
    config = write(tmp_path, {"rsyncd.conf": module}) / "rsyncd.conf"
    daemon = ["rsync", "--daemon", "--no-detach", "--address=127.0.0.1", f"--port={port}"]
    destination = f"rsync://127.0.0.1:{port}/cache" if by_rsync else cache
    with serving([*daemon, f"--config={config}"], port), ThreadPoolExecutor(2) as pool:
        list(pool.map(lambda own: pushed(tmp_path / own, destination, own, "both"), "ab"))
    for name in ("a", "b", "both"):
        assert fetched(tmp_path, cache, name, signer.keyring)[0].startswith(f"{name} of ")
