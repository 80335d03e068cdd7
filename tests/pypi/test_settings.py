import ssl
import subprocess

import pytest

from tests.support.index import serving_index
from tests.support.site import write


@pytest.fixture
def certificate(tmp_path):
    """An authority's file, and a server's context with a certificate from it."""

    def make(name, *more):
        key = [
            "-newkey",
            "ec",
            "-pkeyopt",
            "ec_paramgen_curve:P-256",
            "-nodes",
            "-keyout",
            f"{name}.key",
        ]
        command = ["openssl", "req", "-x509", *key, "-subj", f"/CN={name}", "-out", f"{name}.pem"]
        subprocess.run([*command, *more], cwd=tmp_path, check=True, capture_output=True)

    make("lab", "-addext", "keyUsage=keyCertSign")
    extensions = ("-addext", "subjectAltName=IP:127.0.0.1", "-addext", "basicConstraints=CA:FALSE")
    make("server", "-CA", "lab.pem", "-CAkey", "lab.key", *extensions)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "server.pem", tmp_path / "server.key")
    return tmp_path / "lab.pem", context


def test_pips_index_password_and_certificate_apply(study, certificate, monkeypatch):
    authority, context = certificate
    study.init()
    monkeypatch.delenv("PIP_INDEX_URL")
    monkeypatch.setenv("PIP_CONFIG_FILE", str(study.site.top / "pip.conf"))
    monkeypatch.setenv("PIP_EXTRA_INDEX_URL", study.index.url)
    monkeypatch.setenv("UV_HTTP_RETRIES", "0")
    with serving_index(study.site.top / "private", context) as private:
        private.server.login = b"me:se cret"
        private.wheel("tool", "1")
        settings = f"[global]\nindex-url = {private.url.replace('//', '//me:se%20cret@')}\n"
        write(study.site.top, {"pip.conf": settings})
        refusal = study.run("add", "tool", status=2).stderr
        write(study.site.top, {"pip.conf": f"{settings}[install]\ncert = {authority}\n"})
        said = study.run("add", "tool").stderr
    assert "certificate" in refusal.lower() and f"{private.url}/tool/" in study.text("tool-1")
    assert "cret" not in refusal + said + repr(study.files)


def test_uvs_index_and_pips_proxy_apply(study, monkeypatch):
    study.index.wheel("tool", "1")
    study.init()
    # Nothing listens there, so only the proxy can answer.
    monkeypatch.setenv("UV_DEFAULT_INDEX", "http://127.0.0.1:9/simple")
    monkeypatch.setenv("PIP_PROXY", study.index.url.removesuffix("/simple"))
    study.run("add", "tool")
    assert "http://127.0.0.1:9/simple/tool/tool-1-py3-none-any.whl" in study.text("tool-1")


def test_a_directory_of_wheels_serves_and_its_path_stays_out_of_the_ebuild(study):
    wheel = study.index.wheel("tool", "1")
    write(study.top, {f"our wheels/{wheel.name}": wheel.read_bytes()})
    study.init("--no-index\n-f 'our wheels'\ntool\n")
    assert "local directory" in study.run("add", "--missing").stderr
    assert "wheels" not in study.text("tool-1") and study.index.server.asked == []
    study.install()
    assert study.python("import tool; print(tool.version)") == "1"
