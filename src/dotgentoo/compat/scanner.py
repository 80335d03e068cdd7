"""Runs ``pkgcheck.scan`` on a combined configuration, beside the caller's own work."""

import multiprocessing
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

from .patching import UnfitPkgcoreError, fitting, replace, required

_INHERITED: list[Any] = []


class ScanResult(NamedTuple):
    name: str
    level: str
    key: str | None
    version: str | None
    line: int | None
    text: str


def keyword_manuals() -> dict[str, str]:
    from pkgcheck import objects

    return {name: keyword.__doc__ or "" for name, keyword in objects.KEYWORDS.items()}


def _line(result: Any) -> int | None:
    line = getattr(result, "lineno", None) or next(iter(getattr(result, "lines", ())), None)
    return int(str(line)) if str(line).isdigit() else None


@fitting()
def _prepare(config: Path, trees: Mapping[str, Any]) -> None:
    from pkgcore.ebuild import processor
    from pkgcore.util import commandline

    from .domains import load_config

    # The parent goes on talking to its ebuild daemons, so this process must neither use them nor
    # let them be collected.
    for name in ("active_ebp_list", "inactive_ebp_list"):
        daemons = required(processor, name)
        _INHERITED.extend(daemons)
        daemons.clear()

    def load(prepend_sources: tuple[Any, ...] = (), **ignored: Any) -> Any:
        return load_config(config, trees, None, prepend_sources)

    replace(commandline, "load_config", load)


def _scan(
    config: Path, trees: Mapping[str, Any], without: Iterable[str], arguments: Sequence[str]
) -> Iterator[ScanResult]:
    import pkgcheck
    from pkgcheck import objects

    _prepare(config, trees)
    checks = ",".join(f"-{name}" for name in without if name in objects.CHECKS)
    for result in pkgcheck.scan([f"--checks={checks}", *arguments]):
        key = f"{result.category}/{result.package}" if hasattr(result, "package") else None
        version = getattr(result, "version", None)
        yield ScanResult(result.name, result.level, key, version, _line(result), result.desc)


def _send(pipe: Connection, *arguments: Any) -> None:
    # pkgcheck finds its target by the working directory, and reports progress there.
    os.chdir("/")
    with open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), sys.stderr.fileno())
    try:
        pipe.send(list(_scan(*arguments)))
    except UnfitPkgcoreError as error:
        pipe.send(f"{error.message}; {error.remedy}")
    except (Exception, SystemExit) as error:
        pipe.send(f"{type(error).__name__}: {error}".strip().splitlines()[-1])
    finally:
        from pkgcore.ebuild import processor

        processor.shutdown_all_processors()


@contextmanager
def scanning(
    config: Path, trees: Mapping[str, Any], without: Iterable[str], arguments: Sequence[str]
) -> Iterator[Callable[[], list[ScanResult] | str]]:
    """Start a scan. The function waits for its results, or for the reason that there are none.

    It is forked, which spares it loading pkgcore again, and keeps pkgcheck's signal handlers and
    process groups out of this process.
    """
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_send, args=(sender, config, trees, without, arguments))
    process.start()
    sender.close()

    def wait() -> list[ScanResult] | str:
        try:
            answer: list[ScanResult] | str = receiver.recv()
        except EOFError:
            answer = "it ended without an answer"
        process.join()
        return answer

    try:
        yield wait
    finally:
        process.kill()
        process.join()
        receiver.close()
