import json
import os
import shlex
from argparse import Namespace
from pathlib import Path

from ..server.isolation import has_other_users, isolate
from ..server.machines import STEM, find_machine, machines_in
from ..system.needs import require_place
from ..util.errors import InputError
from ..util.locations import absolute
from .console import echo, notify, print_json

_FOR_MERGING = """
    autounmask unmask accept_licenses remove_blockers usepkg getbinpkg from_source jobs keep_going
    shell_on_failure cache keyring
""".split()


def _list(top: Path, options: Namespace) -> None:
    from ..server.upkeep import describe

    rows = [describe(machine) for machine in machines_in(top)]
    if options.format == "json":
        print_json(rows)
    for row in rows if options.format == "text" else ():
        origin = f"{row['cpv']}  {row['source']}" if row["cpv"] else ""
        print(f"{row['id'][:12]:12}  {row['status']:10}  {origin}".rstrip())


def _settings(options: Namespace) -> dict[str, str]:
    """Variables for the steps."""
    stage = options.stage or ""
    return {
        "STAGE3": str(absolute(stage)) if os.path.exists(stage) else stage,
        "STAGE3_LOCK": str(absolute(options.lock)) if options.lock else "",
        "RUNTIME_ONLY": "1" * options.runtime_only,
        "DOTGENTOO_OPTIONS": json.dumps({name: getattr(options, name) for name in _FOR_MERGING}),
        "SHELL_COMMAND": shlex.join(options.rest),
    }


def run(options: Namespace) -> int:
    top = Path.cwd()
    if options.target == "list":
        _list(top, options)
        return 0
    if options.target != "gc" and options.step is None:
        if options.target == "remove":
            raise InputError("remove needs a TARGET", remedy="see: dotgentoo server list")
        raise InputError(
            "the COMMAND is missing", remedy="add initialize, update, shell or another"
        )
    if options.dry_run and options.target not in ("gc", "remove"):
        raise InputError("--dry-run goes with gc and remove", remedy="leave it out")
    if options.target not in ("gc", "remove"):
        require_place("server")
    isolate(options.arguments)
    if options.target == "gc":
        from ..server.upkeep import collect

        cache = top / os.environ.get("CACHE", "cache")
        for path in collect(top, cache, notify, dry_run=options.dry_run):
            print(path)
    elif options.target == "remove":
        from ..server.upkeep import remove

        machine, _ = find_machine(top, options.step, options.ebuild)
        if not machine.directory.exists():
            raise InputError("there is no such root", path=machine.directory)
        if options.dry_run:
            print(machine.directory if options.all else machine.root)
        else:
            remove(machine, notify, everything=options.all)
    else:
        from ..server.runner import Runner, StepError

        machine, project = find_machine(top, options.target, options.ebuild)
        if not has_other_users():
            notify("warning: all files will be root's, since /etc/subuid has no range for you")
        kind = STEM if machine.id == STEM else options.machine_type or "default"
        runner = Runner(
            machine, kind, project, notify, (lambda chunk: None) if options.quiet else echo
        )
        try:
            runner.run(options.step, _settings(options), install=options.install)
        except StepError as error:
            if options.rest and error.script.name == "10-shell.sh.nolog.chroot":
                return error.status
            raise
    return 0
