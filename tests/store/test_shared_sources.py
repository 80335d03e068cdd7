import os

from dotgentoo.store.shared_sources import fetch_source, source_entry
from dotgentoo.store.sharing import Caches, push
from dotgentoo.store.sources import Sources
from dotgentoo.store.store import Store
from tests.support.gpg import signing_key
from tests.support.site import contents, write


def test_a_tree_that_is_pinned_by_content_travels_through_a_cache(tmp_path, monkeypatch):
    tree = write(tmp_path / "tree", {"profiles/repo_name": "gentoo\n", "a/" + "long" * 40: "x"})
    (tree / "link").symlink_to("profiles")
    with signing_key() as signer:
        monkeypatch.setenv("GNUPGHOME", signer.environment["GNUPGHOME"])
        with Store() as store, store.scratch() as scratch:
            key = Sources(store).fetch(str(tree))
            pushed = contents(Sources(store).checkout(key))
            blob = source_entry(Sources(store), key, scratch).file.read_bytes()
            os.utime(Sources(store).checkout(key) / "profiles", (1, 1))
            entry = source_entry(Sources(store), key, scratch)
            assert entry.file.read_bytes() == blob
            push(store, [entry], str(tmp_path / "cache"), None)
        monkeypatch.setenv("DOTGENTOO_STORE", str(tmp_path / "other"))
        with Store() as store:
            caches = Caches([str(tmp_path / "cache")], signer.keyring, print)
            assert fetch_source(Sources(store), caches, key)
            assert contents(Sources(store).checkout(key)) == pushed
