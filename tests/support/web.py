"""An HTTP server on loopback that can break off, and that notes what it was asked for."""

import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        server.asked.append((self.path, self.headers.get("Range")))
        if (status := server.answers(self.path)) == "stall":
            self.rfile.read()
            return
        if status:
            self.send_response(status)
            self.send_header("Retry-After", server.retry_after)
            self.end_headers()
            return
        # A proxy is asked for whole URLs.
        file = server.top / unquote(urlsplit(self.path).path).lstrip("/")
        if not file.is_file():
            self.send_error(404)
            return
        if self.headers.get("If-None-Match") == f'"{file.stat().st_mtime_ns}"':
            self.send_response(304)
            self.end_headers()
            return
        content = file.read_bytes()
        start = int(self.headers.get("Range", "bytes=0-")[6:-1])
        self.send_response(206 if start else 200)
        self.send_header("ETag", f'"{file.stat().st_mtime_ns}"')
        self.send_header("Content-Length", str(len(content) - start))
        self.send_header("Content-Range", f"bytes {start}-{len(content) - 1}/{len(content)}")
        self.end_headers()
        self.wfile.write(content[start : server.breaks_at(start)])

    def log_message(self, *arguments):
        pass


@contextmanager
def web_server(top):
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.top, server.asked, server.breaks_at = top, [], lambda start: None
        server.answers, server.retry_after = lambda path: None, "0"
        server.url = f"http://127.0.0.1:{server.server_port}"
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()
