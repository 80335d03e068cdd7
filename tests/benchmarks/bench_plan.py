"""`dotgentoo plan` against `emerge --pretend`: validity, package sets, time and memory.

SYSTEM is a Gentoo Prefix with the tree, including its md5-cache, in repo/, its configuration in
etc/portage, its installed packages in var/db/pkg, and share/portage linked to Portage's.
"""

import argparse
import json
import random
import re
import statistics
import tempfile
from pathlib import Path

from portage.versions import cpv_getkey

from .measure import BIN, DOTGENTOO, measure, report
from .portage_check import faults

DESKTOP = ("gnome-", "kde-", "lxqt-", "mate-", "media-", "x11-", "xfce-", "app-office")


def sample(system, count, seed):
    """Stable packages that are not installed; a third of them for the desktop."""
    keys = sorted(
        {
            cpv_getkey(f"{path.parent.name}/{path.name}")
            for path in (system / "repo/metadata/md5-cache").glob("*/*")
            if re.search(r"^KEYWORDS=(.* )?amd64( |$)", path.read_text(), re.MULTILINE)
        }
        - {cpv_getkey(f"{d.parent.name}/{d.name}") for d in (system / "var/db/pkg").glob("*/*")}
    )
    generator = random.Random(seed)
    desktop = generator.sample([key for key in keys if key.startswith(DESKTOP)], count // 3)
    return desktop + generator.sample(sorted(set(keys) - set(desktop)), count - len(desktop))


def run_emerge(system, target, *more):
    """The run, and the packages if emerge found a plan, with or without USE changes."""
    options = ["--pretend", "--quiet", "--color=n", "--autounmask-use=y", *more]
    run = measure([BIN / "emerge", *options, target], {"PORTAGE_OVERRIDE_EPREFIX": str(system)})
    said = run.stdout + run.stderr
    refused = re.search(
        "circular dependencies|no ebuilds|have been masked|unmet requirements|slot conflict"
        "|cannot be\n.*installed at the same time",
        said,
    )
    packages = set(re.findall(r"^\[ebuild[^]]*\] ([^\s:]+)", run.stdout, re.MULTILINE))
    return run, None if refused or not packages else packages


def write_project(scratch, target):
    project = scratch / target.replace("/", "_")
    ebuild = project / ".gentoo/app-misc/benchmark/benchmark-99999.ebuild"
    ebuild.parent.mkdir(parents=True, exist_ok=True)
    ebuild.write_text(f'EAPI=8\nSLOT="0"\nRDEPEND="{target}"\n')
    return project


def run_dotgentoo(system, scratch, target):
    options = ["--config", system / "etc/portage", "--root", system, "--format", "json"]
    command = [DOTGENTOO, "plan", write_project(scratch, target), *options]
    environment = {f"XDG_{name}_HOME": str(scratch / name) for name in ("CACHE", "DATA")}
    measure(command, environment)
    return measure(command, environment)


def packages_of(plan):
    return {step["cpv"] for step in plan["steps"] if step["repo"] == "gentoo"}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("system", type=Path)
    parser.add_argument("--targets", type=Path, help="a file whose lines start with a package")
    parser.add_argument(
        "--sample", type=int, default=30, help="how many to draw, without --targets"
    )
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    system = options.system.resolve()
    if options.targets:
        targets = re.findall(r"^[\w-]+/\S+", options.targets.read_text(), re.MULTILINE)
    else:
        targets = sample(system, options.sample, options.seed)

    pairs, same, same_later, invalid, only_ours = [], 0, 0, 0, 0
    with tempfile.TemporaryDirectory() as scratch:
        run_emerge(system, targets[0])
        for target in targets:
            theirs, expected = run_emerge(system, target)
            ours = run_dotgentoo(system, Path(scratch), target)
            plan = json.loads(ours.stdout)
            wrong = list(faults(system, plan)) or (plan.get("error") if expected else None)
            if wrong:
                invalid += 1
                print(f"{target}: NO VALID PLAN: {wrong}")
            if expected is None:
                only_ours += bool(plan["steps"])
                continue
            pairs.append((ours, theirs))
            found = packages_of(plan)
            same += found == expected
            if found == expected:
                continue
            # emerge stops at its first USE changes, without adding what those then need.
            if run_emerge(system, target, "--autounmask-backtrack=y")[1] == found:
                same_later += 1
                print(f"{target}: the same once emerge has --autounmask-backtrack=y", flush=True)
            else:
                print(f"{target}: only dotgentoo: {sorted(found - expected)}")
                print(f"{target}: only emerge: {sorted(expected - found)}", flush=True)

    seconds = [statistics.median(run.seconds for run in side) for side in zip(*pairs, strict=True)]
    peaks = [max(run.peak_mib for run in side) for side in zip(*pairs, strict=True)]
    print(f"{len(targets)} targets; emerge plans {len(pairs)}, dotgentoo {only_ours} more")
    print(f"median seconds: dotgentoo {seconds[0]:.2f}, emerge {seconds[1]:.2f}")
    print(f"peak MiB: dotgentoo {peaks[0]:.0f}, emerge {peaks[1]:.0f}")
    report("invalid or missing plans", invalid, 0)
    report("same package set, %", 100 * same / len(pairs), 95, at_least=True)
    print(f"with --autounmask-backtrack=y, %: {100 * (same + same_later) / len(pairs):.2f}")
    report("median time / emerge's", seconds[0] / seconds[1], 0.2)
    report("memory / emerge's, worst target", max(a.peak_mib / b.peak_mib for a, b in pairs), 1)


if __name__ == "__main__":
    main()
