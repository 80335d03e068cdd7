"""One bash that sources a command's steps, so that each sees what the earlier ones have set."""

import os
import re
import select
import signal
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from ..merge.logs import Output
from ..util.text import decode
from .isolation import STOPPING
from .steps import SHIPPED

_OTHER_INTERPRETER = re.compile(rb"#!(?!.*\b(?:ba)?sh\b)|\x7fELF")


class Session:
    """Each request is three fields. Bash answers with two settings, or by ending."""

    def __init__(self, top: Path, variables: Mapping[str, str], scratch: Path, output: Output):
        self._output = output
        self._scratch = scratch
        self._log: IO[bytes] | None = None
        self._logs: set[Path] = set()
        self.log: Path | None = None
        self.log_directory = top
        self.delete_on_fail = False
        self.interrupted = False
        self._handlers: dict[int, Any] = {n: signal.signal(n, self._interrupt) for n in STOPPING}
        requests, self._requests = os.pipe()
        self._answers, answers = os.pipe()
        self._top = top
        self._bash = subprocess.Popen(
            ["bash", SHIPPED / "utils/session.sh", str(requests), str(answers)],
            cwd=top,
            env=os.environ | dict(variables),
            umask=0o022,
            pass_fds=(requests, answers),
        )
        os.close(requests)
        os.close(answers)
        self._wait()

    def _interrupt(self, *details: object) -> None:
        """Bash has the signal too, and its clean-ups must be waited for."""
        self.interrupted = True

    def _show_log(self) -> None:
        while self._log and (chunk := self._log.read(65536)):
            with suppress(OSError):  # The terminal may be gone.
                self._output(chunk)

    def _wait(self) -> bool:
        """Whether bash is ready for more."""
        answer = b""
        while answer.count(b"\0") < 2 and self._bash.poll() is None:
            if select.select([self._answers], [], [], 0.1)[0]:
                answer += (chunk := os.read(self._answers, 65536))
                if not chunk:
                    with suppress(subprocess.TimeoutExpired):
                        self._bash.wait(0.1)
            self._show_log()
        self._show_log()
        if answer.count(b"\0") < 2:
            return False
        directory, delete, _ = os.fsdecode(answer).split("\0")
        self.log_directory = self._top / directory
        self.delete_on_fail = delete.lower() not in ("", "0", "no", "false")
        return not self.interrupted

    def _begin_log(self, name: str | None) -> None:
        if self._log:
            self._log.close()
        self._log = self.log = None
        if name:
            self.log = self.log_directory / f"{name}.log"
            self.log.parent.mkdir(parents=True, exist_ok=True)
            # Two steps of one name share a log.
            self._log = self.log.open("a+b" if self.log in self._logs else "w+b", buffering=0)
            self._logs.add(self.log)

    def _ask(self, how: str, script: Path) -> bool:
        with suppress(BrokenPipeError):
            os.write(self._requests, os.fsencode(f"{how}\0{script}\0{self.log or ''}\0"))
        return self._wait()

    def _as_bash_reads(self, script: Path) -> Path:
        """A clean copy, if the file has CRLF, a byte-order mark or UTF-16."""
        content = script.read_bytes()
        clean = decode(content).encode("utf-8", "surrogateescape")
        if clean == content:
            return script
        (self._scratch / script.name).write_bytes(clean)
        return self._scratch / script.name

    def configure(self, file: Path) -> bool:
        return self._ask("source", self._as_bash_reads(file))

    def run(self, script: Path) -> bool:
        self._begin_log(None if ".nolog" in script.name else script.name)
        with script.open("rb") as file:
            foreign = _OTHER_INTERPRETER.match(file.readline(256))
        how = "chroot-" * script.name.endswith(".chroot") + ("run" if foreign else "source")
        return self._ask(how, script if foreign else self._as_bash_reads(script))

    def close(self, *, failed: bool) -> int:
        """Run the clean-ups, and return bash's status."""
        self._ask("fail" if failed or self.interrupted else "finish", Path())
        status = self._bash.wait()
        self._show_log()
        if self._log:
            self._log.close()
        os.close(self._requests)
        os.close(self._answers)
        for number, handler in self._handlers.items():
            signal.signal(number, handler)
        return status
