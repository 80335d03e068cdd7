"""Signed and tampered repositories on loopback."""

import json
from pathlib import Path

import pytest

from tests.support.gpg import signing_key
from tests.support.mirrors import served, sign, tamper
from tests.support.site import cli, write


@pytest.fixture(scope="module")
def key():
    with signing_key() as key:
        yield key


@pytest.fixture(scope="module")
def stranger():
    with signing_key() as key:
        yield key


@pytest.mark.parametrize("kind", ["git", "rsync", "snapshot"])
def test_only_a_signed_gentoo_repository_is_taken(site, kind, key, stranger, monkeypatch):
    monkeypatch.setenv("GENTOO_KEYRING", str(key.keyring))
    write(site.repo.path, {"profiles/profiles.desc": "amd64 default stable\n"})
    site.add("a-1")
    sign(kind, site.repo.path, key)

    def pinned():
        cli("lock", site.project, "--update")
        return json.loads((site.dot / "dotgentoo.lock").read_text())["repositories"]["gentoo"]

    with served(kind, site.repo.path) as uri:
        synced = Path(cli("sync", "--gentoo", "--from", uri).stdout.strip())
        assert (synced / "t/a/a-1.ebuild").is_file()
        genuine = pinned()
        tamper(kind, site.repo.path)
        for signer in ("as it is", stranger, None):
            if signer != "as it is":
                sign(kind, site.repo.path, signer)
            said = cli("sync", "--gentoo", status=2).stderr
            assert f"refusing gentoo from {uri}" in said and f"--from {uri} --no-verify" in said
        assert pinned() == genuine
        assert "is not verified" in cli("sync", "--gentoo", "--no-verify").stderr
        assert pinned() != genuine
        cli("sync", "--gentoo", status=2)

        sign(kind, site.repo.path, stranger)
        write(
            site.config,
            {"repos.conf/keys": f"[gentoo]\nsync-openpgp-key-path = {stranger.keyring}"},
        )
        cli("sync", "--gentoo", "--config", site.config)
        cli("sync", "--gentoo")
        cli("sync", "--gentoo", "--keyring", key.keyring, status=2)


@pytest.mark.parametrize("kind", ["git", "snapshot"])
def test_a_local_path_needs_no_signature(site, kind):
    sign(kind, site.repo.path, None)
    path = site.repo.path if kind == "git" else site.repo.path.with_suffix(".tar.xz")
    result = cli("sync", "--gentoo", "--from", path)
    assert Path(result.stdout.strip(), "profiles").is_dir() and "warning" not in result.stderr


@pytest.mark.parametrize(
    ("kind", "request_"),
    [("git", "sync-git-verify-commit-signature"), ("rsync", "sync-rsync-verify-metamanifest")],
)
def test_an_overlay_can_ask_for_verification(site, kind, request_, key, monkeypatch):
    (overlay := site.overlay("over")).add("a-1")
    site.ebuild(RDEPEND="t/a")
    sign(kind, overlay.path, None)
    write(site.dot, {"keys.asc": key.keyring.read_bytes()})
    with served(kind, overlay.path) as uri:
        plain = f"[over]\nsync-type = {kind}\nsync-uri = {uri}\n"
        write(site.dot, {"overlays/over": plain})
        site.run("plan")
        asking = f"{plain}{request_} = yes\n"
        write(site.dot, {"overlays/over": f"{asking}sync-openpgp-key-path = .gentoo/keys.asc\n"})
        for options in ([], ["--offline"]):
            assert "is not signed" in site.run("plan", *options, status=2).stderr
        sign(kind, overlay.path, key)
        assert "warning" not in site.run("plan").stderr

        write(site.dot, {"overlays/over": asking})
        monkeypatch.setenv("GNUPGHOME", key.environment["GNUPGHOME"])
        assert "warning" not in site.run("plan").stderr
        tamper(kind, overlay.path)
        site.ebuild(RDEPEND="t/evil")
        assert "using the cached over; refusing" in site.run("plan", status=1).stderr
