"""A shared cache on a server that behaves as object stores do."""

import time

import pytest

from dotgentoo.store.sharing import Caches, Entry, push
from dotgentoo.store.store import Store
from tests.support.gpg import signing_key
from tests.support.site import write
from tests.support.web import web_server


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("no_proxy", "*")
    with signing_key() as key, web_server(tmp_path / "cache") as server, Store() as store:
        monkeypatch.setenv("GNUPGHOME", key.environment["GNUPGHOME"])
        entry = Entry("a", write(tmp_path, {"a": "content"}) / "a", {})
        push(store, [entry], str(server.top), None)
        server.key, server.said, left_out = key, [], set()

        def get(name):
            got, tell = [], server.said.append
            caches = Caches([server.url], key.keyring, tell, left_out=left_out, timeout=0.3)
            with store.scratch() as scratch:
                caches.use(name, scratch, lambda entry: got.append(entry.file.read_text()))
            return "".join(got)

        server.get = get
        yield server


def test_passing_faults_are_tried_again(cache):
    answers, began = iter([503, "stall", None, 429]), time.monotonic()
    cache.answers, cache.retry_after = lambda path: next(answers, None), "1"
    assert (cache.get("a"), cache.said) == ("content", [])
    assert time.monotonic() - began > 2


def test_forbidden_means_absent_unless_all_is_forbidden(cache):
    cache.answers = lambda path: None if (cache.top / path[1:]).exists() else 403
    assert (cache.get("b"), cache.get("a"), cache.said) == ("", "content", [])
    cache.answers = lambda path: 403
    assert cache.get("a") == "" and "is left out: 403" in cache.said[0]


def test_a_dead_host_is_waited_for_once(cache):
    cache.answers = lambda path: "stall"
    assert cache.get("a") == cache.get("b") == ""
    assert len(cache.asked) == 4 and len(cache.said) == 1 and "timed out" in cache.said[0]


def test_an_expired_key_is_told_from_a_forgery(cache):
    def gpg(year, *arguments, **more):
        return cache.key.gpg(f"--faked-system-time={year}0101T000000", *arguments, **more)

    gpg(2020, "--passphrase=", "--quick-generate-key", "old@example.org", "ed25519", "sign", "2y")
    cache.key.keyring.write_bytes(cache.key.gpg("--export"))
    entry = cache.top / "v1/entries/a.asc"
    text = cache.key.gpg("--decrypt", entry)
    entry.write_bytes(signed := gpg(2021, "-u", "old@example.org", "--clearsign", input=text))
    assert cache.get("a") == "" and "the key that signed it has expired" in cache.said.pop()
    entry.write_bytes(signed.replace(b'"about": {}', b'"about": []'))
    assert cache.get("a") == "" and cache.said.pop().endswith("it has no good signature")
