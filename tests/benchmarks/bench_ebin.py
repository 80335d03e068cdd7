"""`ebin generate` against itself: with more packages, a larger one, and nothing new."""

import os
import tempfile
from pathlib import Path

from tests.support.packages import xpak

from .measure import DOTGENTOO, measure, report


def generate(pkgdir):
    run = measure([DOTGENTOO, "ebin", "generate", pkgdir, "--output", f"{pkgdir}.out"])
    assert run.status == 0, run.stderr
    return run


def main():
    with tempfile.TemporaryDirectory() as scratch:
        top = Path(scratch)
        for count in (100, 1000):
            for n in range(count):
                files = {f"usr/share/p{n}/{k}": os.urandom(1000).hex().encode() for k in range(20)}
                xpak(top / str(count), f"p{n}-1", files, IUSE="a b", USE="a", RDEPEND="t/p0")
        for mib in (30, 300):
            xpak(top / f"{mib}M", "big-1", {"usr/big": os.urandom(1024) * 1024 * mib})
        few, many, again, small, large = (
            generate(top / n) for n in ("100", "1000", "1000", "30M", "300M")
        )
    print(
        f"seconds: 100 packages {few.seconds:.2f}, 1,000 {many.seconds:.2f}, again {again.seconds:.2f}"
    )
    report("1,000 packages / 100", many.seconds / few.seconds, 11)
    report("nothing new / the first run", again.seconds / many.seconds, 0.1)
    report("memory for 300 MiB / for 30 MiB", large.peak_mib / small.peak_mib, 1.1)


if __name__ == "__main__":
    main()
