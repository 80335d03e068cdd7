import json
import os
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from dotgentoo import InputError
from dotgentoo.repos.python_versions import array_in
from dotgentoo.system.hosttools.overrides import read_overrides
from tests.support.eclasses import ABSENT, HOSTS, MINOR, python_package
from tests.support.site import cli, fake_program, run_bare, write


@pytest.fixture
def programs(site, monkeypatch):
    """A directory at the front of the PATH."""
    monkeypatch.setenv("PATH", f"{site.top}/programs:{os.environ['PATH']}")
    return site.top / "programs"


@pytest.fixture
def planned(site, guest):
    def plan(*options, status=0):
        options = options or ("--prefix", site.prefix)
        result = json.loads(guest("plan", *options, "--format", "json", status=status).stdout)
        return [step["cpv"] for step in result["steps"]][:-1]

    return plan


def override(text):
    return write(Path(os.environ["XDG_CONFIG_HOME"], "dotgentoo"), {"host-tools": text})


def listed(guest):
    tools = json.loads(guest("plan", "--host-tools", "--format", "json").stdout)["host_tools"]
    return {tool["cpv"]: tool for tool in tools}


@pytest.mark.parametrize(
    ("atom", "built"),
    [
        (">=dev-build/autoconf-2.71-r5:2.71", []),
        (">=dev-build/autoconf-2.72", ["dev-build/autoconf-2.72"]),
        ("dev-build/autoconf:2.72", ["dev-build/autoconf-2.72"]),
        ("dev-build/autoconf[extra]", ["dev-build/autoconf-2.72"]),
        ("|| ( dev-build/autoconf:2.72 dev-build/autoconf:2.71 )", []),
        ("!<dev-build/autoconf-3", []),
    ],
)
def test_version_slot_and_flags_count(site, programs, planned, atom, built):
    fake_program(programs, "autoconf", "autoconf (GNU Autoconf) 2.71")
    site.add("dev-build/autoconf-2.72", SLOT="2.72", IUSE="+extra")
    site.ebuild(BDEPEND=atom)
    assert planned() == built


@pytest.mark.parametrize("place", ["--prefix", "--root", "--config"])
def test_the_hosts_xz_builds_the_real_one(site, planned, place):
    site.add("app-arch/xz-utils-5", BDEPEND="t/patches")
    site.add("patches-1", BDEPEND="app-arch/xz-utils")
    site.ebuild(RDEPEND="app-arch/xz-utils")
    options = ["--config", site.config, "--root"] if place == "--config" else [place]
    assert planned(*options, site.root) == ["t/patches-1", "app-arch/xz-utils-5"]


def test_a_tool_that_is_too_old_is_built_and_then_used(site, guest, programs):
    fake_program(programs, "meson", "1.0.1")
    site.add(
        "dev-build/meson-1.9", "src_install() { newbin - meson <<< $'#!/bin/sh\\necho built'; }"
    )
    site.ebuild(BDEPEND="dev-build/meson")
    guest("install", "--prefix", site.prefix)
    checks = "[[ $(meson) == built && $(best_version dev-build/meson) == *-1.9 ]] || die"
    site.ebuild(f"src_compile() {{ {checks}; }}", BDEPEND=">=dev-build/meson-1.2")
    result = guest("install", "--prefix", site.prefix)
    assert "[1.0.1 on the host]" in result.stdout and "pip install meson" in result.stderr
    assert [path.name for path in site.prefix.glob("var/db/pkg/dev-build/meson-*")] == ["meson-1.9"]


def test_a_package_takes_over_a_link_to_the_host(site, guest):
    site.add("sys-devel/m4-99", "src_install() { newbin - m4 <<< $'#!/bin/sh\\necho ours'; }")
    override(f"sys-devel/m4 {fake_program(site.top, 'm4', '1.4')}")
    guest("install", "--prefix", site.prefix)
    assert run_bare(site.prefix / "usr/bin/m4") == "1.4\n"
    site.ebuild(BDEPEND=">=sys-devel/m4-99")
    for _ in range(2):
        guest("install", "--prefix", site.prefix)
        assert run_bare(site.prefix / "usr/bin/m4") == "ours\n"
    assert run_bare(site.top / "m4") == "1.4\n"


def test_a_changed_or_gone_tool_is_noticed(site, guest, programs, planned):
    site.add("dev-lang/nasm-3", "true")
    site.add("user-1", "true", RDEPEND="dev-lang/nasm")
    site.ebuild(
        'src_install() { newbin - seen <<< "$(best_version dev-lang/nasm)"; }', RDEPEND="t/user"
    )
    nasm = fake_program(programs, "nasm", "NASM version 2.15")
    guest("install", "--prefix", site.prefix)
    fake_program(programs, "nasm", "NASM version 2.16")
    said = guest("install", "--prefix", site.prefix).stderr
    assert "nasm has changed from 2.15 to 2.16" in said
    assert (site.prefix / "usr/bin/seen").read_text().startswith("dev-lang/nasm-2.16")
    assert "has changed" not in guest("plan", "--prefix", site.prefix).stderr

    nasm.write_text("#!/bin/sh\nexit 127\n")
    result = guest("install", "--prefix", site.prefix)
    assert "nasm 2.16 has gone" in result.stderr and "dev-lang/nasm-3" in result.stdout


def test_the_prefixs_own_programs_are_not_the_hosts(site, guest, monkeypatch):
    fake_program(site.prefix / "usr/bin", "cmake", "cmake version 77.1")
    monkeypatch.setenv("PATH", f"{site.prefix}/usr/bin:{os.environ['PATH']}")
    assert "cmake-77.1" not in guest("plan", "--prefix", site.prefix, "--host-tools").stdout


def test_overrides(site, guest, planned):
    other = fake_program(site.top / "else where", "cmake", "cmake version 77.1")
    lines = ["-sys-devel/make", f"dev-build/cmake {other}", "t/ssl-3.0:0/3 asm -test  # mine"]
    override("\ufeff" + "\r\n".join(lines))
    tools = listed(guest)
    assert tools["dev-util/cmake-77.1"]["path"] == str(other)
    assert (tools["t/ssl-3.0"]["slot"], tools["t/ssl-3.0"]["use"]) == ("0/3", ["asm"])
    assert not [cpv for cpv in tools if "/make-" in cpv]
    site.add("dev-build/make-4")
    site.ebuild(BDEPEND="dev-build/make", DEPEND="t/ssl:0/3[asm,-test]")
    assert planned() == ["dev-build/make-4"]


def test_the_listing_can_serve_as_overrides(guest):
    before = listed(guest)
    override(guest("plan", "--host-tools").stdout)
    assert {cpv: (t["slot"], t["use"]) for cpv, t in listed(guest).items()} == {
        cpv: (t["slot"], t["use"]) for cpv, t in before.items()
    }


@pytest.mark.parametrize(
    "line",
    [
        "cmake",
        "dev-build/cmake",
        "dev-build/cmake /absent",
        "t/a /bin/sh",
        "->=t/a-1",
        "dev-lang/python /bin/true",
    ],
)
def test_a_bad_override_is_named(guest, line):
    override(f"# mine\n{line}")
    assert "host-tools:2: " in guest("plan", "--host-tools", status=2).stderr


@given(
    st.lists(
        st.sampled_from(["-", "t/a", "-1", ":", "/", " ", "*", "~", "=", "[x]", "\n", "\0", "é"])
    ).map("".join)
)
def test_any_overrides_are_read_or_refused(text):
    override(text)
    try:
        overrides = read_overrides()
    except InputError as error:
        assert error.path.name == "host-tools"
    else:
        assert all(entry.key == "*" or entry.key.count("/") == 1 for entry in overrides)


@given(st.integers(0, 30), st.integers(0, 30), st.sampled_from([" ", "\n\t", " # note\n"]))
def test_python_compat_is_expanded_as_bash_does(low, more, gap):
    script = f"X=1\nPYTHON_COMPAT=({gap}pypy3{gap}python3_{{{low}..{low + more}}}t{gap}'p'{{2,3}} )"
    wanted = ["pypy3", *(f"python3_{n}t" for n in range(low, low + more + 1)), "p2", "p3"]
    assert array_in(script, "PYTHON_COMPAT") == wanted


@pytest.fixture
def pythons(site):
    for minor in (MINOR, 50):
        site.add(f"dev-lang/python-3.{minor}.99", SLOT=f"3.{minor}", IUSE="+exotic")


def test_the_hosts_python_is_taken_over_the_profiles_default(site, planned, pythons):
    site.ebuild(python_package(""))
    assert planned() == []


@pytest.mark.parametrize("excluder", ["project", "dependency", "make.conf", "override"])
def test_a_python_is_built_only_if_none_fits(site, planned, pythons, excluder):
    both = f"{HOSTS} {ABSENT}"
    site.add("a-1", python_package("", ABSENT if excluder == "dependency" else both))
    site.ebuild(python_package("", ABSENT if excluder == "project" else both, needs="t/a"))
    if excluder == "make.conf":
        write(site.dot, {"portage/make.conf": f'PYTHON_TARGETS="{ABSENT}"'})
    if excluder == "override":
        override("-dev-lang/python")
    assert planned() == ["dev-lang/python-3.50.99", "t/a-1"]


def test_what_follows_from_the_hosts_pythons_is_said(site, guest, pythons):
    site.ebuild(python_package("", ABSENT))
    assert "installing Python 3.50" in guest("plan", "--prefix", site.prefix).stderr
    site.ebuild(RDEPEND=f"t/d[python_targets_{ABSENT}]")
    site.add("d-1", IUSE=f"python_targets_{HOSTS} python_targets_{ABSENT}")
    write(site.dot, {"make.conf": f'PYTHON_TARGETS="{HOSTS}"'})
    assert "this host's Pythons, and" in guest("plan", "--prefix", site.prefix, "--write").stderr


def test_a_python_without_a_needed_module_is_built(site, planned, pythons):
    site.ebuild("PYTHON_REQ_USE=exotic\n" + python_package("", HOSTS))
    assert planned() == [f"dev-lang/python-3.{MINOR}.99"]


def test_a_python_that_has_gone_is_replaced_by_another_of_the_host(site, guest, programs):
    real = Path(sys.executable).resolve()
    wrapper = write(programs, {real.name: f'#!/bin/sh\nexec {real} "$@"\n'}) / real.name
    wrapper.chmod(0o755)
    site.ebuild(RDEPEND=f"dev-lang/python:3.{MINOR}")
    link = site.prefix / f"usr/bin/python3.{MINOR}"
    guest("install", "--prefix", site.prefix)
    assert link.readlink() == wrapper
    wrapper.unlink()
    guest("install", "--prefix", site.prefix)
    assert run_bare(link, "-c", "import sys; print(sys.prefix)") == f"{site.prefix}/usr\n"


def test_config_chooses_a_python_without_running_the_ebuild(site, guest):
    site.ebuild(f"echo > {site.top}/ran\n" + python_package(""))
    guest("config", "--prefix", site.prefix, "--output", site.top / "out")
    assert f'PYTHON_TARGETS="{HOSTS}"' in (site.top / "out/make.conf").read_text()
    assert not (site.top / "ran").exists()
    assert "embedded" in cli("plan", site.project, "--host-tools").stderr


def test_the_modules_that_come_with_perl_count(site, planned):
    site.add("virtual/perl-File-Spec-99", RDEPEND="dev-lang/perl")
    site.ebuild(RDEPEND=">=virtual/perl-File-Spec-3.270.0 virtual/perl-Scalar-List-Utils")
    assert planned() == []
    site.ebuild(RDEPEND=">=virtual/perl-File-Spec-99")
    assert planned() == ["virtual/perl-File-Spec-99"]


def test_perl_finds_the_prefixs_modules(site, guest):
    into = "insinto $(perl -MConfig -e 'print $Config{installvendorlib}')"
    script = "newbin - ask <<< $'#!/usr/bin/env perl\\nuse Mine; print Mine::word'"
    site.ebuild(
        f"src_install() {{ {into}; newins - Mine.pm <<< 'sub Mine::word {{42}} 1'; {script}; }}"
    )
    guest("install", "--prefix", site.prefix)
    assert run_bare(site.prefix / "usr/bin/ask") == "42"


def test_a_misspelt_override_draws_a_warning(guest):
    override("-dev-build/cmak\n-dev-build/cmake\n")
    said = guest("plan").stderr
    assert "host-tools:1: dev-build/cmak is in none" in said and "host-tools:2" not in said
