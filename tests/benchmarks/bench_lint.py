"""`dotgentoo lint` against `pkgcheck scan` of the same package, with the same checks and architecture."""

import sys
import tempfile
from pathlib import Path

from pkgcheck import objects

from dotgentoo.lint.pkgcheck import _UNSUITED_CHECKS
from tests.support.site import write

from .measure import BIN, DOTGENTOO, measure, medians, report, use_private_home


def main(system):
    with tempfile.TemporaryDirectory() as scratch:
        use_private_home(scratch)
        project = write(Path(scratch, "sample"), {"Makefile": "all:\n"})
        measure([DOTGENTOO, "init", project])
        (ebuild,) = project.glob(".gentoo/*/*/*.ebuild")
        if (system / "repo/dev-python/numpy").is_dir():
            ebuild.write_text(ebuild.read_text() + '\nRDEPEND="dev-python/numpy"\n')
        config = system / "etc/portage"
        left_out = ",".join(f"-{name}" for name in _UNSUITED_CHECKS if name in objects.CHECKS)
        same_work = [f"--checks={left_out}", "--arches=amd64", "--cache=-git", "--jobs=1"]
        ours, theirs = medians(
            [
                [DOTGENTOO, "lint", project, "--config", config, "--root", system],
                [BIN / "pkgcheck", "--config", config, "scan", *same_work, ebuild.parent],
            ],
            runs=7,
        )
    print(f"median seconds: lint {ours:.2f}, pkgcheck scan {theirs:.2f}")
    report("lint / pkgcheck scan", ours / theirs, 1.5)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
