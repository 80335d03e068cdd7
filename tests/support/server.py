"""A build server's directory."""

import subprocess

from .site import BIN, cli, write


class Server:
    def __init__(self, top):
        self.top = top
        self.stem = top / "roots/stemgentoo"
        top.mkdir()

    def scripts(self, files):
        write(self.top, files)
        for name in files:
            (self.top / name).chmod(0o755)

    def run(self, *arguments, **options):
        return cli("server", *arguments, cwd=self.top, **options)

    def start(self, *arguments):
        pipes = {"stdin": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
        return subprocess.Popen([BIN / "gebuild", *arguments], cwd=self.top, **pipes)

    def trail(self):
        """What steps have written to the file of that name."""
        path = self.top / "trail"
        return path.read_text().split() if path.exists() else []
