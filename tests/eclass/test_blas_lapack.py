import re
import subprocess
from itertools import product

import pytest
from portage.dep import Atom, check_required_use, use_reduce

from dotgentoo.testing import Playground, PlaygroundError
from tests.support.site import BIN, CHECKOUT, EXAMPLES, cli, write

PROVIDERS = {
    "blas": {
        "refblas": "lapack",
        "openblas": "openblas",
        "blis": "blis",
        "mkl": "mkl",
        "flexiblas": "flexiblas",
    },
    "lapack": {
        "reflapack": "lapack",
        "openblas": "openblas",
        "mkl": "mkl",
        "flexiblas": "flexiblas",
    },
}
USER = "app-misc/user-1"


def ebuild(head, body="", eapi=8):
    return f'EAPI={eapi}\n{head}\nSLOT="0"\nS=${{WORKDIR}}\n{body}'


def provider_files(gentoo, directory, *names):
    write(
        gentoo.root / directory,
        {f"{n}.pc": f"Name: {n}\nDescription: d\nVersion: 1\nLibs: -l{n}\n" for n in names},
    )


@pytest.fixture(scope="module")
def all_metadata(tmp_path_factory):
    """Both package managers' metadata for every combination, each in one process."""
    combinations = list(
        product(
            ["blas", "lapack"],
            [
                None,
                '"*"',
                '"c: *"',
                "( c: openblas mkl )",
                '"fortran: mkl"',
                '"c:REF"',
                '( "*" mkl )',
            ],
            [None, "( foo bar )"],
            [None, '"x,y(+)"'],
        )
    )
    found = {}
    for manager in ("pkgcore", "portage"):
        gentoo = Playground(tmp_path_factory.mktemp(manager), manager)
        for number, (kind, *values) in enumerate(combinations):
            names = (f"{kind.upper()}_{name}" for name in ("COMPAT", "CONDITIONAL_FLAG", "REQ_USE"))
            head = "".join(f"{n}={v}\n" for n, v in zip(names, values, strict=True) if v)
            text = ebuild(f"{head}inherit {kind}", eapi=7 + number % 2)
            gentoo.add_ebuild(f"app-misc/user-{number}", text.replace("REF", f"ref{kind}"))
        found[manager] = gentoo.all_metadata()
    return combinations, found


def test_both_package_managers_agree_on_the_metadata(all_metadata):
    combinations, found = all_metadata
    assert len(found["pkgcore"]) == len(combinations)
    assert found["pkgcore"] == found["portage"]


def test_exactly_the_chosen_provider_is_required(all_metadata):
    combinations, found = all_metadata
    for number, (kind, compat, conditional, req_use) in enumerate(combinations):
        keys = found["portage"][f"app-misc/user-{number}"]
        named = (
            re.findall(r"openblas|mkl|REF", compat or "")
            if "*" not in (compat or "*")
            else PROVIDERS[kind]
        )
        names = [name.replace("REF", f"ref{kind}") for name in named]
        flags = [f"{kind}_{name}" for name in names]
        assert keys["IUSE"].split() == flags + ["foo", "bar"] * bool(conditional)
        assert keys["DEFINED_PHASES"] == "setup" and keys["DEPEND"] == keys["RDEPEND"]

        for condition in ([], ["foo"], ["bar"]) if conditional else ([],):
            applies = bool(condition) or not conditional

            def allowed(*use, keys=keys, condition=condition):
                return bool(
                    check_required_use(keys["REQUIRED_USE"], [*use, *condition], lambda f: True)
                )

            assert allowed() != applies
            assert not flags[1:] or allowed(*flags[:2]) != applies
            for name, flag in zip(names, flags, strict=True):
                needs = ["lapacke"] * (name == "reflapack" and "c:" in (compat or "")) + [
                    "x,y(+)"
                ] * bool(req_use)
                atom = f"sci-libs/{PROVIDERS[kind][name]}" + (
                    f"[{','.join(needs)}]" if needs else ""
                )
                assert allowed(flag)
                assert use_reduce(keys["DEPEND"], [flag, *condition]) == [atom] * applies


@pytest.mark.parametrize("order", ["blas lapack", "lapack blas"])
def test_pairs_that_cannot_go_together(gentoo, order):
    head = f"LAPACK_CONDITIONAL_FLAG=( foo )\ninherit {order}"
    gentoo.add_ebuild(USER, ebuild(head, 'DEPEND="a/b[${BLAS_USEDEP}] a/c[${LAPACK_USEDEP}]"'))
    keys = gentoo.metadata(USER)

    def allowed(*use):
        return bool(check_required_use(keys["REQUIRED_USE"], use, lambda flag: True))

    pairs = {
        p for p in product(*PROVIDERS.values()) if allowed(f"blas_{p[0]}", f"lapack_{p[1]}", "foo")
    }
    same = {(name, name) for name in ("openblas", "mkl", "flexiblas")}
    assert pairs == same | {("refblas", "reflapack"), ("blis", "reflapack")}
    assert allowed("blas_blis", "lapack_mkl")
    assert "a/b[blas_blis(-)]" in use_reduce(keys["DEPEND"], ["blas_blis"], token_class=Atom)


@pytest.mark.parametrize(
    ("head", "said"),
    [
        (
            'BLAS_COMPAT="atlas"\ninherit blas',
            "unknown name 'atlas'.*refblas openblas blis mkl flexiblas",
        ),
        (
            'LAPACK_COMPAT="blis"\ninherit lapack',
            "unknown name 'blis'.*reflapack openblas mkl flexiblas",
        ),
        ('BLAS_COMPAT="c:"\ninherit blas', "names no implementation.*refblas"),
        ('BLAS_COMPAT="mkl c:"\ninherit blas', "'c:' out of place.*refblas"),
        ('LAPACK_COMPAT="c: *" LAPACK_REQ_USE=-lapacke\ninherit lapack', "needs USE=lapacke"),
    ],
)
def test_mistakes_die(gentoo, head, said):
    gentoo.add_ebuild(USER, ebuild(head))
    with pytest.raises(PlaygroundError, match=said):
        gentoo.metadata(USER)


def test_resolution(gentoo):
    for package in ("lapack", "openblas", "blis"):
        gentoo.add_ebuild(f"sci-libs/{package}-1", ebuild(""))
    gentoo.add_ebuild(USER, ebuild("inherit blas"))
    for flags in ("", "blas_blis blas_refblas"):
        gentoo.configure("package.use", f"app-misc/user other {flags}")
        with pytest.raises(PlaygroundError, match=r"REQUIRED_USE|exactly.one"):
            gentoo.resolve("app-misc/user")
    gentoo.configure("package.use", "app-misc/user blas_blis")
    assert gentoo.resolve("app-misc/user") == ["sci-libs/blis-1", USER]
    gentoo.configure("package.use", "")
    gentoo.configure("make.conf", 'BLAS="openblas"')
    assert gentoo.resolve("app-misc/user") == ["sci-libs/openblas-1", USER]


REPORT = """src_compile() {
    for m in blas cblas lapack lapacke; do echo "$m=$(pkg-config --libs $m)"; done
}"""


def linked(gentoo):
    output = gentoo.run_phases(USER, "compile")
    return dict(re.findall(r"^(c?blas|lapacke?)=(-l\S+)", output, re.MULTILINE))


@pytest.mark.parametrize("order", ["blas lapack", "lapack blas"])
def test_setup_links_both_under_todays_names(gentoo, order):
    gentoo.add_ebuild(USER, ebuild(f'LAPACK_COMPAT="c: *"\ninherit {order}', REPORT))
    gentoo.configure("make.conf", 'BLAS="blis"\nLAPACK="reflapack"\nABI=amd64\nLIBDIR_amd64=lib64')
    provider_files(
        gentoo, "usr/lib64/pkgconfig", "blis", "blas", "lapack", "lapack-reference", "lapacke"
    )
    with pytest.raises(PlaygroundError, match="would load two BLAS"):
        linked(gentoo)
    write(gentoo.root, {"usr/lib64/blas/blis/libblas.so": ""})
    assert re.search(
        "^cblas=-L.*/blas/blis .*-lblas", gentoo.run_phases(USER, "compile"), re.MULTILINE
    )
    assert linked(gentoo) == {"lapack": "-llapack-reference", "lapacke": "-llapacke"}


@pytest.mark.parametrize(
    ("head", "body"),
    [
        ("inherit blas other", ""),
        ("inherit other blas", ""),
        ("inherit blas", "pkg_setup() { :; }\n"),
    ],
)
def test_the_choice_holds_whichever_pkg_setup_runs(gentoo, head, body):
    write(
        gentoo.repository,
        {"eclass/other.eclass": "other_pkg_setup() { :; }\nEXPORT_FUNCTIONS pkg_setup"},
    )
    gentoo.add_ebuild(USER, ebuild(head, body + REPORT))
    gentoo.configure("package.use", "app-misc/user blas_blis")
    provider_files(gentoo, "usr/share/pkgconfig", "blis")
    assert linked(gentoo)["blas"] == "-lblis"


def test_the_implementations_own_name_comes_first_and_none_dies(gentoo):
    gentoo.add_ebuild(USER, ebuild("inherit blas", REPORT))
    gentoo.configure("package.use", "app-misc/user blas_mkl")
    with pytest.raises(
        PlaygroundError, match=r"none of mkl.pc mkl-dynamic-lp64-seq.pc; reinstall sci-libs/mkl"
    ):
        linked(gentoo)
    provider_files(gentoo, "usr/lib/pkgconfig", "mkl-dynamic-lp64-seq", "mkl")
    assert linked(gentoo)["cblas"] == "-lmkl"


def test_nothing_is_set_up_while_the_conditional_flags_are_off(gentoo):
    gentoo.add_ebuild(USER, ebuild("BLAS_CONDITIONAL_FLAG=( foo )\ninherit blas"))
    gentoo.run_phases(USER, "setup")
    assert (temp := gentoo.build_directory(USER) / "temp").is_dir()
    assert not (temp / "pkgconfig").exists()


def test_a_binary_merge_skips_the_setup(tmp_path):
    gentoo = Playground(tmp_path, "portage")
    gentoo.add_ebuild(USER, ebuild("inherit blas", "src_install() { keepdir /there; }"))
    gentoo.configure("make.conf", 'BLAS="blis"\nBINPKG_COMPRESS="gzip"')
    provider_files(gentoo, "usr/lib/pkgconfig", "blis")
    gentoo.install("--nodeps", "--buildpkgonly", "app-misc/user")
    (gentoo.root / "usr/lib/pkgconfig/blis.pc").unlink()
    gentoo.install("--nodeps", "--usepkgonly", "app-misc/user")
    assert (gentoo.root / "there").is_dir()


@pytest.mark.parametrize(
    ("blas", "lapack", "manager", "libraries"),
    [
        ("refblas", "reflapack", "pkgcore", ["blas/libblas.so.3", "lapack/liblapack.so.3"]),
        ("openblas", "openblas", "portage", ["openblas-serial/libopenblas.so.0"] * 2),
        ("blis", "reflapack", "pkgcore", ["blis-serial/libblas.so.3", "lapack/liblapack.so.3"]),
    ],
)
def test_the_example_with_real_libraries(tmp_path, blas, lapack, manager, libraries):
    gentoo = Playground(tmp_path, manager)
    gentoo.add_project(EXAMPLES / "solver")
    gentoo.configure("make.conf", f'BLAS="{blas}"\nLAPACK="{lapack}"')
    gentoo.install("sci-misc/solver")
    program = gentoo.root / "usr/bin/solver"
    lines = subprocess.check_output([program], env={}, text=True).splitlines()
    assert lines[:2] == ["product: 19 22 43 50", "solution: 1 3"]
    assert ["/".join(line.split("/")[-2:]) for line in lines[2:]] == libraries
    cli("audit", program)


def test_pkgcheck_finds_nothing_in_the_eclasses(site):
    write(site.repo.path, {"profiles/repo_name": "overlay\n"})
    for eclass in (CHECKOUT / "eclass").glob("*.eclass"):
        write(site.repo.path, {f"eclass/{eclass.name}": eclass.read_text()})
    command = [BIN / "pkgcheck", "scan", "--scopes=eclass", "-R", "StrReporter", site.repo.path]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert result.stdout == ""
