from argparse import Namespace
from itertools import groupby
from pathlib import Path
from typing import Any

from ..util.errors import InputError
from ..util.locations import absolute
from .console import notify, print_json


def _generate(options: Namespace) -> int:
    from ..ebin.generate import DEFAULTS, generate

    given = {key: value for key in DEFAULTS if (value := getattr(options, key)) is not None}
    if "runtime_flags" in given:
        given["runtime_flags"] = given["runtime_flags"].replace(",", " ").split()
    if given.get("keyring"):
        given["keyring"] = str(absolute(given["keyring"]))
    inputs, output = list(map(absolute, options.inputs)), absolute(options.output)
    outcome = generate(inputs, output, given, notify, prune=options.prune)
    if options.format == "json":
        print_json({"ebins": outcome.ebins, "new": outcome.new, "damaged": outcome.damaged})
    else:
        counts = f"{outcome.ebins} ebins, {outcome.new} new builds, {outcome.damaged} damaged"
        print(f"{output / 'repo'}: {counts}")
    return 1 if outcome.damaged else 0


def _matches(options: Namespace) -> list[dict[str, Any]]:
    from ..format import read_project
    from ..format.empty import write_empty_project
    from ..format.entries import parse_atom
    from ..repos.ebins import ranked
    from ..repos.nearness import package_use_line
    from ..system.opening import workspace
    from .common import open_for

    try:
        wanted = [parse_atom(text if "/" in text else f"*/{text}") for text in options.atoms]
    except ValueError as error:
        raise InputError(f"invalid atom: {error}", remedy="write category/name") from None
    found = []
    with workspace() as empty:
        write_empty_project(empty)
        with open_for(read_project(options.project or empty), options) as system:
            tops = [
                r.path
                for r in system.repositories.all[1:]
                if (r.path / "eclass/ebin.eclass").exists()
            ]
            keys = {
                str(Path(*path.parts[-3:-1])) for top in tops for path in top.glob("*/*/*.ebuild")
            }
            for package in (p for key in sorted(keys) for p in system.catalog.versions(key)):
                if wanted and not any(restriction.match(package) for restriction in wanted):
                    continue
                flags = system.flags.of(package)
                if matches := ranked(package, flags.use, flags.forced | flags.masked):
                    nearest = matches[0]
                    line = (
                        package_use_line(package, nearest)
                        if nearest.changes and nearest.possible
                        else None
                    )
                    builds = [
                        {"flags": match.flags, "changes": match.changes, "possible": match.possible}
                        for match in matches
                    ]
                    found.append(
                        {
                            "cpv": package.cpvstr,
                            "repo": package.repo_id,
                            "builds": builds,
                            "line": line,
                        }
                    )
    return found


def _match(options: Namespace) -> int:
    from pkgcore.ebuild.cpv import VersionedCPV

    from ..config.flags import CPU_FLAGS

    found = _matches(options)
    if options.format == "json":
        print_json(found)
    # The line for the newest version comes last.
    by_name = groupby(found, lambda ebin: VersionedCPV(ebin["cpv"]).key)
    ascending = [ebin for _, versions in by_name for ebin in reversed(list(versions))]
    for ebin in ascending if options.format == "text" else ():
        print(f"# {ebin['cpv']}::{ebin['repo']}, by distance:")
        for build in ebin["builds"]:
            lacking = any(flag.startswith(CPU_FLAGS) for flag in build["changes"])
            reason = "needs CPU flags that you lack" if lacking else "against the profile"
            barred = "" if build["possible"] else f"  ({reason})"
            print(f"#   {len(build['changes'])}: {' '.join(build['flags'])}{barred}")
        if ebin["line"]:
            print(ebin["line"])
    if not found:
        notify("no ebin matches; check the name, and that its repository is configured or given")
    return 0 if found else 1


def run(options: Namespace) -> int:
    return _generate(options) if options.action == "generate" else _match(options)
