import os
from argparse import Namespace

from ..linalg.audit import audit
from ..util.errors import InputError
from ..util.locations import absolute
from .console import notify, print_json

_SEVERAL = "programs, libraries or Python environments"


def run(options: Namespace) -> int:
    root = absolute(options.root or "/")
    if not (named := absolute(options.prefix or root)).is_dir():
        raise InputError("not a directory", path=named, remedy="name another --root or --prefix")
    library_path = os.environ.get("LD_LIBRARY_PATH", "").split(":")
    if options.prefix:
        library_path = [f"{named}/usr/lib", f"{named}/lib", *filter(None, library_path)]
    findings, count, unreadable = [], 0, False
    for report in audit([absolute(path) for path in options.paths], root, library_path):
        if isinstance(report, InputError):
            notify(f"error: {report}")
            unreadable = True
            continue
        count += 1
        if report.missing:
            notify(
                f"warning: {report.path}: not found, and not examined: {' '.join(report.missing)}"
            )
        for copy in report.renamed:
            notify(f"warning: {copy} is one more BLAS, but under names that replace no other's")
        for interface, chains in report.clashes:
            findings.append({"path": report.path, "interface": interface, "chains": chains})
            if options.format == "text":
                print(f"{report.path} loads {len(chains)} {interface} implementations:")
                print("".join(f"  {' -> '.join(map(str, chain))}\n" for chain in chains), end="")
    if options.format == "json":
        print_json(findings)
    elif not findings and count:
        what = "program, library or Python environment" if count == 1 else _SEVERAL
        notify(f"{count} {what} examined: none loads two implementations")
    if not count and not unreadable:
        notify("warning: nothing was examined: there is no compiled program or library there")
    return 2 if unreadable else 1 if findings else 0
