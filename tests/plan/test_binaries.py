"""Which binary packages a plan takes. These hosts have an index, and no packages."""

import gzip
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st
from portage.getbinpkg import PackageIndex

from dotgentoo import make_plan
from dotgentoo.plan.report.compiled import why_compiled
from dotgentoo.repos.binary_index import BinaryIndex
from tests.support.packages import xpak
from tests.support.site import cli, free_port, write
from tests.support.web import web_server


def index_text(*packages, header=""):
    text = f"CHOST: x86_64-pc-linux-gnu\nTIMESTAMP: 1\nVERSION: 0\n{header}\n"
    for number, (name, keys) in enumerate(packages, 1):
        keys = {"BUILD_TIME": number, "CPV": f"t/{name}", "EAPI": 8, "SIZE": 2048} | keys
        keys.setdefault("PATH", f"t/{name}-{number}.gpkg.tar")
        text += "".join(f"{key}: {value}\n" for key, value in keys.items()) + "\n"
    return text


def offer(site, *packages, more=""):
    write(site.top, {"binhost/Packages": index_text(*packages)})
    write(site.config, {"binrepos.conf": f"[host]\nsync-uri = {site.top}/binhost\n{more}"})


def planned(site, **options):
    with site.open(getbinpkg=True) as system:
        steps = make_plan(system, **options).steps[:-1]
    return " ".join(f"{s.cpv[2:]}{'B' * s.binary}{'*' * s.temporary}" for s in steps)


@pytest.fixture
def stack(site):
    site.ebuild(RDEPEND="t/a")
    site.add("a-1", IUSE="+x y", BDEPEND="t/tool", RDEPEND="t/lib:=")
    site.add("tool-1")
    site.pretend_installed("lib-2", SLOT="0/2")
    site.pretend_installed("libc-5")
    return site


FITTING = {"IUSE": "+x y", "USE": "amd64 x", "RDEPEND": "t/lib:0/2= >=t/libc-4"}


def test_a_binary_takes_its_build_dependencies_out_of_the_plan(stack):
    offer(stack, ("a-1", FITTING), ("project-99999", {}))
    steps = stack.plan_json("--getbinpkg")["steps"]
    assert [(s["cpv"], s["binary"]) for s in steps] == [("t/a-1", True), ("t/project-99999", False)]
    text = stack.run("plan", "-g").stdout
    assert text.startswith('[binary  N     ] t/a-1::gentoo USE="x -y" 2.0 KiB\n')
    assert "To compile: 1; from binary packages: 1\nSize of downloads: 2.0 KiB\n" in text
    assert "[binary" not in stack.run("plan").stdout + stack.run("plan", "--usepkg").stdout


@pytest.mark.parametrize(
    ("misfit", "reason"),
    [
        ({"USE": "amd64 x y"}, "has the flags y"),
        ({"USE": "amd64"}, "has the flags -x"),
        ({"USE": "amd64 x gone", "IUSE": "x y gone"}, "has the flags gone"),
        ({"USE": "amd64 x elibc_musl"}, "another libc"),
        ({"USE": "amd64 x prefix"}, "another prefix"),
        ({"CHOST": "aarch64-unknown-linux-gnu"}, "is for aarch64"),
        ({"RDEPEND": "t/lib:0/1="}, "needs t/lib:0/1="),
        ({"RDEPEND": "t/lib:0/2= >=t/libc-6"}, "needs >=t/libc-6"),
        ({"RDEPEND": "t/lib:="}, "does not say"),
        ({"RDEPEND": "|| ("}, "does not say"),
        ({"SLOT": "0/other"}, "the slot 0/other"),
        ({"REPO": "other"}, "the repository other"),
        ({"PATH": "t/a-1.tbz2"}, "cannot be signed"),
        ({"CPV": "t/a-0.9"}, "only of 0.9"),
    ],
    ids=str,
)
def test_a_binary_that_does_not_fit_is_passed_over(stack, misfit, reason):
    offer(stack, ("a-1", FITTING | misfit))
    assert planned(stack) == "tool-1 a-1"
    with stack.open(getbinpkg=True) as system:
        ((cpv, said),) = why_compiled(system.binaries, make_plan(system))
    assert cpv == "t/a-1" and reason in said
    offer(stack, ("a-1", FITTING), ("a-1", FITTING | misfit))
    assert planned(stack) == "a-1B"


@pytest.mark.parametrize(
    ("files", "expected"),
    [
        ({"etc/portage/make.conf": 'FEATURES="getbinpkg"'}, True),
        ({"etc/portage/make.conf": 'EMERGE_DEFAULT_OPTS="-avg"'}, True),
        (
            {"etc/portage/make.conf": 'FEATURES=getbinpkg\nEMERGE_DEFAULT_OPTS="--getbinpkg=n"'},
            False,
        ),
        ({"etc/portage/make.conf": 'EMERGE_DEFAULT_OPTS="-g --usepkg-exclude t/*"'}, False),
        (
            {"etc/portage/make.conf": "FEATURES=getbinpkg", "etc/portage/patches/t/a/p.patch": ""},
            False,
        ),
        ({"etc/portage/make.conf": "FEATURES=getbinpkg", "project/.gentoo/env/t/a-1": ""}, False),
    ],
)
def test_portages_own_settings_count(stack, files, expected):
    offer(stack, ("a-1", FITTING))
    write(stack.top, files)
    assert any(step.binary for step in stack.plan().steps) == expected
    assert "[binary" not in stack.run("plan", "--from-source").stdout


def test_the_project_names_a_host_and_the_newest_build_wins(stack):
    offer(stack, ("a-1", FITTING))
    write(
        stack.top, {"own/Packages": index_text(("a-1", FITTING | {"BUILD_TIME": 9, "SIZE": 5120}))}
    )
    write(stack.dot, {"binrepos.conf": "[own]\nsync-uri = ../../own\n"})
    result = stack.run("plan", "-g")
    assert "5.0 KiB" in result.stdout and "warning" not in result.stderr


def test_pkgdir_needs_no_index(site):
    site.ebuild(RDEPEND="t/a t/b")
    site.add("a-1")
    site.add("b-1")
    write(site.config, {"make.conf": f'PKGDIR="{site.top}/packages"'})
    xpak(site.top / "packages", "a-1")
    write(site.top / "packages", {"t/b-1.tbz2": "damaged"})
    result = site.run("plan", "-k")
    assert "[binary  N     ] t/a-1" in result.stdout and "b-1.tbz2 is left out" in result.stderr


def test_a_binary_breaks_a_cycle(site):
    site.ebuild(RDEPEND="t/a")
    site.add("a-1", IUSE="+x", DEPEND="t/b")
    site.add("b-1", DEPEND="t/a")
    offer(site, ("b-1", {}))
    assert planned(site) == "b-1B a-1"
    offer(site, ("a-1", {"IUSE": "x"}))
    assert planned(site) == "a-1B* b-1 a-1"


def test_a_near_miss_is_named_with_what_it_saves(stack):
    offer(stack, ("a-1", FITTING | {"USE": "amd64 y"}))
    line = "=t/a-1::gentoo -x y"
    assert stack.plan_json("-g")["near_misses"] == [{"line": line, "saves": 2}]
    assert f"{line}  # saves 2 builds" in stack.run("plan", "-g").stdout
    stack.ebuild(RDEPEND="t/a[x]")
    assert stack.plan_json("-g")["near_misses"] == []
    stack.ebuild(RDEPEND="t/a")
    write(stack.dot, {"package.use": line})
    assert planned(stack) == "a-1B"


def test_an_index_is_fetched_when_it_has_changed_and_outlasts_its_host(stack):
    def publish(*packages):
        return write(
            stack.top / "web", {"Packages.gz": gzip.compress(index_text(*packages).encode())}
        )

    with web_server(publish()) as server:
        write(stack.config, {"binrepos.conf": f"[host]\nsync-uri = {server.url}\n"})
        assert planned(stack) == "tool-1 a-1"
        publish(("a-1", FITTING))
        assert planned(stack) == "a-1B"
        write(stack.top / "web", {"Packages.gz": gzip.compress(b"<html>Sign in</html>")})
        assert (
            "not an index of binary packages; using the last copy" in stack.run("plan", "-g").stderr
        )
        asked = len(server.asked)
        assert "[binary" not in stack.run("plan", "-g", "--offline").stdout
        assert len(server.asked) == asked
    assert "[binary" in stack.run("plan", "-g").stdout
    write(stack.config, {"binrepos.conf": f"[host]\nsync-uri = http://127.0.0.1:{free_port()}\n"})
    assert "leaving it out" in stack.run("plan", "-g").stderr


VALUES = st.text("abc :/=é", min_size=1).map(str.strip).filter(bool)


@given(st.lists(st.tuples(st.sampled_from(["a-1", "a-1-r1", "b-2"]), VALUES)), st.booleans())
def test_an_index_is_read_as_portage_reads_it(packages, has_dos_lines):
    text = index_text(*((name, {"USE": value}) for name, value in packages))
    (theirs := PackageIndex(inherited_keys=["CHOST"])).read(iter(text.splitlines(True)))
    ours = BinaryIndex((text.replace("\n", "\r\n") if has_dos_lines else text).encode())
    found = [keys for cpv in ours.versions() for keys in ours.entries(cpv)]
    assert sorted(found, key=lambda keys: int(keys["BUILD_TIME"])) == theirs.packages


@given(st.binary())
def test_any_bytes_are_taken(data):
    index = BinaryIndex(b"\n\nCPV: t/a-1\n" + data)
    assert index.fault and all(keys["PATH"] for keys in index.entries("t/a-1"))


@pytest.mark.parametrize("key", ["RDEPEND", "BDEPEND"])
def test_an_update_does_not_bring_back_the_binding_that_it_mends(site, key):
    site.ebuild(RDEPEND="t/a")
    site.add("a-1", **{key: "t/lib:="})
    for slot in "12":
        site.add(f"lib-{slot}", SLOT=slot)
        site.pretend_installed(f"lib-{slot}", SLOT=slot)
    site.pretend_installed("a-1", **{key: "t/lib:1/1="})
    offer(site, ("a-1", {key: "t/lib:1/1="}))
    assert planned(site, update=True) == "a-1"
    offer(site, ("a-1", {key: "t/lib:2/2="}))
    assert planned(site, update=True) == "a-1B"


def test_emerges_options_outrank_a_repositorys_list(stack, monkeypatch):
    offer(stack, ("a-1", FITTING))
    write(stack.config, {"repos.conf/more": "[gentoo]\nusepkg-exclude = a\n"})
    assert planned(stack) == "tool-1 a-1"
    monkeypatch.setenv("EMERGE_DEFAULT_OPTS", "--usepkg-include t/a")
    assert planned(stack) == "a-1B"


def test_a_prefix_takes_only_what_was_built_for_it(site):
    site.ebuild(RDEPEND="t/a t/b t/c")
    write(site.config, {"make.conf": f'PKGDIR="{site.top}/packages"'})
    for name, prefix in {"a-1": site.top / "p", "b-1": site.top / "q", "c-1": ""}.items():
        site.add(name)
        xpak(site.top / "packages", name, EPREFIX=str(prefix), CHOST="")
    plan = cli("plan", site.project, "--config", site.config, "--prefix", site.top / "p", "-k")
    assert re.findall(r"binary.*t/(.)", plan.stdout) == ["a"]
    assert re.findall(r"binary.*t/(.)", site.run("plan", "-k").stdout) == ["c"]


@pytest.mark.parametrize(
    ("libc", "has_binary", "expected"),
    [
        ({}, True, "libc-6B a-1B"),
        ({}, False, "libc-6 a-1B"),
        ({"BDEPEND": "t/tool"}, False, "tool-1 a-1"),
        ({"KEYWORDS": "~amd64"}, True, "tool-1 a-1"),
        ({"RDEPEND": "t/absent"}, True, "tool-1 a-1"),
    ],
)
def test_an_installed_package_is_upgraded_if_less_is_compiled_then(
    stack, libc, has_binary, expected
):
    stack.add("libc-6", **libc)
    offer(stack, ("a-1", FITTING | {"RDEPEND": ">=t/libc-6"}), *[("libc-6", {})] * has_binary)
    assert planned(stack) == expected


def test_an_upgrade_that_cannot_be_had_spoils_no_other(stack):
    stack.ebuild(RDEPEND="t/a t/b <t/lib-3")
    for name in ("libc-6", "lib-3", "b-1"):
        stack.add(name)
    needs = [("a-1", FITTING | {"RDEPEND": ">=t/libc-6"}), ("b-1", {"RDEPEND": ">=t/lib-3"})]
    offer(stack, *needs, ("libc-6", {}), ("lib-3", {}))
    assert sorted(planned(stack).split()) == ["a-1B", "b-1", "libc-6B"]
    assert "t/b-1: the binary package needs >=t/lib-3\n" in stack.run("plan", "-g").stdout
    assert [each["cpv"] for each in stack.plan_json("-g")["compiled"]] == ["t/b-1"]
