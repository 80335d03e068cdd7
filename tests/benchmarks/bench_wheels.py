"""Installing a scientific stack from wheels, against uv with the same Python and the same files.

The arguments are Gentoo repositories; without any, the tests' small one serves. It needs PyPI.
"""

import json
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from tests.support.eclasses import HOSTS, make_like_gentoo
from tests.support.site import Site, write

from .measure import BIN, DOTGENTOO, report, use_private_home

STACK = "numpy\nscipy\npandas\nmatplotlib\nnibabel\n"
PLOT = """\
import matplotlib.pyplot, nibabel, numpy, pandas, scipy.stats
x = numpy.linspace(-3, 3)
pandas.Series(scipy.stats.norm.pdf(x), x).plot()
matplotlib.pyplot.savefig("plot.png")
"""
RUNS = 3


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout


def cpu_seconds(*command):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run(*command)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def compare(top, repository):
    use_private_home(top)
    project = write(top / "study", {"requirements.txt": STACK, "plot.py": PLOT})
    write(top, {"config/dotgentoo/host-tools": f"dev-lang/python {sys.executable}\n"})
    repo, prefix, venv = f"--repo=gentoo={repository}", top / "prefix", top / "venv"
    run(DOTGENTOO, "init", project, repo)
    run(DOTGENTOO, "add", "--missing", "--wheels", "--project", project, repo)
    plan = json.loads(run(DOTGENTOO, "plan", project, repo, "--prefix", prefix, "--format=json"))
    pins = ["==".join(step["cpv"].partition("/")[2].rsplit("-", 1)) for step in plan["steps"][:-1]]
    files = ("--no-index", "--find-links", top / "cache/dotgentoo/distfiles", "--no-cache")
    ours, theirs = [], []
    for _ in range(RUNS):
        shutil.rmtree(prefix, ignore_errors=True)
        ours.append(cpu_seconds(DOTGENTOO, "install", project, repo, "--prefix", prefix, "-q"))
        run(BIN / "uv", "venv", "--clear", "--python", sys.executable, venv)
        install = (BIN / "uv", "pip", "install", "--compile-bytecode", "--python", venv)
        theirs.append(cpu_seconds(*install, *files, *(pin.replace("_p", ".post") for pin in pins)))
    run(prefix / "usr/bin/python3", "plot.py", cwd=project, env={})
    assert (project / "plot.png").read_bytes().startswith(b"\x89PNG")
    ours, theirs = statistics.median(ours), statistics.median(theirs)
    print(f"{len(pins)} wheels, median CPU seconds: install {ours:.1f}, uv {theirs:.1f}")
    report(f"install from wheels / uv, on {repository.name}", ours / theirs, 3)


def main(repositories=()):
    for repository in repositories or [None]:
        with tempfile.TemporaryDirectory() as scratch:
            if repository is None:
                make_like_gentoo(site := Site(Path(scratch, "site")))
                versions = f"_PYTHON_ALL_IMPLS=( {HOSTS} )\n"
                repository = write(site.repo.path, {"eclass/python-utils-r1.eclass": versions})
            compare(Path(scratch), Path(repository).absolute())


if __name__ == "__main__":
    main(sys.argv[1:])
