"""The example's dgemm rate with each implementation that the eclasses can select here."""

import tempfile
from pathlib import Path

from tests.support.site import EXAMPLES

from .measure import DOTGENTOO, measure

CHOICES = {"refblas": "reflapack", "openblas": "openblas", "blis": "reflapack"}


def main():
    rates = {}
    with tempfile.TemporaryDirectory() as root:
        for blas, lapack in CHOICES.items():
            use = f"blas_{blas} lapack_{lapack}"
            built = measure(
                [DOTGENTOO, "install", EXAMPLES / "solver", "--root", root, "--use", use]
            )
            assert built.status == 0, built.stderr
            rates[blas] = float(measure([Path(root, "usr/bin/solver"), 1000]).stdout.split()[0])
            ratio = rates[blas] / rates["refblas"]
            print(f"dgemm, 1000 x 1000, {blas}: {rates[blas]:.1f} GFLOP/s, {ratio:.1f} x refblas")


if __name__ == "__main__":
    main()
