"""All benchmarks. The arguments are bench_plan's; without them, it makes a system of its own."""

import sys
import tempfile
from pathlib import Path

from . import (
    bench_ebin,
    bench_id,
    bench_install,
    bench_lint,
    bench_plan,
    bench_server,
    bench_stage,
    bench_store,
    bench_wheels,
)
from .synthetic import make_system

bench_id.main()
bench_store.main()
bench_install.main()
bench_wheels.main()
bench_stage.main()
bench_server.main()
bench_ebin.main()
with tempfile.TemporaryDirectory() as scratch:
    if not sys.argv[1:] or sys.argv[1].startswith("-"):
        print("No GENTOO_SYSTEM given: planning against a generated repository.")
        sys.argv.insert(1, str(make_system(Path(scratch))))
    bench_lint.main(Path(sys.argv[1]))
    bench_plan.main()
