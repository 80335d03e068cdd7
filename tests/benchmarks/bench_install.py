"""`install` against emerge, an edit with and without dependencies, and a plan with a large index."""

import gzip
import shutil
import statistics
import sys
import tempfile
from pathlib import Path

from dotgentoo.system.stock_tools import prepare_for_stock_tools, tool_environment
from tests.support.site import Site, write
from tests.support.web import web_server

from .measure import BIN, DOTGENTOO, measure, medians, report, use_private_home

ROUNDS = 3


def depend_on(site, count, body, project="true"):
    for number in range(count):
        site.add(f"p{number}-1", body)
    site.ebuild(project, RDEPEND=" ".join(f"t/p{number}" for number in range(count)))


def against_emerge(site, label, jobs, *, after_edit=False):
    def ours():
        return measure([DOTGENTOO, *site.arguments("install"), "--quiet", f"--jobs={jobs}"])

    def theirs():
        # The same configuration and working tree, prepared beforehand and not timed.
        with site.open() as system:
            prepare_for_stock_tools(system)
            options = [f"--jobs={jobs}", "--jobs-tmpdir-require-free-gb=0", "--quiet-build"]
            return measure([BIN / "emerge", *options, "t/project"], tool_environment(system))

    seconds = {ours: [], theirs: []}
    record = site.root / "var/db/pkg/t/project-99999/COUNTER"
    for number in range(ROUNDS * (3 if after_edit else 1)):
        for install, times in seconds.items():
            if after_edit:
                write(site.project, {"source": f"{install.__name__} {number}"})
            else:
                shutil.rmtree(site.root, ignore_errors=True)
            before = record.exists() and record.read_text()
            run = install()
            assert run.status == 0, run.stderr
            assert record.read_text() != before
            times.append(run.seconds)
    mine, emerges = map(statistics.median, seconds.values())
    print(f"{label}, {jobs} at once: dotgentoo {mine:.1f} s, emerge {emerges:.1f} s")
    report("install / emerge", mine / emerges, 1)


def installing(top):
    kinds = {"20 empty packages": (20, ""), "12 builds of 2 s": (12, "src_compile() { sleep 2; }")}
    for label, (count, body) in kinds.items():
        site = Site(top / str(count))
        depend_on(site, count, body)
        for jobs in (1, 4):
            against_emerge(site, label, jobs)
        if not body:
            against_emerge(site, "the project alone, after an edit", 1, after_edit=True)


def editing(top):
    install = "src_install() { insinto /usr/share/${PN}; newins - data <<< ${EPREFIX}; }"
    sites = [Site(top / f"edit-{count}") for count in (100, 0)]
    seconds = [[], []]
    for site, count in zip(sites, (100, 0), strict=True):
        depend_on(site, count, install, install)
    for number in range(8):
        for site, times in zip(sites, seconds, strict=True):
            write(site.project, {"source": str(number)})
            run = measure([DOTGENTOO, "build", "--quiet", site.project, "--config", site.config])
            assert run.status == 0, run.stderr
            times.append(run.seconds)
    many, none = (statistics.median(times[1:]) for times in seconds)
    print(f"an edit: {many:.2f} s with 100 cached dependencies, {none:.2f} s with none")
    report("with / without", many / none, 1.25)


def large_index(top):
    """Its paragraphs are as long as those of Gentoo's binhost."""
    site = Site(top / "index")
    depend_on(site, 30, "")
    libraries = " ".join(f"libfiller{n}.so.1" for n in range(50))
    text = "TIMESTAMP: 1\nVERSION: 0\n\n" + "".join(
        f"BUILD_ID: 1\nCPV: t/p{n}-1\nEAPI: 8\nPATH: t/p{n}/p{n}-1-1.gpkg.tar\n"
        f"REQUIRES: x86_64: {libraries}\nSHA1: {n:040}\nSIZE: 1000\nUSE: amd64\nREPO: gentoo\n\n"
        for n in range(15_000)
    )
    with web_server(write(top / "binhost", {"Packages.gz": gzip.compress(text.encode())})) as host:
        write(site.config, {"binrepos.conf": f"[host]\nsync-uri = {host.url}\n"})
        plan = [DOTGENTOO, *site.arguments("plan")]
        assert measure([*plan, "--getbinpkg"]).stdout.count("[binary") == 30
        binary, plain = medians([[*plan, "--getbinpkg"], plan], runs=15)
    print(f"a plan: {binary:.2f} s with an index of {len(text) >> 20} MiB, {plain:.2f} s without")
    report("seconds added by 15,000 binary packages", binary - plain, 0.15)


def main(*parts):
    with tempfile.TemporaryDirectory() as top:
        use_private_home(top)
        for part in parts or (installing, editing, large_index):
            part(Path(top))


if __name__ == "__main__":
    main(*(globals()[name] for name in sys.argv[1:]))
