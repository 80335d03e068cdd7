import sys
from argparse import Namespace
from collections import Counter
from pathlib import Path

from ..config.host import gentoo_prefix, is_gentoo
from ..format.reader import find_directory
from ..lint import fixing
from ..lint.findings import SEVERITIES, Result
from ..lint.reporters import REPORTERS, shown
from ..lint.selection import Selection, manual_of
from ..lint.stability import confirmed
from ..lint.static import static_findings
from ..lint.subject import Subject
from ..util.errors import InputError
from ..util.locations import absolute
from .common import keyring_of, open_for, tree_of
from .console import notify


def _directory_of(argument: str | None) -> Path:
    """A file in a .gentoo stands for that directory, since pre-commit passes files."""
    inside = () if argument is None else (absolute(argument), *absolute(argument).parents)
    return find_directory(next((path for path in inside if path.name == ".gentoo"), argument))


def _quietly(message: str) -> None:
    # What open_system warns of has a finding.
    if not message.startswith("warning: "):
        notify(message)


def _with_root(options: Namespace, directory: Path) -> Namespace:
    """What a prefix cannot have, such as udev, is no fault of the project's."""
    if options.root or options.prefix or options.config or is_gentoo() or gentoo_prefix():
        return options
    return Namespace(**vars(options) | {"root": directory / "dotgentoo/root"})


def _lint(
    directory: Path, ebuild: Path | None, selection: Selection, options: Namespace
) -> list[Result]:
    subject = Subject(directory, ebuild, keyring_of(options))
    findings = static_findings(subject)
    if not options.no_exec:
        findings = confirmed(findings)
    results = [finding.result() for finding in findings]
    if options.no_exec:
        notify("skipped pkgcheck, and the checks that source ebuilds (--no-exec)")
        if subject.project and b"PYTHON_COMPAT" in subject.project.ebuild_bytes:
            from ..lint.requirements import by_text

            with tree_of(options) as tree:
                results += [finding.result() for finding in by_text(subject.project, tree)]
    elif subject.project is None:
        notify("skipped pkgcheck, and the checks that source ebuilds: no ebuild is the project's")
    else:
        from ..lint.deep import deep_results

        results += deep_results(
            subject.project,
            findings,
            lambda p, place: open_for(p, _with_root(options, place), place, _quietly),
            notify,
        )
    wanted = (
        result for result in dict.fromkeys(results) if selection.wants(result.name, result.path)
    )
    return sorted(wanted, key=lambda result: (result.path, result.line or 0, result.name))


def run(options: Namespace) -> int:
    if options.explain:
        print(manual_of(options.explain))
        return 0
    ebuild = Path(options.ebuild) if options.ebuild else None
    report: dict[Path, list[Result]] = {}
    status = 0
    for argument in options.directories or [None]:
        try:
            if (directory := _directory_of(argument)) in report:
                continue
            selection = Selection(directory, options.select, options.ignore)
            report[directory] = []
            if options.diff:
                lines = list(
                    fixing.diff(directory, ebuild, selection.wants, shown(directory).lstrip("/"))
                )
                sys.stdout.writelines(lines)
                status = max(status, bool(lines))
                continue
            for finding in fixing.fix(directory, ebuild, selection.wants) if options.fix else ():
                notify(f"fixed {type(finding).__name__} in {shown(finding.path)}")
            report[directory] = _lint(directory, ebuild, selection, options)
        except InputError as error:
            notify(f"error: {error}")
            status = 2
    if options.diff:
        return status
    sys.stdout.write(REPORTERS[options.format](report))
    counts = Counter(result.severity for results in report.values() for result in results)
    if options.format == "text" and status == 0:
        found = [f"{counts[s]} {s}{'s' * (counts[s] > 1)}" for s in SEVERITIES if counts[s]]
        notify(f"found {', '.join(found)}" if found else "no findings")
    return max(status, bool(counts["error"] or (options.strict and counts["warning"])))
