import tempfile

from dotgentoo.util.openpgp import trusting
from tests.support.gpg import signing_key


def test_verifying_starts_no_agent(tmp_path, monkeypatch):
    with signing_key() as key:
        (signature := tmp_path / "signature").write_bytes(key.gpg("--detach-sign", input=b"text"))
        (text := tmp_path / "text").write_text("text")
        # The agent's socket would not fit below this directory.
        (long := tmp_path / ("long" * 30)).mkdir()
        monkeypatch.setattr(tempfile, "tempdir", str(long))
        with trusting(key.keyring) as gpg, text.open("rb") as file:
            assert gpg.verify_detached(signature, file)
            assert not list(long.glob("*/gpg-agent.log"))
