import json
import re
import shutil
import time

from dotgentoo.format.lock import Pin, read_lock
from tests.support.site import cli, commit, copy_example, write
from tests.support.store import store, store_path

RECORD_USE = 'src_install() { insinto /usr/share; newins - ${PN} <<< "$(usex x)"; }'


def compiled(result):
    return re.findall(r">>> Building \S+/([a-z]+)", result.stderr)


def test_the_example_is_built_once_and_again_only_where_it_must(tmp_path):
    hello = copy_example(tmp_path)
    write(hello, {".gitignore": "*.o\n"})
    first = cli("shell", hello, "--", "hello")
    assert (first.stdout, compiled(first)) == ("HELLO, world!\n", ["libgreet", "hello"])
    artifact = cli("build", hello).stdout
    write(hello, {"ignored.o": "", ".gentoo/portage/make.conf": 'MAKEOPTS="-j7"\n'})
    again = cli("build", hello)
    assert (again.stdout, compiled(again)) == (artifact, [])

    write(hello, {"hello.c": (hello / "hello.c").read_text().replace("world", "WORLD")})
    edited = cli("shell", hello, "--", "hello")
    assert (edited.stdout, compiled(edited)) == ("HELLO, WORLD!\n", ["hello"])


def test_a_binary_is_reused_only_with_the_same_inputs(site):
    site.add("a-1", RECORD_USE, IUSE="x")
    site.ebuild(RDEPEND="t/a")

    def build(files):
        write(site.top, files)
        time.sleep(0.05)  # Or the run leaves no memo, and the next would not be tested against one.
        result = cli("build", site.project, "--config", site.config, "--format", "json")
        with open(json.loads(result.stdout)["path"] + "/usr/share/a") as recorded:
            return recorded.read().strip(), compiled(result)

    both = ["a", "project"]
    assert build({}) == ("no", both)
    assert build({"etc/portage/package.use": "t/a x"}) == ("yes", both)
    assert build({"etc/portage/package.use": ""}) == ("no", [])
    assert build({"gentoo/t/a/files/patch": "new"}) == ("no", both)
    assert build({"etc/portage/make.conf": 'CFLAGS="-O3"'}) == ("no", both)


def test_a_lock_holds_until_it_is_updated_even_without_the_server(site):
    overlay = site.overlay("over")
    overlay.add("a-1")
    pinned = commit(overlay.path)
    site.ebuild(RDEPEND="t/a")
    write(site.dot, {"overlays/over": f"[over]\nsync-uri = file://{overlay.path}\n"})
    identity = cli("id", site.project).stdout

    def planned():
        return site.plan_json()["steps"][0]["cpv"]

    site.run("lock")
    assert read_lock(site.dot).repositories["over"].key == f"git:{pinned}"
    assert read_lock(site.dot).repositories["gentoo"].key.startswith("dir:")
    assert cli("id", site.project).stdout == identity
    overlay.add("a-2")
    newer = commit(overlay.path)
    site.add("a-3")
    site.run("lock")
    assert planned() == "t/a-1"
    assert site.run("lock", "--only", "over").stdout == f"over: git:{newer}\n"
    assert planned() == "t/a-2"

    shutil.rmtree(overlay.path)
    store("gc", "--keep", "default=0")
    assert compiled(cli("build", site.project, "--config", site.config)) == ["a", "project"]
    assert "cannot sync" in site.run("lock", "--update", status=2).stderr
    assert planned() == "t/a-2"


def test_a_lock_is_obeyed_on_another_machine(tmp_path):
    hello = copy_example(tmp_path)
    cli("lock", hello)
    ebuild = tmp_path / "greet-overlay/dev-libs/libgreet/libgreet-1.0.ebuild"
    ebuild.rename(ebuild.with_name("libgreet-2.0.ebuild"))
    commit(tmp_path / "greet-overlay")
    shutil.rmtree(store_path())
    assert "libgreet-1.0" in cli("plan", hello).stdout
    cli("lock", hello, "--update")
    assert "libgreet-2.0" in cli("plan", hello).stdout


def test_format_1_of_the_lock_file(site):
    git, stage = f"git:{'a' * 40}", f"tarxz:{'b' * 64}"
    text = f"""{{"format": 1, "repositories": {{"x": {{"key": "{git}", "source": "u"}}}},
        "stage": {{"key": "{stage}", "source": "v"}}}}"""
    write(site.dot, {"dotgentoo.lock": text.replace("\n", "\r\n").encode("utf-16")})
    assert read_lock(site.dot) == ({"x": Pin(git, "u")}, Pin(stage, "v"))
    write(site.dot, {"dotgentoo.lock": "{\n<<<<<<< HEAD\n"})
    assert "dotgentoo.lock:2" in site.run("plan", status=2).stderr
