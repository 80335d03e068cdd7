"""After any change, a store that has built before gives what an empty one gives."""

import json
import os
import random
from pathlib import Path

import pytest

from dotgentoo.util.files import remove_tree
from tests.support.site import cli, write
from tests.support.web import web_server

#: Raise it for a longer search.
ROUNDS = int(os.environ.get("DOTGENTOO_TEST_ROUNDS", "1"))
_LOOK = r"""
look() {
    [[ -e $1 ]] || return 0
    find -L "$1/." \( -type d -printf 'directory %P\n' \) -o \( -type f -printf '%P ' \
        \( -perm -u+x -printf 'executable ' -o -true \) -exec cat {} \; -printf '\n' \) | sort
}
"""
_RECORD = r"""
src_install() {
    dodir /seen
    { look "${FILESDIR}"; echo "${USE} ${FROM_BASHRC} ${FROM_PROFILE} ${SETTING}"; %s; } > "${ED}/seen/${PN}"
}
"""


def entries_changed(rng, top):
    """Changes the content, name, mode, kind or presence of something in a directory."""
    old, new = rng.choice(sorted(top.iterdir()) or [top / "none"]), top / f"n{rng.randrange(10**6)}"
    kind = rng.choice(["content", "name", "mode", "kind", "remove", "add", "empty directory"])
    if kind == "empty directory":
        new.mkdir()
    elif kind == "add" or not old.exists():
        new.write_text("new")
    elif kind == "name":
        old.rename(new)
    elif old.is_file() and kind == "mode":
        old.chmod(old.stat().st_mode ^ 0o111)
    elif old.is_file() and kind == "content":
        # Neither the size nor the time of modification shows it.
        status = old.stat()
        old.write_text(old.read_text().swapcase())
        os.utime(old, ns=(status.st_atime_ns, status.st_mtime_ns))
    else:
        was_file = old.is_file()
        remove_tree(old)
        if kind == "kind":
            write(old, {"inner": "text"}) if was_file else old.write_text("text")
    return kind


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_used_store_agrees_with_an_empty_one(site, seed, monkeypatch):
    rng, backend = random.Random(seed), ["pkgcore", "portage"][seed % 2]
    write(site.repo.path, {"eclass/look.eclass": _LOOK})
    site.add("a-1", "inherit look" + _RECORD % "true", IUSE="x y")
    site.ebuild("inherit look" + _RECORD % 'look "${DOTGENTOO_PACKAGE_ROOT}"', RDEPEND="t/a")
    hosts = f'FROM_BASHRC=$(find {site.config}/hooks -type f -printf "%P %m " -exec cat {{}} +)'
    write(site.config, {"bashrc": hosts})
    write(site.profile, {"profile.bashrc": f"FROM_PROFILE=$(< {site.profile}/value)", "value": "0"})
    directories = [site.project / "data", site.top / "outside", site.config / "hooks"]
    directories += [site.repo.path / "t/a/files", site.dot / "t/project/files"]
    for directory in directories:
        write(directory, {"one": "one", "two": "two"})
    (site.project / "link").symlink_to("../outside")

    def number():
        return rng.randrange(10**6)

    def toggled(path, text):
        path.unlink() if path.exists() else write(path.parent, {path.name: text})

    changes = [lambda top=top: f"{entries_changed(rng, top)} in {top}" for top in directories]
    changes += [
        lambda: toggled(site.profile / "use.force/a", "x"),
        lambda: toggled(site.repo.path / "profiles/package.use.force/a", "t/a y"),
        lambda: write(site.profile, {"value": str(number())}),
        lambda: write(site.dot, {"make.conf": rng.choice([f"SETTING={number()}", f"#{number()}"])}),
    ]
    rng.shuffle(changes)

    def seen(home):
        for name in ("CACHE", "DATA"):
            monkeypatch.setenv(f"XDG_{name}_HOME", str(site.top / home / name.lower()))
        options = ["--config", site.config, "--with", backend, "--format", "json"]
        top = Path(json.loads(cli("build", site.project, *options).stdout)["path"], "seen")
        return {path.name: path.read_text() for path in top.iterdir()}

    assert "link/one one" in seen("used")["project"]
    for step, change in enumerate(changes):
        # This run leaves the note that there is nothing to do.
        seen("used")
        what = change()
        assert seen("used") == seen(f"new{step}"), what


def test_a_download_without_sums_goes_by_its_address(site, backend, monkeypatch):
    monkeypatch.setenv("DISTDIR", str(distdir := write(site.top / "distfiles", {".keep": ""})))
    with web_server(write(site.top / "www", {"a/v1": "A", "b/v1": "B"})) as server:

        def built(directory):
            install = 'src_install() { insinto /; doins "${DISTDIR}"/v1; }'
            site.ebuild(install, SRC_URI=f"{server.url}/{directory}/v1", RESTRICT="mirror")
            options = ["--config", site.config, "--with", backend, "--format", "json"]
            result = cli("build", site.project, *options)
            return Path(
                json.loads(result.stdout)["path"], "v1"
            ).read_text(), "Building" in result.stderr

        assert [built(name) for name in "aab"] == [("A", True), ("A", False), ("B", True)]
        write(site.project, {"edit": ""})
        assert built("a") == ("A", True) and len(server.asked) == 2
        write(distdir, {"v1": "by hand"})
        assert built("a") == ("by hand", True)
