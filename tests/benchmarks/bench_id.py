"""`dotgentoo id` against importing pkgcore's atom, and against itself with more entries."""

import sys
import tempfile
from pathlib import Path

from tests.support.site import EXAMPLES, write

from .measure import DOTGENTOO, medians, report


def project_with(top, count):
    lines = "".join(f">=dev-libs/package{n}-1.{n} flag{n} -other\n" for n in range(count))
    return write(top / f"{count}/.gentoo", {"a/b/b-9999.ebuild": "EAPI=8\n", "package.use": lines})


def main():
    peer = [sys.executable, "-c", "import pkgcore.ebuild.atom"]
    ours, theirs = medians([[DOTGENTOO, "id", EXAMPLES / "hello"], peer], runs=40)
    print(f"median seconds: id {ours:.3f}, import {theirs:.3f}")
    report("id / import pkgcore.ebuild.atom", ours / theirs, 1.25)
    with tempfile.TemporaryDirectory() as top:
        commands = [[DOTGENTOO, "id", project_with(Path(top), n)] for n in (5_000, 50_000)]
        few, many = medians(commands, runs=5)
    report("id of 50,000 entries / id of 5,000", many / few, 10)


if __name__ == "__main__":
    main()
