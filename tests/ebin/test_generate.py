import itertools
import json
import subprocess
import sys
import tarfile
import zlib

import portage.xpak
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pkgcore.binpkg.xpak import Xpak

from dotgentoo.config import depspec
from dotgentoo.ebin.builds import read_build
from dotgentoo.ebin.nesting import admitting, selecting
from dotgentoo.repos.containers import DamagedError
from tests.support.packages import xpak
from tests.support.site import cli, contents, write

FLAGS = "abcd"
ALL = [frozenset(c) for n in range(5) for c in itertools.combinations(FLAGS, n)]


@given(st.dictionaries(st.sampled_from(ALL), st.sets(st.sampled_from("xyz")), min_size=1))
def test_conditionals_say_exactly_what_the_table_does(table):
    required = admitting(list(table), FLAGS)
    assert {c for c in ALL if all(depspec.flags_hold(m, c) for m in required)} == table.keys()
    spec = selecting({c: tuple(sorted(members)) for c, members in table.items()}, FLAGS)
    assert all(sorted(depspec.words(spec, c)) == sorted(table[c]) for c in table)


@given(
    st.sampled_from(["PF", "SLOT", "IUSE", "RDEPEND", "LICENSE"]),
    st.text('a1/-?!() $`"\n;', max_size=9),
)
def test_metadata_is_plain_or_refused(key, text):
    try:
        build = read_build({"CATEGORY": b"t", "PF": b"a-1", "environment": b"", key: text.encode()})
    except DamagedError:
        return
    assert set(build.keys[key]).isdisjoint('$`"\n;')


def generate(site, *options, out="out", status=0):
    result = cli(
        "ebin",
        "generate",
        site.top / "in",
        "--output",
        site.top / out,
        "--format",
        "json",
        *options,
        status=status,
    )
    return json.loads(result.stdout or "{}") | {"said": result.stderr}


def package(site, name):
    with site.open(repos={"ebins": site.top / "out/repo"}) as system:
        (found,) = system.catalog.versions(f"t/{name}")
        assert not found.broken
        return found


def test_each_combination_keeps_its_own_dependencies(site):
    common = {"IUSE": "+x y", "DEPEND": "t/headers"}
    xpak(site.top / "in", "a-1", number=1, USE="y", RDEPEND="t/old", **common)
    xpak(site.top / "in", "a-1", number=2, USE="y", RDEPEND="t/b:0/2=[z] t/c", **common)
    xpak(site.top / "in", "a-1", number=3, USE="", RDEPEND="t/b:0/1= t/c", **common)
    assert generate(site)["new"] == 2
    a = package(site, "a")
    assert sorted(depspec.words(a.spec("RDEPEND"), {"y"})) == ["t/b:0/2[z]", "t/c"]
    assert sorted(depspec.words(a.spec("RDEPEND"), ())) == ["t/b:0/1", "t/c"]
    assert (a.get("DEPEND"), a.get("IUSE"), a.get("PDEPEND")) == ("", "x y", "x? ( =t/a-1[-x] )")


@pytest.mark.parametrize("how", ["option", "variable"])
def test_a_runtime_flag_stays_switchable(site, how):
    saved = "declare RDEPEND=$'t/b:=\\n extra? ( t/extra ) x? ( t/x )'\n"
    saved += 'declare -- IUSE_RUNTIME="extra"\n' * (how == "variable")
    xpak(site.top / "in", "a-1", environment=saved, IUSE="extra x", RDEPEND="t/b:0/1=")
    generate(site, *["--runtime-flags", "extra"] * (how == "option"))
    a = package(site, "a")
    assert a.get("RDEPEND") == "t/b:0/1 extra? ( t/extra )" and "extra" not in a.get("PDEPEND")


def test_equal_content_is_stored_once_and_the_output_is_repeatable(site):
    for number, (name, use) in enumerate([("a-1", "x"), ("a-1", ""), ("b-1", "")], 1):
        files = {"usr/bin/p": bytes(number), f"usr/src/debug/t/{name}/main.c": b"same"}
        xpak(site.top / "in", name, files, number, IUSE="x", USE=use)
    generate(site)
    assert len(list(site.top.glob("out/mirror/*/*/*"))) == 3 + 1
    assert generate(site)["new"] == 0
    write(site.top, {"out/repo/.git/HEAD": "mine"})
    extra = xpak(site.top / "in", "c-1")
    assert generate(site)["new"] == 1 and (site.top / "out/repo/.git/HEAD").exists()
    extra.unlink()
    generate(site, "--prune")
    generate(site, out="again")
    assert contents(site.top / "again/repo/t") == contents(site.top / "out/repo/t")
    assert {p.name for p in site.top.glob("again/mirror/*/*/*")} == {
        p.name for p in site.top.glob("out/mirror/*/*/*")
    }


def test_portage_reads_the_bundles(site):
    xpak(site.top / "in", "a-1")
    generate(site)
    (bundle,) = site.top.glob("out/mirror/*/*/*")
    assert portage.xpak.tbz2(str(bundle)).getfile("PF") == b"bundle-0\n"
    generate(site, "--bundle-format", "gpkg", "--prune")
    (bundle,) = site.top.glob("out/mirror/*/*/*")
    script = f"import portage.gpkg as g, portage; g.gpkg(portage.settings, gpkg_file='{bundle}').decompress('{site.top}/x')"
    site.run("exec", "--", sys.executable, "-c", script)
    assert (site.top / "x/usr/share/x").read_text() == "a-1"


def test_damaged_packages_are_skipped_and_text_stays_text(site):
    pkgdir, text = site.top / "in", f'"; touch {site.top}/ran; `false` $(false) \\'
    xpak(pkgdir, "good-1", DESCRIPTION=text)
    link = tarfile.TarInfo("link")
    link.type, link.linkname = tarfile.SYMTYPE, str(site.top)
    xpak(pkgdir, "escaping-1", {"../x": b""})
    xpak(pkgdir, "linking-1", {"link": link, "link/x": b""})
    xpak(pkgdir, "slot-1", SLOT=text)
    xpak(pkgdir, "atom-1", RDEPEND="t/a$(false)")
    cut = xpak(pkgdir, "cut-1")
    cut.write_bytes(cut.read_bytes()[:-20])
    rotten = xpak(pkgdir, "good-1", number=2, DESCRIPTION=text)
    rotten.write_bytes(rotten.read_bytes()[:40] + bytes(9) + rotten.read_bytes()[49:])
    write(pkgdir, {"t/empty-1.gpkg.tar": ""})
    for _ in range(2):
        outcome = generate(site, status=1)
        assert (outcome["ebins"], outcome["damaged"]) == (1, 7) and str(cut) in outcome["said"]
    assert package(site, "good").get("DESCRIPTION").rstrip("\\") == text.rstrip("\\")
    assert not (site.top / "ran").exists()


def test_chosts_are_never_mixed(site):
    xpak(site.top / "in", "a-1")
    xpak(site.top / "in", "b-1", CHOST="aarch64-unknown-linux-gnu")
    assert "--chost" in generate(site, status=2)["said"]
    assert generate(site, "--chost", "aarch64-unknown-linux-gnu")["ebins"] == 1
    assert [path.name for path in site.top.glob("out/repo/t/*")] == ["b"]


def versions(site):
    return sorted(path.stem for path in site.top.glob("out/repo/t/a/*.ebuild"))


def test_only_a_changed_build_raises_the_revision(site):
    inputs = site.top / "in"
    xpak(inputs, "a-1", IUSE="x")
    generate(site)
    xpak(inputs, "a-1", number=2, IUSE="x", USE="x")
    generate(site)
    assert versions(site) == ["a-1"]
    # As the first release wrote it.
    index = json.loads((site.top / "out/index.json").read_text())
    write(site.top, {"out/index.json": json.dumps(index | {"revisions": None})})
    xpak(inputs, "a-1", {"usr/share/x": b"changed"}, number=3, IUSE="x")
    for _ in range(2):
        generate(site, "--prune", "--runtime-flags", "none")
        assert versions(site) == ["a-1-r1"]
    xpak(inputs, "a-1-r1", number=4, IUSE="x")
    generate(site)
    assert versions(site) == ["a-1-r1", "a-1-r2"]
    xpak(inputs, "a-1", {"usr/share/x": b"again"}, number=5, IUSE="x")
    generate(site)
    assert 'EBIN_PF="a-1-r1"' in (site.top / "out/repo/t/a/a-1-r4.ebuild").read_text()


def test_bindist_is_kept(site):
    xpak(site.top / "in", "a-1", IUSE="x", USE="x", RESTRICT="x? ( bindist )")
    xpak(site.top / "in", "a-1", number=2, IUSE="x", RESTRICT="x? ( bindist )")
    assert generate(site)["said"].count("RESTRICT=bindist") == 1
    assert package(site, "a").get("RESTRICT").endswith("strip x? ( bindist )")


def test_a_long_zstd_window_is_no_damage(site):
    path = xpak(site.top / "in", "a-1")
    keys = dict(Xpak(str(path)).items())
    tar = zlib.decompressobj(wbits=31).decompress(path.read_bytes())
    path.write_bytes(subprocess.check_output(["zstd", "--long=31"], input=tar))
    Xpak.write_xpak(str(path), keys)
    assert generate(site)["new"] == 1


def test_match_ends_with_the_newest_and_spares_the_cpu(site):
    for name in ("a-1", "a-2"):
        flags = {"IUSE": "x y cpu_flags_x86_avx"}
        xpak(site.top / "in", name, USE="cpu_flags_x86_avx", **flags)
        xpak(site.top / "in", name, number=2, USE="x y", **flags)
    generate(site)
    write(site.config, {"package.use": "t/a -x -y"})
    said = cli("ebin", "match", "--config", site.config, f"--repo=ebins={site.top}/out/repo").stdout
    assert said.endswith("(needs CPU flags that you lack)\n=t/a-2::ebins x y\n")
