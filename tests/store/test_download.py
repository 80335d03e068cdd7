import hashlib
import os

import pytest

from tests.support.machine import without_programs
from tests.support.site import cli, fake_program, free_port, write
from tests.support.web import web_server


@pytest.fixture(autouse=True)
def no_proxies(monkeypatch):
    for name in [name for name in os.environ if name.lower().endswith("_proxy")]:
        monkeypatch.delenv(name)


def test_own_downloads_use_the_proxy_of_make_conf(site):
    address = f"http://127.0.0.1:{free_port()}/snapshot.tar.xz"
    sync = ["sync", "--gentoo", "--no-verify", "--config", site.config, "--from"]
    with web_server(site.top) as proxy:
        write(site.config, {"make.conf": f'http_proxy="{proxy.url}"'})
        cli(*sync, address, status=2)
        write(site.config, {"make.conf": f'http_proxy="{proxy.url}"\nno_proxy="127.0.0.1"'})
        cli(*sync, f"{proxy.url}/direct.tar.xz", status=2)
    assert [path for path, _ in proxy.asked] == [address, "/direct.tar.xz"]
    write(site.config, {"make.conf": f'http_proxy="{proxy.url}"'})
    said = cli(*sync, address, status=2).stderr
    assert f"through the proxy {proxy.url.removeprefix('http://')}" in said


def test_packages_download_without_wget(site, backend):
    """One file is resumed from a mirror that no_proxy names, and one comes through the proxy."""
    partial = "distdir/a" + ".__download__" * (backend == "portage")
    content = bytes(range(256)) * 2000
    write(site.top, {"www/distfiles/a": content, "www/b": "b", partial: content[:400000]})
    sums = " ".join(
        f"{n.upper()} {hashlib.new(n, content).hexdigest()}" for n in ("blake2b", "sha512")
    )
    sums += f"\nDIST b 1 SHA512 {hashlib.sha512(b'b').hexdigest()} BLAKE2B {hashlib.blake2b(b'b').hexdigest()}"
    write(site.dot, {"t/project/Manifest": f"DIST a {len(content)} {sums}\n"})
    dead = f"http://localhost:{free_port()}"
    body = 'src_unpack() { :; }; src_install() { cat "${DISTDIR}"/{a,b} > "${D}"/both; }'
    site.ebuild(body, SRC_URI=f"{dead}/a {dead}/b")
    with web_server(site.top / "www") as web:
        settings = f'GENTOO_MIRRORS="{web.url}"\nhttp_proxy="{web.url}"\nno_proxy="127.0.0.1"'
        write(site.config, {"make.conf": f'{settings}\nDISTDIR="{site.top}/distdir"'})
        site.run("install", "--with", backend, env=without_programs(site.top, "wget"))
    assert (site.root / "both").read_bytes() == content + b"b"
    assert {("/distfiles/a", "bytes=400000-"), (f"{dead}/b", None)} <= set(web.asked)
    assert not list(site.top.glob("distdir/*.validator"))


def test_a_users_own_fetch_command_stays_with_wget2(site):
    fake_program(site.top / "bin", "wget", "GNU Wget2 2.2.1")
    own = 'FETCHCOMMAND="own --passive-ftp \\${FILE}"\nRESUMECOMMAND="${RESUMECOMMAND} -q"'
    write(site.config, {"make.conf": own})
    environment = os.environ | {"PATH": f"{site.top}/bin:{os.environ['PATH']}"}
    site.run("config", "--output", site.top / "out", env=environment)
    written = dict(
        line.split("=", 1) for line in (site.top / "out/make.conf").read_text().splitlines()
    )
    assert written["FETCHCOMMAND"].startswith('"own --passive-ftp')
    assert written["RESUMECOMMAND"].endswith(' -q"') and "passive" not in written["RESUMECOMMAND"]
