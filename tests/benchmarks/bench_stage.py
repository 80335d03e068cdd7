"""Entering a stage again, and what a second project adds to the store."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.support.site import Site, write
from tests.support.staged import in_stage

from .measure import DOTGENTOO, medians, report, use_private_home


def kibibytes(path):
    return int(subprocess.check_output(["du", "-sk", path]).split()[0])


def main():
    with tempfile.TemporaryDirectory() as top:
        use_private_home(top)
        run = in_stage(site := Site(Path(top)))
        run("build")
        entering = [DOTGENTOO, "shell", site.project, *run.options, "--", "true"]
        shell, least = medians([entering, [DOTGENTOO, "id", site.project]], runs=15)
        print(f"entering a stage again takes {shell / least:.1f} times as long as id")
        report("seconds to enter again", shell, 0.5)
        first = kibibytes(f"{top}/data")
        run("build", cwd=write(shutil.copytree(site.project, Path(top, "other")), {"data": "2"}))
        added = kibibytes(f"{top}/data") - first
        print(f"the store: {first >> 10} MiB with one project, {added} KiB more with a second")


if __name__ == "__main__":
    main()
