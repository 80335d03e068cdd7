import os

import pytest

from tests.support.site import cli, free_port, write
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
