"""The user's index, proxy and certificates, as pip and uv have them.

uv reads its own settings, and is given pip's as well. It has no command that only downloads, so
the files that it names are fetched under the same settings.
"""

import configparser
import netrc
import os
import re
import ssl
import sys
import urllib.request
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from urllib.parse import quote, urlsplit

from ..util.errors import InputError
from ..util.locations import absolute, config_home
from ..util.text import decode, read_bytes, read_whole

_NAMES = """
    cert client-cert constraint extra-index-url find-links index-url no-index pre proxy trusted-host
""".split()
_ONE_VALUE = ("cert", "client-cert", "index-url", "no-index", "pre", "proxy")
_BUNDLE_VARIABLES = ("SSL_CERT_FILE", "REQUESTS_CA_BUNDLE", "CURL_CA_BUNDLE")
_WITH_LOGIN = re.compile(r"https?://[^\s/@\"']+@[^\s/\"']+")


def _system_directories() -> list[Path]:
    return [Path(top) for top in (os.environ.get("XDG_CONFIG_DIRS") or "/etc/xdg").split(":")]


def _pip_files() -> list[Path]:
    """Return pip's configuration files, the weakest first."""
    if (named := os.environ.get("PIP_CONFIG_FILE")) == os.devnull:
        return []
    system = [*(top / "pip/pip.conf" for top in _system_directories()), Path("/etc/pip.conf")]
    users = [absolute("~/.pip/pip.conf"), config_home().with_name("pip") / "pip.conf"]
    own = Path(sys.prefix, "pip.conf")
    return (
        [*system, own, Path(named)] if named and os.path.exists(named) else [*system, *users, own]
    )


def _pip_settings() -> dict[str, list[str]]:
    parser = configparser.RawConfigParser(strict=False)
    parser.optionxform = lambda optionstr: optionstr.lower().replace("_", "-")  # type: ignore[method-assign]
    for path in filter(os.path.isfile, _pip_files()):
        try:
            parser.read_string(decode(read_bytes(path, []) or b""))
        except configparser.Error as error:
            line = getattr(error, "lineno", None)
            raise InputError("invalid INI", path=path, line=line, remedy="correct it") from None
    found: dict[str, str] = {}
    for section in filter(parser.has_section, ("global", "install")):
        found |= dict(parser[section])
    for name in _NAMES:
        found[name] = os.environ.get(f"PIP_{name.upper().replace('-', '_')}") or found.get(name, "")
    values = {name: found[name].strip() for name in _NAMES}
    return {
        name: [value] if name in _ONE_VALUE else value.split()
        for name, value in values.items()
        if value.lower() not in ("", "0", "false", "no", "off")
    }


def _uv_settings() -> Iterator[str]:
    """Yield the texts in which uv may have the address of an index."""
    yield from (value for name, value in os.environ.items() if name.startswith("UV_"))
    tops = [config_home().parent, *_system_directories(), Path("/etc")]
    for path in (Path(os.environ.get("UV_CONFIG_FILE", "")), *(t / "uv/uv.toml" for t in tops)):
        yield decode(read_bytes(path, []) or b"")


def _address(location: str) -> str:
    return location if "://" in location else absolute(location).as_uri()


class IndexSettings:
    """``options`` are those of the project's requirements files, which come before pip's own."""

    def __init__(self, options: Mapping[str, Sequence[str]], scratch: Path) -> None:
        self._scratch = scratch
        self._values = _pip_settings()
        for name, values in options.items():
            self._values[name] = [*self._values.get(name, ()), *values]

    def _last(self, name: str) -> str:
        return self._values.get(name, [""])[-1]

    def _all(self, name: str) -> list[str]:
        return self._values.get(name, [])

    @cached_property
    def _bundle(self) -> Path | None:
        """One file with the certificates of all the bundles that are named, or else the host's."""
        named = [self._last("cert"), *(os.environ.get(name, "") for name in _BUNDLE_VARIABLES)]
        files = [*filter(None, named)] or [*filter(None, [ssl.get_default_verify_paths().cafile])]
        contents = [read_whole(absolute(file)) for file in dict.fromkeys(files)]
        (bundle := self._scratch / "certificates.pem").write_bytes(b"\n".join(contents))
        return bundle if contents else None

    @property
    def input_lines(self) -> list[str]:
        """The options for uv's input file, where no other user can see a password."""
        lines = ["--no-index"] * bool(self._last("no-index"))
        lines += [f"--index-url {_address(url)}" for url in self._all("index-url")[-1:]]
        for name in ("extra-index-url", "find-links"):
            addresses = dict.fromkeys(map(_address, self._all(name)))
            # pip passes over a directory that is not there, and uv does not.
            there = (a for a in addresses if not a.startswith("file:") or local_path(a).exists())
            lines += [f"--{name} {address}" for address in there]
        return lines + [f"--constraint {_address(file)}" for file in self._all("constraint")]

    @property
    def environment(self) -> dict[str, str]:
        """The environment to run uv in."""
        proxy = self._last("proxy")
        proxy = proxy if "://" in proxy or not proxy else f"http://{proxy}"
        defaults = {
            "SSL_CLIENT_CERT": self._last("client-cert"),
            "UV_INDEX_STRATEGY": "unsafe-best-match" * bool(self._all("extra-index-url")),
            "UV_INSECURE_HOST": " ".join(self._all("trusted-host")),
            "UV_PRERELEASE": "allow" * bool(self._last("pre")),
        }
        fixed = dict.fromkeys(("http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"), proxy)
        fixed["SSL_CERT_FILE"] = str(self._bundle or "")
        return {n: v for each in (defaults, os.environ, fixed) for n, v in each.items() if v}

    def handlers(self, url: str) -> list[urllib.request.BaseHandler]:
        """Return what urllib needs to reach an address as uv does."""
        environment, address = self.environment, urlsplit(url)
        context = ssl.create_default_context(cafile=self._bundle)
        if client := environment.get("SSL_CLIENT_CERT"):
            context.load_cert_chain(absolute(client))
        if {address.hostname, address.netloc} & {*environment.get("UV_INSECURE_HOST", "").split()}:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        proxies = urllib.request.getproxies()
        proxies |= {s: environment[f"{s}_proxy"] for s in ("http", "https") if self._last("proxy")}
        return [urllib.request.HTTPSHandler(context=context), urllib.request.ProxyHandler(proxies)]

    def with_login(self, url: str) -> str:
        """Add the name and password that the settings or ``.netrc`` have for an address's host."""
        address = urlsplit(url)
        texts = [*(value for values in self._values.values() for value in values), *_uv_settings()]
        for known in (urlsplit(found) for text in texts for found in _WITH_LOGIN.findall(text)):
            if known.netloc.rpartition("@")[2] == address.netloc and known.scheme == address.scheme:
                login = f"{known.username}:{known.password or ''}"
                return address._replace(netloc=f"{login}@{address.netloc}").geturl()
        with suppress(OSError, netrc.NetrcParseError):
            if entry := netrc.netrc(os.environ.get("NETRC")).authenticators(address.hostname or ""):
                login = f"{quote(entry[0], safe='')}:{quote(entry[2], safe='')}"
                return address._replace(netloc=f"{login}@{address.netloc}").geturl()
        return url


def local_path(url: str) -> Path:
    """Return the file behind a ``file:`` address."""
    return Path(urllib.request.url2pathname(urlsplit(url).path))
