import sys

from dotgentoo.store.sources import Sources
from dotgentoo.store.store import Store
from dotgentoo.util.progress import reporting_to
from tests.support.site import commit, free_port, serving, write

SLOW_SERVER = """
import http.server, sys, time
class Slow(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Length", 2**21)
        self.end_headers()
        for _ in range(2):
            time.sleep(0.3)
            self.wfile.write(bytes(2**20))
http.server.HTTPServer(("127.0.0.1", int(sys.argv[1])), Slow).serve_forever()
"""


def test_transfers_report_to_the_listener_and_print_nothing(tmp_path, capfd):
    commit(repository := write(tmp_path / "repository", {"file": "text"}))
    heard, port = [], free_port()
    with (
        serving([sys.executable, "-c", SLOW_SERVER, str(port)], port),
        Store() as store,
        reporting_to(heard.append),
    ):
        sources = Sources(store)
        sources.fetch(f"http://127.0.0.1:{port}/file")
        sources.fetch(f"file://{repository}", "HEAD")
        sources.fetch_rsync(str(repository))
    assert [word for word in ("of 2 MiB", "objects", "100%") if word not in "".join(heard)] == []
    assert capfd.readouterr() == ("", "")
