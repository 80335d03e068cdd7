"""A `build` with nothing to do against `id`, and `store fetch` against cp and sha256sum."""

import os
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

from tests.support.site import commit, copy_example, write

from .measure import DOTGENTOO, measure, medians, report, use_private_home

HASH = "import hashlib, sys; hashlib.file_digest(open(sys.argv[1], 'rb'), 'sha256')"


def unchanged_build(top):
    hello = copy_example(top)
    commit(write(hello, {f"data/{n // 100}/{n}": f"{n}\n" * 100 for n in range(10_000)}))
    for command in ("lock", "build", "build"):
        assert measure([DOTGENTOO, command, hello]).status == 0
    build, identity = medians([[DOTGENTOO, name, hello] for name in ("build", "id")], runs=20)
    print(f"median seconds: build {build:.3f}, id {identity:.3f}")
    report("unchanged build of 10,000 files / id", build / identity, 3)


def fetch(top):
    with (top / "big").open("wb") as file:
        for _ in range(1000):
            file.write(os.urandom(10**6))
    ratios, peak = [], 0
    for _ in range(8):
        # Each writer starts just after the other's file is gone: fresh memory is slow in a VM.
        (top / "copy").unlink(missing_ok=True)
        ours = measure([DOTGENTOO, "store", "fetch", top / "big"], {"DOTGENTOO_STORE": f"{top}/s"})
        shutil.rmtree(top / "s")
        copying = measure(["cp", top / "big", top / "copy"])
        # The faster of two ways to hash is the peer.
        ways = (["sha256sum"], [sys.executable, "-c", HASH])
        hashing = min(measure([*way, top / "big"]).seconds for way in ways)
        assert ours.status == 0
        ratios.append(ours.seconds / (copying.seconds + hashing))
        peak = max(peak, ours.peak_mib)
    report("fetch of 1 GB / (cp + hash)", statistics.median(ratios[1:]), 1.5)
    report("its peak MiB", peak, 95)


def main():
    with tempfile.TemporaryDirectory() as top:
        use_private_home(top)
        unchanged_build(Path(top))
        fetch(Path(top))


if __name__ == "__main__":
    main()
