"""An index like PyPI on loopback, with wheels and sdists that are made here."""

import base64
import hashlib
import html
import io
import re
import tarfile
import threading
import zipfile
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import quote, urlsplit

#: An in-tree backend, so that an sdist builds without any other package.
BACKEND = """\
import glob, zipfile
def build_wheel(directory, config_settings=None, metadata_directory=None):
    {first}
    with zipfile.ZipFile(directory + "/{stem}-py3-none-any.whl", "w") as wheel:
        wheel.write(glob.glob("*.py")[0])
        wheel.write("PKG-INFO", "{stem}.dist-info/METADATA")
    return "{stem}-py3-none-any.whl"
"""


def _metadata(name, version, requires, fields):
    fields = {"Summary": f"The {name} package", "License-Expression": "MIT"} | fields
    lines = ["Metadata-Version: 2.4", f"Name: {name}", f"Version: {version}"]
    lines += [f"{key}: {value}" for key, value in fields.items() if value]
    lines += [f"Requires-Dist: {requirement}" for requirement in requires]
    extras = {extra for line in requires for extra in re.findall(r"extra == '(.*?)'", line)}
    return "\n".join([*lines, *(f"Provides-Extra: {extra}" for extra in extras), ""])


class _Handler(SimpleHTTPRequestHandler):
    def send_head(self):
        self.server.asked.append(self.path)
        # A proxy is asked for whole URLs.
        self.path = urlsplit(self.path).path
        login = self.server.login and f"Basic {base64.b64encode(self.server.login).decode()}"
        if login and self.headers.get("Authorization") != login:
            return self.send_error(401)
        return super().send_head()

    def end_headers(self):
        self.send_header("Cache-Control", "no-store")
        super().end_headers()

    def log_message(self, *arguments):
        pass


class Index:
    def __init__(self, top, server, scheme):
        self.top, self.server = top, server
        self.url = f"{scheme}://127.0.0.1:{server.server_port}/simple"

    def publish(self, name, file, content, python="", query=""):
        page = self.top / "simple" / re.sub(r"[-_.]+", "-", name).lower() / "index.html"
        page.parent.mkdir(parents=True, exist_ok=True)
        (path := page.with_name(file)).write_bytes(content)
        address = html.escape(f"{quote(file)}{query}#sha256={hashlib.sha256(content).hexdigest()}")
        least = f' data-requires-python="{html.escape(python)}"' * bool(python)
        with page.open("a") as links:
            links.write(f'<a href="{address}"{least}>{file}</a>\n')
        return path

    def wheel(self, name, version, *requires, tag="py3-none-any", files=(), fields=(), **link):
        """Its module has the attributes ``version`` and ``tag``."""
        module = re.sub(r"[-_.]+", "_", name).lower()
        info = f"{module}-{version}.dist-info"
        members = {
            f"{module}.py": f"version, tag = {version!r}, {tag!r}\nmain = lambda: print(version)\n",
            f"{info}/METADATA": _metadata(name, version, requires, dict(fields)),
            f"{info}/WHEEL": f"Wheel-Version: 1.0\nRoot-Is-Purelib: true\nTag: {tag}\n",
            f"{info}/RECORD": "",
        } | {path.replace("INFO", info): content for path, content in dict(files).items()}
        with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
            for path, content in members.items():
                archive.writestr(zipfile.ZipInfo(path), content)
        return self.publish(name, f"{module}-{version}-{tag}.whl", stream.getvalue(), **link)

    def sdist(self, name, version, *requires, build_requires=()):
        """Its backend imports each of the ``build_requires``."""
        stem = f"{name}-{version}"
        members = {
            "PKG-INFO": _metadata(name, version, requires, {}),
            "pyproject.toml": f"[build-system]\nrequires = {list(build_requires)}\n"
            'build-backend = "backend"\nbackend-path = ["tools"]\n',
            "tools/backend.py": BACKEND.format(
                stem=stem, first="; ".join(f"import {each}" for each in build_requires)
            ),
            f"{name}.py": f"version, tag = {version!r}, 'built'\n",
        }
        with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w:gz") as archive:
            for path, text in members.items():
                member = tarfile.TarInfo(f"{stem}/{path}")
                member.size = len(text)
                archive.addfile(member, io.BytesIO(text.encode()))
        return self.publish(name, f"{stem}.tar.gz", stream.getvalue())


@contextmanager
def serving_index(top, tls=None):
    top.mkdir(exist_ok=True)
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_Handler, directory=top)) as server:
        server.asked, server.login = [], None
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield Index(top, server, "https" if tls else "http")
        finally:
            server.shutdown()
