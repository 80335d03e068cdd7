"""Checks a plan's keywords, masks, licences and flags with Portage's own configuration code."""

import shutil
import tempfile
from pathlib import Path

import portage


def configure(system, scratch, changes):
    """A copy of the system's configuration below ``scratch``, with more lines in its files."""
    directory = scratch / "etc/portage"
    if not directory.exists():
        shutil.copytree(system / "etc/portage", directory, symlinks=True)
        (directory / "make.profile").unlink()
        (directory / "make.profile").symlink_to((system / "etc/portage/make.profile").resolve())
    for name, lines in changes.items():
        path = directory / name
        with (path / "zz-plan" if path.is_dir() else path).open("a") as file:
            file.write("".join(f"\n{line}" for line in lines))


def faults(system, plan):
    """With just the changes that the plan prints, Portage must offer each build as planned."""
    steps = [step for step in plan["steps"] if step["repo"] == "gentoo"]
    last = {step["cpv"]: step for step in steps}
    with tempfile.TemporaryDirectory() as scratch:
        configure(system, Path(scratch), plan["changes"])
        settings = portage.config(config_root=scratch, eprefix=str(system), env={})
        ebuilds = portage.portdbapi(mysettings=settings)
        for step in steps:
            cpv = step["cpv"]
            if cpv not in ebuilds.xmatch("match-visible", f"={cpv}"):
                reasons = portage.getmaskingstatus(cpv, settings=settings, portdb=ebuilds)
                yield f"{cpv} is hidden by {', '.join(reasons)}"
            own = portage.config(clone=settings)
            own.setcpv(cpv, mydb=ebuilds)
            iuse = {flag.lstrip("+-") for flag in ebuilds.aux_get(cpv, ["IUSE"])[0].split()}
            differing = iuse.intersection(own["PORTAGE_USE"].split()) ^ set(step["use"])
            if step is not last[cpv]:
                # A build that breaks a cycle may have any flags that the profile leaves free.
                differing &= own.usemask | own.useforce
            if differing:
                yield f"{cpv} has other flags than Portage gives it: {' '.join(sorted(differing))}"
