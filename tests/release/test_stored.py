"""What a release has stored is opened, and all of it is used. ``freeze.py`` wrote the examples."""

import json
import os
import re
import shutil
import subprocess
from functools import partial
from pathlib import Path

import pytest

import dotgentoo
from dotgentoo.build.sharing import receive
from dotgentoo.build.stages import layers_of, unpacked_stage
from dotgentoo.build.visiting import visit
from dotgentoo.format.lock import read_lock
from dotgentoo.store.relocation import build_prefix
from dotgentoo.store.sharing import Caches
from dotgentoo.store.sources import Sources
from dotgentoo.store.store import Store
from tests.release.packing import STORED, unpack
from tests.support.site import BIN, cli, contents, fake_program, run_bare, write
from tests.support.stage import tiny_stage
from tests.support.store import store, store_path
from tests.support.web import web_server

ALL_EXPIRED = ("--keep", "default=0", "--keep", "transient=0")
_OPENED = set()


class Example:
    """It is unpacked over the test's home, so the store and the caches are in their usual places."""

    def __init__(self, release, name, top):
        self.release = release
        self.top, self.root, self.project = top, top / "root", top / "project"
        for part in ("host", name):
            unpack(STORED / release / f"{part}.txt", top)
        answers = top / "answers.json"
        self.answers = json.loads(answers.read_text()) if answers.exists() else None

    def run(self, command, *arguments, **options):
        place = ("--config", self.top / "config", "--root", self.root)
        return cli(command, self.project, *place, *arguments, **options)

    def plan(self, *arguments):
        plan = json.loads(self.run("plan", "--format", "json", *arguments).stdout)
        return {step["cpv"]: step["use"] for step in plan["steps"]}

    def need(self, atom, repository):
        """Makes a project that needs a package from a repository of the example."""
        name = (repository / "profiles/repo_name").read_text().strip()
        files = {
            "t/user/user-99999.ebuild": f'EAPI=8\nSLOT=0\nRDEPEND="{atom}"\n',
            "overlays": f"[{name}]\nlocation = {repository}\n",
            "package.accept_keywords": f"{atom} **\n",
        }
        write(self.project / ".gentoo", files)


@pytest.fixture
def stored(request, tmp_path):
    return Example(*request.param, tmp_path)


def opens(name):
    """Runs a test for each release that has this example."""
    releases = sorted(file.parent.name for file in STORED.glob(f"*/{name}.txt"))
    assert releases, f"no release has the example {name}"
    _OPENED.add(name)
    examples = [(release, name) for release in releases]
    return pytest.mark.parametrize("stored", examples, ids=releases, indirect=True)


def test_every_example_is_opened():
    assert {file.stem for file in STORED.glob("*/*")} == {"host", *_OPENED}


@opens("id")
def test_the_id(stored):
    printed = json.loads(cli("id", stored.project, "--stream", "--format", "json").stdout)
    assert printed.items() >= stored.answers.items()


@opens("root")
def test_a_root_stays_the_default_place_and_its_packages_count(stored):
    with dotgentoo.open_system(stored.project, config=stored.top / "config") as system:
        assert system.root == stored.top / "home/data/dotgentoo/root"
        # It has not become a prefix, whose ROOT is /.
        assert f'ROOT="{system.root}"' in (system.config_dir / "make.conf").read_text().split("\n")
        plan = dotgentoo.make_plan(system)
    assert [step.cpv for step in plan.steps] == ["t/project-99999"] and not plan.changes


@opens("root")
def test_the_packages_of_a_root_are_replaced(stored, backend):
    root = stored.root = stored.top / "home/data/dotgentoo/root"
    library = stored.top / "gentoo/t/lib"
    newer = (library / "lib-1.ebuild").read_text().replace("0/1", "0/2")
    write(library, {"lib-2.ebuild": newer})
    shutil.rmtree(stored.project)
    write(
        stored.project, {".gentoo/t/user/user-9999.ebuild": 'EAPI=8\nSLOT=0\nRDEPEND=">=t/lib-2"'}
    )
    write(root, {"etc/lib.conf": "edited\n"})
    write(stored.top, {"config/make.conf": 'CONFIG_PROTECT="/etc"\n'})
    # Only the root's record says that t/tool was built against the old sub-slot.
    assert list(stored.plan("--onlydeps")) == ["t/lib-2", "t/tool-1"]

    stored.run("install", "--onlydeps", "--with", backend)
    assert sorted(os.listdir(root / "var/db/pkg/t")) == ["lib-2", "project-99999", "tool-1"]
    assert sorted(os.listdir(root / "usr/share/lib")) == ["link", "new"]
    assert (root / "usr/share/lib/link").read_text() == "hello\n"
    assert (root / "removed").read_text() == "built with old\n"
    assert (root / "etc/lib.conf").read_text() == "edited\n"
    assert (root / "var/lib/portage/world").read_text().split() == ["t/project"]
    assert run_bare(root / "usr/bin/tool") == "tool\n"


@opens("unfinished")
def test_an_unfinished_package_is_finished(stored):
    journal = stored.root / "var/lib/dotgentoo/unfinished.json"
    aside = journal.rename(stored.top / "aside")
    assert stored.plan("--onlydeps") == {}
    aside.rename(journal)
    stored.run("install", "--onlydeps")
    assert sorted(os.listdir(stored.root / "var/db/pkg/t")) == ["a-1", "b-1"]
    assert "x" in (stored.root / "var/db/pkg/t/a-1/USE").read_text().split()
    assert not journal.exists()


@opens("config")
def test_a_configuration_keeps_its_overlay_and_is_replaced(stored):
    out = stored.top / "out"
    assert store("gc", *ALL_EXPIRED) == ""
    query = [BIN / "pquery", "--config", out, "--no-version", "t/more[x]", "t/project", "t/lib"]
    found = subprocess.check_output(query, text=True, stderr=subprocess.DEVNULL)
    assert sorted(found.split()) == ["t/lib", "t/more", "t/project"]

    shutil.rmtree(stored.top / "extra.git")
    write(stored.project, {"data": "edited\n"})
    stored.run("config", "--output", out, "--offline")
    assert (out / "dotgentoo/source/data").read_text() == "edited\n"
    assert "t/more x" in (out / "package.use").read_text()


@opens("store")
def test_the_sources_of_a_store(stored):
    sources = stored.answers["sources"]
    for kind, key in sources.items():
        store("unpack", key, stored.top / kind)
        assert contents(stored.top / kind).keys() == {"kind"}
        assert (stored.top / kind / "kind").read_text() == f"{kind}\n"
    assert store("fetch", stored.top / "dir") == sources["dir"]
    # A download would come to this proxy.
    with web_server(stored.top / "nothing") as proxy:
        environment = os.environ | {"http_proxy": proxy.url, "no_proxy": ""}
        assert store("fetch", stored.answers["url"], env=environment) == sources["url"]
    assert proxy.asked == []


@opens("store")
def test_the_artifacts_of_a_store(stored):
    before = contents(store_path() / "artifacts")
    for file, artifact in stored.answers["specs"].items():
        assert store("resolve", stored.top / file) == str(store_path() / "artifacts" / artifact)
    profile = stored.top / "profile"
    cli("profile", "make", profile, stored.answers["specs"]["top.json"], stored.answers["project"])
    for name in ("bin/top", "bin/base", "usr/bin/tool"):
        assert run_bare(profile / name) == f"{name.rpartition('/')[2]}\n"
    assert (profile / "usr/share/lib/link").read_text() == "hello\n"
    assert contents(store_path() / "artifacts") == before

    # A new build uses a stored source and a registered program.
    spec = json.loads((stored.top / "base.json").read_text()) | {"version": "2"}
    built = store("build", input=json.dumps(spec))
    assert run_bare(store_path() / "artifacts" / built / "bin/base") == "base\n"


@opens("store")
def test_the_tags_and_the_synced_repository_of_a_store(stored):
    assert store("gc", "--dry-run") == ""
    assert store("gc", *ALL_EXPIRED).split() == stored.answers["not kept"]
    (stored.top / "config/repos.conf").unlink()
    shutil.rmtree(stored.top / "gentoo")
    (stored.top / "config/make.profile").unlink()
    assert list(stored.plan()) == ["t/lib-1", "t/tool-1", "t/project-99999"]
    tagged = store("gc", *ALL_EXPIRED, "--keep", "kept=0").split()
    (synced,) = set(stored.answers["items"]) - {*stored.answers["not kept"], *tagged}
    assert os.listdir(store_path() / "checkouts") == [synced.removeprefix("git:")]


@opens("profile")
def test_profiles(stored):
    work = stored.top / "work"
    removed = store("gc", *ALL_EXPIRED).split()
    assert set(removed).isdisjoint(stored.answers.values())
    said = cli("profile", "shell", "work", "--", "sh", "-c", "second; echo $OWN $HERE").stdout
    own = store_path() / "artifacts" / stored.answers["second"]
    assert said == f"second\n{own} {work}/share\n"
    cli("profile", "rollback", "work")
    assert os.listdir(work / "bin") == ["first"]
    cli("profile", "make", work, "work", "copy")
    assert work.resolve().name == "3"
    assert [run_bare(work / "bin" / name) for name in ("first", "copied")] == [
        "first\n",
        "copied\n",
    ]


@opens("lock")
def test_a_lock_file(stored):
    file = stored.project / ".gentoo/dotgentoo.lock"
    pinned, text = {"t/lib-1", "t/more-1", "t/project-99999"}, file.read_text()
    assert store("gc", *ALL_EXPIRED) == ""
    assert stored.plan("--offline").keys() == pinned
    assert stored.run("lock").stdout == "" and file.read_text() == text

    # The stage has no shell, so the run ends once it is unpacked.
    server = write(stored.top / "server", {"scripts/initialize/stemgentoo/12-end.sh": "clean_exit"})
    (server / "scripts/initialize/stemgentoo/12-end.sh").chmod(0o755)
    cli("server", "stemgentoo", "initialize", "--lock", stored.project, cwd=server)
    assert (server / "roots/stemgentoo/root/etc/release").read_text() == "pinned\n"

    # Another machine has an empty store, and the files that are pinned by content.
    (stored.top / "gentoo/t/lib/lib-2.ebuild").unlink()
    store_path().rename(stored.top / "aside")
    assert stored.plan().keys() == pinned


@opens("server")
def test_a_servers_roots(stored):
    server = stored.top / "server"
    identity = stored.answers[0]["id"]
    root = server / "roots" / identity / "root"
    programs = ["tar", "-xf", tiny_stage(stored.top), "--skip-old-files", "--no-same-owner"]
    subprocess.run([*programs, "-C", root], check=True)
    listed = json.loads(cli("server", "list", "--format", "json", cwd=server).stdout)
    for now, then in zip(listed, stored.answers, strict=True):
        assert now.items() >= then.items()
    assert cli("server", "gc", "--dry-run", cwd=server).stdout == ""

    (packages,) = server.glob("cache/binpkgs-*")
    write(packages, {"mark": ""})
    (root / "calls").unlink()
    write(stored.project, {"new": ""})
    assert "warning: the stem" not in cli("server", identity[:8], "update", cwd=server).stderr
    assert (server / "trail").read_text() == "server root project t/project\n"
    # --install is remembered, with the place of the working tree.
    assert re.search(r"(?<!--onlydeps) =t/project-99999\n", (root / "calls").read_text())
    assert (root / "var/lib/dotgentoo/source/new").exists()
    # What the release laid over the root is replaced, not added to.
    settings = "".join(p.read_text() for p in root.glob("etc/portage/**/*") if p.is_file())
    for line in ("t/lib old", 'CFLAGS="-O1"', "[project-dotgentoo]", "source /etc/portage/make"):
        assert settings.count(line) == 1, line
    # Its binary packages stay. Those of 0.1.0 may be another project's, so emerge cannot see them.
    assert (packages / "mark").exists()
    look = ("shell", "--", "test", "-e", "/var/cache/binpkgs/mark")
    cli("server", identity[:8], *look, cwd=server, status=int(stored.release == "0.1.0"))


@pytest.mark.parametrize(("flag", "manager"), [("a", "portage"), ("-a", "pkgcore")])
@opens("ebin")
def test_ebins_are_installed(stored, flag, manager):
    site = stored.top / "site"
    stored.need("t/project", site / "repo")
    with web_server(site) as server:
        files = {
            "site/repo/profiles/thirdpartymirrors": f"binhost\t{server.url}/mirror\n",
            "config/make.conf": f'GENTOO_MIRRORS="{server.url}/none"\n',
            "config/package.use": f"t/project {flag}\n",
        }
        write(stored.top, files)
        stored.run("install", "--onlydeps", "--with", manager)
    assert (stored.root / "usr/share/flags").read_text() == f"{flag} -b\n"
    assert (stored.root / "saved").read_text() == f"{flag}\n"


@opens("ebin")
def test_ebins_are_matched_and_generated_again(stored):
    site, config = stored.top / "site", stored.top / "config"
    match = ("ebin", "match", "--config", config, "--repo", f"built={site}/repo")
    (ebin,) = json.loads(cli(*match, "--format", "json").stdout)
    assert [build["flags"] for build in ebin["builds"]] == [["-a", "-b"], ["a", "-b"]]

    def published():
        names = ("t/project/Manifest", "profiles/repo_name", "profiles/thirdpartymirrors")
        return contents(site / "mirror").keys(), [(site / "repo" / n).read_text() for n in names]

    before = published()
    shutil.rmtree(site / "repo")
    generate = ("ebin", "generate", stored.top / "packages", "--output", site, "--prune")
    outcome = json.loads(cli(*generate, "--format", "json").stdout)
    assert (outcome["ebins"], outcome["new"], outcome["damaged"]) == (1, 0, 0)
    assert published() == before


@opens("export")
def test_an_export_is_installed_and_replaced(stored):
    exported = stored.top / "exported"
    stored.need("t/motd", exported)
    stored.run("install", "--onlydeps")
    assert (stored.root / "usr/share/banner").read_text() == "*** Welcome ***\n"

    before = contents(exported).keys()
    write(exported, {"stale": ""})
    # The Manifests of the groups are the release's too.
    said = cli("include", "export", stored.top / "grouped", "--output", exported).stderr
    assert "warning" not in said
    assert contents(exported).keys() >= before and not (exported / "stale").exists()


@opens("caches")
def test_cached_metadata_is_used(stored):
    entries = list(stored.top.glob("home/cache/dotgentoo/metadata-*/**/t/*"))
    assert len(entries) == len(stored.answers["steps"])
    # A flag that no ebuild has shows where the metadata has come from.
    for entry in entries:
        lines = (line for line in entry.read_text().splitlines() if not line.startswith("IUSE="))
        entry.write_text("\n".join(["IUSE=+cached", *lines, ""]))
    assert stored.plan() == {step["cpv"]: ["cached"] for step in stored.answers["steps"]}


@opens("binhost")
def test_the_cached_index_of_a_binhost_is_used(stored):
    # The request comes to this proxy, which has no index.
    with web_server(stored.top / "nothing") as proxy:
        environment = os.environ | {"http_proxy": proxy.url, "no_proxy": ""}
        result = stored.run("plan", "--getbinpkg", "--format", "json", env=environment)
    assert "using the last copy" in result.stderr
    plan = json.loads(result.stdout)
    assert [step["cpv"] for step in plan["steps"] if step["binary"]] == ["t/lib-1"]


@opens("rollback")
def test_a_profile_goes_back_to_the_generation_that_it_followed(stored):
    assert os.listdir(stored.top / "work/bin") == ["third"]
    cli("profile", "rollback", "work")
    assert run_bare(stored.top / "work/bin/first") == "first\n"


def as_guest(stored, command, *arguments, **options):
    """As on a host without a Portage configuration."""
    repository = f"--repo=gentoo={stored.top}/gentoo"
    return cli(command, stored.project, repository, *arguments, **options)


@opens("prefix")
def test_a_prefix_keeps_its_kind_its_path_and_its_profile(stored):
    prefix = stored.top / "prefix"
    assert run_bare(prefix / "usr/bin/reader") == "hello\n"
    # Neither the first stable profile nor the first one that is not deprecated is the prefix's.
    listing = stored.top / "gentoo/profiles/profiles.desc"
    listing.write_text(listing.read_text().replace(" default ", " new "))
    write(listing.parent, {"new/parent": "../old\n"})
    result = as_guest(stored, "plan", "--prefix", prefix, "--update", "--format", "json")
    plan = json.loads(result.stdout)
    assert [step["cpv"] for step in plan["steps"]] == ["t/project-99999"] and not plan["warnings"]
    assert "using the profile default\n" in result.stderr

    assert "this is a prefix" in as_guest(stored, "plan", "--root", prefix, status=2).stderr
    moved = prefix.rename(stored.top / "moved")
    assert f"built for {prefix}," in as_guest(stored, "plan", "--prefix", moved, status=2).stderr


@opens("prefix")
def test_the_packages_and_the_hosts_tools_of_a_prefix_are_replaced(stored, backend):
    prefix, library = stored.top / "prefix", stored.top / "gentoo/t/lib"
    newer = (library / "lib-1.ebuild").read_text().replace("$(greet)", "newer")
    write(library, {"lib-2.ebuild": newer})
    m4 = fake_program(stored.top / "other", "m4", "m4 1.5")
    write(
        stored.top, {"home/config/dotgentoo/host-tools": f"-*\nsys-devel/m4 {m4}\nt/tool-7:0/7 x\n"}
    )
    result = as_guest(stored, "install", "--prefix", prefix, "--update", "--with", backend)
    said = result.stdout + result.stderr
    assert "m4 has changed from 1.4 to 1.5" in said and "perl 5.36 has gone" in said
    # Only the record tells the link and the script from the files of a package.
    assert sorted(os.listdir(prefix / "usr/bin")) == ["m4", "reader"]
    assert (prefix / "usr/bin/m4").readlink() == m4
    installed = sorted(path.name for path in prefix.glob("var/db/pkg/*/*"))
    assert installed == ["lib-2", "m4-1.5-r999", "project-99999", "tool-7-r999"]
    assert run_bare(prefix / "usr/bin/reader") == "newer\n"
    assert (prefix / "removed").read_text() == "built with new\n"


@opens("artifact")
def test_an_artifact_finds_its_data_for_as_long_as_it_is_kept(stored):
    artifact = stored.answers["artifact"]
    assert run_bare(f"{store('resolve', artifact)}/usr/bin/reader") == "hello\n"
    profile = stored.top / "profile"
    cli("profile", "make", profile, artifact)
    assert store("gc", *ALL_EXPIRED) == ""
    assert cli("profile", "shell", profile, "--", "reader").stdout == "hello\n"
    assert not (profile / "etc/profile.env").exists()

    profile.unlink()
    shutil.rmtree(stored.top / ".profile.generations")
    assert store("gc", *ALL_EXPIRED) == artifact
    assert os.listdir(store_path() / "prefixes") == []


@opens("stage")
def test_a_stage_is_found_by_its_pin_and_entered_with_its_layers(stored):
    """A command finds layers by the keys of their builds, which differ from release to release."""
    names = stored.answers["layers"]
    removed = store("gc", "--dry-run", "--keep", "transient=0").split()
    assert set(removed).isdisjoint(names)
    with Store() as opened:
        # The example has no archive that could be unpacked again.
        pin = read_lock(stored.project / ".gentoo").stage
        assert unpacked_stage(Sources(opened), pin) == names[-1]
        layers = layers_of(opened, names[0])
    assert [layer.parent.name for layer in layers] == names
    programs = ["tar", "-xf", tiny_stage(stored.top), "--skip-old-files", "--no-same-owner"]
    subprocess.run([*programs, "-C", layers[-1]], check=True)
    # The project's layer has removed a file of the one below, and replaced a directory.
    script = "shopt -s dotglob nullglob; . /usr/bin/tool; echo $(< /usr/share/project)"
    script += " $(< /usr/share/lib/link) /etc/lib.con[f] /var/lib/lib/* /etc/portage/make.con[f]"
    command, environment = visit(
        layers, store_path() / "locks", stored.project, [], ["bash", "-c", script]
    )
    said = subprocess.check_output(command, env=environment, text=True)
    assert said == "tool\nproject hello /var/lib/lib/new /etc/portage/make.conf\n"

    cli("profile", "make", stored.top / "profile", names[0])
    assert not (stored.top / "profile/root").exists()


@opens("shared")
def test_a_lock_file_and_a_shared_cache_repeat_a_build(stored, short_directory, monkeypatch):
    """Both repositories and the distfile are only in the cache."""
    monkeypatch.setenv("DOTGENTOO_STORE", str(short_directory / "store"))
    shutil.rmtree(stored.top / "gentoo/t")
    write(stored.top, {"home/config/dotgentoo/store.toml": 'keyring = "../../../key.asc"\n'})
    # With the other manager no key can match, whatever this machine's compiler.
    options = ("--config", stored.top / "config", "--with", "pkgcore", "--format", "json")
    result = cli("build", stored.project, *options, "--cache", stored.top / "cache")
    assert "warning" not in result.stderr, result.stderr
    artifact = Path(json.loads(result.stdout)["path"])
    assert (artifact / "usr/share/data").read_text() == "downloaded\n"
    assert (artifact / "var/db/pkg/t/more-1").is_dir()
    assert run_bare(artifact / "usr/bin/reader") == "hello\n"


@opens("shared")
def test_the_builds_of_a_shared_cache_are_made_over_for_another_store(
    stored, short_directory, monkeypatch
):
    """They are asked for by name, because their keys hold the compiler of another machine."""
    monkeypatch.setenv("DOTGENTOO_STORE", str(short_directory / "store"))
    with Store() as opened:
        prefix = build_prefix(opened)
    caches = Caches([str(stored.top / "cache")], stored.top / "key.asc", pytest.fail)
    (packages := stored.top / "packages").mkdir()
    for build in stored.answers:
        package = packages / f"t/{build.rpartition('-')[0]}.tbz2"
        assert caches.use(build, stored.top, partial(receive, prefix=str(prefix), package=package))

    shutil.rmtree(stored.project)
    stored.need("t/lib", stored.top / "gentoo")
    write(stored.top, {"config/make.conf": f'PKGDIR="{packages}"\n'})
    options = ("--config", stored.top / "config", "--prefix", prefix, "--usepkg", "--onlydeps")
    said = cli("install", stored.project, *options).stdout
    assert re.search(r"\[binary .* t/lib-1", said)
    assert (prefix / "usr/share/lib/link").read_text() == "hello\n"
    # The project is always built from its checkout, so its program is taken out by hand.
    unpack = ["tar", "--extract", "--bzip2", "--file", packages / "t/project-99999.tbz2"]
    subprocess.run([*unpack, "--directory", packages], check=True, capture_output=True)
    assert run_bare(packages / prefix.relative_to("/") / "usr/bin/reader") == "hello\n"
