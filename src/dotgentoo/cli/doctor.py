"""Prints what this machine has and lacks for each place."""

from argparse import Namespace

from ..system.diagnosis import diagnose
from ..system.needs import PLACES
from .console import paint, print_json


def run(options: Namespace) -> int:
    places = diagnose([options.place] if options.place else list(PLACES))
    ready = {
        name: all(check.found or check.only_for for check in checks)
        for name, checks in places.items()
    }
    if options.format == "json":
        print_json(
            {
                name: {"ready": ready[name], "checks": [check._asdict() for check in checks]}
                for name, checks in places.items()
            }
        )
    for name, checks in places.items() if options.format == "text" else ():
        print(f"{name}: {paint('ready', 'green') if ready[name] else paint('not ready', 'red')}")
        print(f"  has {', '.join(check.name for check in checks if check.found) or 'nothing'}")
        for check in checks:
            if not check.found:
                purpose = f", only for {check.only_for}" if check.only_for else ""
                cause = f": {check.cause}" if check.cause else ""
                print(f"  lacks {check.name}{purpose}{cause}\n    remedy: {check.remedy}")
    return 0 if all(ready.values()) else 1
