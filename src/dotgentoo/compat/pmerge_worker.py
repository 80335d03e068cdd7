"""Loads ``pmerge`` once, and forks it for each step of a plan. See ``emerge_worker``."""

import os
import sys
from importlib import import_module
from pathlib import Path
from typing import Any

from ..util.files import write_atomically
from . import launcher
from .forkserver import Channel, serve
from .patching import UnfitPkgcoreError, fitting, wrapping


def _take_messages(directory: Path, classes: list[str]) -> list[tuple[str, str]]:
    """pkgcore keeps a file for each class, so the order within a phase is lost."""
    lines = []
    for file in sorted(directory.glob("*.*"), key=lambda file: file.stat().st_mtime_ns):
        if (kind := file.suffix[1:]) in classes or "*" in classes:
            text = file.read_text(errors="replace").replace("\\n", "\n")
            lines += [(kind, line) for line in text.splitlines()]
        file.unlink()
    return lines


def _report_phases(channel: Channel, classes: list[str]) -> None:
    from pkgcore.ebuild import ebd

    @wrapping(ebd, "run_generic_phase")
    def run(stock: Any, package: Any, phase: str, env: Any, *args: Any, **kwargs: Any) -> Any:
        channel.send(event="phase", name=phase)
        # elog writes here, if the directory exists.
        (logging := Path(env["T"], "logging")).mkdir(parents=True, exist_ok=True)
        logging.chmod(0o777)
        try:
            result = stock(package, phase, env, *args, **kwargs)
        except Exception:
            texts = {name: value for name, value in env.items() if isinstance(value, str)}
            channel.send(event="failed", environment=texts)
            raise
        if lines := _take_messages(logging, classes):
            channel.send(event="messages", lines=lines)
        return result


def _hand_over(database: Path, blocked: list[str], offset: str, paths: set[str]) -> set[str]:
    """Strike paths from the blocked packages, whose removal would take the files with it."""
    handed = set()
    for listing in (database / cpv / "CONTENTS" for cpv in blocked):
        kept = []
        lines = os.fsdecode(listing.read_bytes()).split("\n") if listing.exists() else []
        for line in lines:
            kind, _, rest = line.partition(" ")
            path = offset + (rest.rsplit(" ", 2)[0] if kind == "obj" else rest.partition(" -> ")[0])
            if kind != "dir" and path in paths:
                handed.add(path)
            else:
                kept.append(line)
        if kept != lines:
            write_atomically(listing, "\n".join(kept))
    return handed


def _merge_in_turn(channel: Channel, database: Path) -> None:
    from pkgcore.config.domain import domain
    from pkgcore.ebuild.triggers import FileCollision
    from pkgcore.repository import prototype

    blocked: list[str] = []

    def in_turn(stock: Any, self: Any, *args: Any) -> Any:
        blocked.extend(cpv for cpv, _ in channel.wait_for_turn()["blocked"])
        # Others have merged since the installed packages were listed.
        for repository in self.installed_repos_raw:
            prototype.tree.__init__(repository)
        return stock(self, *args)

    wrapping(domain, "install_pkg")(in_turn)
    wrapping(domain, "replace_pkg")(in_turn)

    @wrapping(FileCollision, "trigger")
    def check(stock: Any, self: Any, engine: Any, install: Any, existing: Any, *old: Any) -> None:
        paths = {entry.location for entry in existing}
        handed = _hand_over(database, blocked, engine.offset.rstrip("/"), paths)
        stock(self, engine, install, existing.difference(handed), *old)


@fitting()
def _run(request: dict[str, Any], channel: Channel) -> int:
    os.environ.update(request["variables"])
    sys.argv[1:] = request["arguments"]
    _report_phases(channel, request["classes"])
    _merge_in_turn(channel, Path(request["database"]))
    import_module("pkgcore.scripts").run("pmerge")
    return 0


def main() -> None:
    directory = Path(sys.argv[1])
    sys.argv[:] = ["pmerge", "--nodeps"]
    try:
        launcher.prepare(directory)
    except UnfitPkgcoreError as error:
        print(f"dotgentoo: error: {error}", file=sys.stderr)
        sys.exit(error.exit_code)
    for name in ("pkgcore.scripts.pmerge", "pkgcore.vdb.ondisk", "pkgcore.binpkg.repository"):
        import_module(name)
    serve(_run)
