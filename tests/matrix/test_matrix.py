import itertools
import json
import os
import signal
import subprocess
from contextlib import ExitStack

from pkgcore.binpkg.xpak import Xpak
from portage.dep import check_required_use

from dotgentoo.matrix.combinations import chosen_rows, pairwise, sample
from tests.support.site import BIN, cli, free_port, serving, wait_until, write

INSTALL = 'src_install() { insinto /usr/share; newins - flags <<< "$(usev a)$(usev b)"; }\n'


def test_pairwise_and_samples():
    rows = list(itertools.product(*((flag, f"-{flag}") for flag in "abcdef")))

    def pairs(some):
        return {pair for row in some for pair in itertools.combinations(row, 2)}

    assert pairs(pairwise(rows)) == pairs(rows) and len(pairwise(rows)) <= 8
    assert len(set(sample(rows, 5, 1))) == 5 and sample(rows, 5, 1) == sample(rows, 5, 1)


def test_fifty_flags_are_sampled_and_paired(site):
    flags = [f"f{n}" for n in range(50)]
    rules = f"^^ ( {' '.join(flags[:20])} ) f20? ( f21 !f22 ) || ( f48 f49 ) f30? ( f0 )"
    site.ebuild(IUSE=" ".join(flags), REQUIRED_USE=rules)
    with site.open() as system:
        paired = chosen_rows(system, flags, in_pairs=True, size=None, seed=0)
        sampled = chosen_rows(system, flags, in_pairs=False, size=200, seed=1)
        assert sampled == chosen_rows(system, flags, in_pairs=False, size=200, seed=1)
    for row in (*paired, *sampled):
        assert check_required_use(rules, [f for f in row if f[0] != "-"], lambda flag: True)
    pairs = {pair for row in paired for pair in itertools.combinations(row, 2)}
    assert all(pairs.issuperset(itertools.combinations(row, 2)) for row in sampled)
    assert len(set(sampled)) == 200 and len(paired) < 100
    named = ["--flags", ",".join(flags), "--output", site.top / "pkgs", "--with", "pkgcore"]
    assert "pass --pairwise or --sample" in site.run("matrix", *named, status=2).stderr
    assert site.run("matrix", *named, "--sample", "2").stdout.count(" built ") == 2


def test_local_builds(site):
    site.add("lib-1", SLOT="0/7")
    test = "src_test() { ! use b || die 'b is broken'; }"
    site.ebuild(INSTALL + test, IUSE="a b", REQUIRED_USE="?? ( a b )", RDEPEND="t/lib:=")

    def matrix():
        options = ["--flags", "a,b", "--test", "--output", site.top / "pkgs", "--format", "json"]
        return {
            " ".join(r["use"]): r for r in json.loads(site.run("matrix", *options, status=1).stdout)
        }

    first = matrix()
    assert {use: r["status"] for use, r in first.items()} == {
        "-a -b": "built",
        "-a b": "failed",
        "a -b": "built",
    }
    with open(first["-a b"]["log"]) as log:
        assert "b is broken" in log.read()
    assert Xpak(first["a -b"]["package"])["RDEPEND"] == "t/lib:0/7="
    assert [r["status"] for r in matrix().values()] == ["present", "failed", "present"]

    assert (
        "2 new builds"
        in cli("ebin", "generate", site.top / "pkgs", "--output", site.top / "out").stdout
    )
    environment = os.environ | {
        "USE": "a",
        "PKGDIR": f"{site.top}/pkgs",
        "FEATURES": "binpkg-multi-instance -pkgdir-index-trusted",
    }
    site.run("exec", "--", "emerge", "--usepkgonly", "--nodeps", "t/project", env=environment)
    assert (site.root / "usr/share/flags").read_text() == "a\n"
    assert "has no flag 'c'" in site.run("matrix", "--flags", "c", status=2).stderr


def test_a_pkgdir_holds_builds_of_one_source_only(site):
    site.ebuild(INSTALL, IUSE="a b")

    def matrix(text, flags):
        write(site.project, {"source": text})
        table = site.run("matrix", "--flags", flags, "--output", site.project / "pkgs").stdout
        return table.count("built"), len(list(site.project.glob("pkgs/t/*/*.xpak")))

    assert matrix("old", "a") == (2, 2)
    assert matrix("old", "a") == (0, 2)
    assert matrix("new", "b") == (2, 2)
    assert matrix("old", "a") == (2, 2)


def test_a_cluster_that_loses_a_worker(site):
    pause = f"src_compile() {{ touch {site.top}/started-${{WORKER}}; until [[ -e {site.top}/go ]]; do sleep 0.1; done; }}"
    site.add("lib-1")
    site.ebuild(
        INSTALL + pause.replace("${WORKER}", '$(cut -d/ -f1 <<< "${ROOT##*/worker-}")'),
        IUSE="a b",
        RDEPEND="t/lib",
    )
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    scheduler = [
        BIN / "dask",
        "scheduler",
        "--host=127.0.0.1",
        f"--port={port}",
        "--no-dashboard",
        "--dashboard-address=127.0.0.1:0",
    ]
    with serving(scheduler, port), ExitStack() as running:
        workers = []
        for name in "01":
            # Neither sees the project, the repository, or the other's store.
            hide = [word for path in (site.project, site.repo.path) for word in ("--tmpfs", path)]
            command = [
                "bwrap",
                "--dev-bind",
                "/",
                "/",
                "--unshare-pid",
                "--die-with-parent",
                *hide,
                BIN / "dask",
                "worker",
                address,
            ]
            command += [
                "--host=127.0.0.1",
                "--nthreads=1",
                "--no-nanny",
                "--no-dashboard",
                "--dashboard-address=127.0.0.1:0",
            ]
            environment = os.environ | {"DOTGENTOO_STORE": f"{site.top}/worker-{name}"}
            workers.append(
                running.enter_context(
                    subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL)
                )
            )
            running.callback(workers[-1].kill)
        options = ["--flags", "a,b", "--output", site.top / "pkgs", "--scheduler", address]
        command = [BIN / "dotgentoo", *site.arguments("matrix"), *options]
        matrix = running.enter_context(subprocess.Popen(command, stdout=subprocess.PIPE, text=True))
        running.callback(matrix.kill)
        wait_until(lambda: (site.top / "started-0").exists() or matrix.poll() is not None)
        workers[0].send_signal(signal.SIGKILL)
        write(site.top, {"go": ""})
        table = matrix.communicate(timeout=120)[0]
    assert matrix.returncode == 0 and table.count("built") == 4, table
    uses = {
        frozenset(Xpak(str(path))["USE"].split()) & {"a", "b"}
        for path in site.top.glob("pkgs/t/*/*.xpak")
    }
    assert len(uses) == 4
