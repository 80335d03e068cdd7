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
from collections import Counter
from pathlib import Path

from portage.versions import cpv_getkey

from . import portage_check, portage_settings
from .measure import BIN, DOTGENTOO, measure, report

DESKTOP = ("gnome-", "kde-", "lxqt-", "mate-", "media-", "x11-", "xfce-", "app-office")
# As dotgentoo may, emerge may change flags, keywords, masks and licences. Without backtracking, it
# would stop at its first change, before it has added what that change needs.
SAME_FREEDOM = (
    "--autounmask=y",
    "--autounmask-use=y",
    "--autounmask-license=y",
    "--autounmask-keep-keywords=n",
    "--autounmask-keep-masks=n",
    "--autounmask-backtrack=y",
)
MAX_RERUNS = 5
REFUSAL = re.compile(
    "circular dependencies|no ebuilds|have been masked|unmet requirements|slot conflict"
    "|cannot be\n.*installed at the same time"
)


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
    """The run, and the packages if emerge found a plan, with or without changes."""
    options = ["--pretend", "--quiet", "--color=n", *SAME_FREEDOM, *more]
    run = measure([BIN / "emerge", *options, target], {"PORTAGE_OVERRIDE_EPREFIX": str(system)})
    refused = REFUSAL.search(run.stdout + run.stderr)
    packages = set(re.findall(r"^\[ebuild[^]]*\] ([^\s:]+)", run.stdout, re.MULTILINE))
    return run, None if refused or not packages else packages


def further_tries(system, target, run):
    """How emerge ends when its user saves the changes that it prints, and runs it again."""
    pattern = r'changes are necessary to proceed:\n \(see "([\w.]+)".*\n((?:.+\n)+)'
    with tempfile.TemporaryDirectory() as scratch:
        for _ in range(MAX_RERUNS):
            printed = re.findall(pattern, run.stdout + run.stderr)
            if not printed:
                break
            changes = {name: lines.splitlines() for name, lines in printed}
            portage_settings.configure(system, Path(scratch), changes)
            run, packages = run_emerge(system, target, f"--config-root={scratch}")
            if packages:
                return "a plan once its changes are saved"
    refusal = REFUSAL.search(run.stdout + run.stderr)
    return refusal[0].splitlines()[0] if refusal else "no plan"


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


def compare_times(label, pairs):
    if pairs:
        ours, theirs = (
            statistics.median(run.seconds for run in side) for side in zip(*pairs, strict=True)
        )
        print(f"{len(pairs)} {label}: dotgentoo {ours:.2f} s, emerge {theirs:.2f} s")
        report("median time / emerge's", ours / theirs, 0.2)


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

    pairs, unchanged, same, invalid, refused = [], [], 0, 0, Counter()
    with tempfile.TemporaryDirectory() as scratch:
        run_emerge(system, targets[0])
        for target in targets:
            ours = run_dotgentoo(system, Path(scratch), target)
            theirs, expected = run_emerge(system, target)
            plan = json.loads(ours.stdout)
            wrong = [*portage_check.faults(system, plan), *portage_settings.faults(system, plan)]
            if wrong := wrong or (plan.get("error") if expected else None):
                invalid += 1
                print(f"{target}: NO VALID PLAN: {wrong}")
            if expected is None:
                outcome = (
                    "a plan" if plan["steps"] else "no plan",
                    further_tries(system, target, theirs),
                )
                refused[outcome] += 1
                print(f"{target}: dotgentoo: {outcome[0]}; emerge: {outcome[1]}", flush=True)
                continue
            pairs.append((ours, theirs))
            unchanged += [] if any(plan["changes"].values()) else pairs[-1:]
            same += (found := packages_of(plan)) == expected
            if found != expected:
                print(f"{target}: only dotgentoo: {sorted(found - expected)}")
                print(f"{target}: only emerge: {sorted(expected - found)}", flush=True)

    peaks = [max(run.peak_mib for run in side) for side in zip(*pairs, strict=True)]
    print(f"{len(targets)} targets; emerge plans {len(pairs)} at the first try. Of the others:")
    for (ours, theirs), count in refused.most_common():
        print(f"  {count}: dotgentoo: {ours}; emerge: {theirs}")
    print(f"peak MiB: dotgentoo {peaks[0]:.0f}, emerge {peaks[1]:.0f}")
    report("invalid or missing plans", invalid, 0)
    report(f"same package set, {same} targets, %", 100 * same / len(pairs), 95, at_least=True)
    compare_times("targets that both plan", pairs)
    compare_times("of them that need no change", unchanged)
    report("memory / emerge's, worst target", max(a.peak_mib / b.peak_mib for a, b in pairs), 1)


if __name__ == "__main__":
    main()
