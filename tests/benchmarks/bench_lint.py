"""`dotgentoo lint` against `pkgcheck scan` of the same package, with warm caches."""

import sys
import tempfile
from pathlib import Path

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
        ours, theirs = medians(
            [
                [DOTGENTOO, "lint", project, "--config", config, "--root", system],
                [BIN / "pkgcheck", "--config", config, "scan", ebuild.parent],
            ],
            runs=7,
        )
    print(f"median seconds: lint {ours:.2f}, pkgcheck scan {theirs:.2f}")
    report("lint / pkgcheck scan", ours / theirs, 1.5)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
