"""The ebuilds in ``agreement`` give the same image under pkgcore as under Portage."""

import bz2
import gzip
import io
import lzma
import os
import shutil
import stat
import tarfile
import zipfile
import zlib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from tests.support.site import PROFILE, Site, cli, ebuild_text, write

DATA = Path(__file__).parent / "agreement"
OWNER = (777, 778) if os.getuid() == 0 else (os.getuid(), os.getgid())
# Each package manager's records, and the files that it derives from env.d.
BOOKKEEPING = (
    *("tmp", "var/db", "var/cache", "var/log", "var/tmp", "var/lib/dotgentoo", "var/lib/portage"),
    *("etc/profile.", "etc/csh.env", "etc/environment.d", "etc/ld.so.", "usr/share/info/dir"),
)
# Empty, they stay under one package manager and go under the other.
SHARED = ("etc/env.d", "usr", "usr/bin", "usr/lib")


def tarball(compression):
    packed = io.BytesIO()
    with tarfile.open(fileobj=packed, mode=f"w:{compression}") as archive:
        for name, mode in {"": 0o770, "/open": 0o666, "/shut": 0o400, "/run": 0o700}.items():
            entry = tarfile.TarInfo(f"packed{name}")
            entry.mode, entry.uid, entry.gid = mode, 1234, 1234
            entry.type = tarfile.REGTYPE if name else tarfile.DIRTYPE
            archive.addfile(entry)
    return packed.getvalue()


def downloads():
    zipped = io.BytesIO()
    with zipfile.ZipFile(zipped, "w") as archive:
        archive.writestr("zipped/file", "text")
    return {
        "a.tar.gz": tarball("gz"),
        "b.tbz2": tarball("bz2"),
        "c.TAR.XZ": tarball("xz"),
        "d.tar": tarball(""),
        "e.zip": zipped.getvalue(),
        "f.gz": gzip.compress(b"f"),
        "g.bz2": bz2.compress(b"g"),
        "h.xz": lzma.compress(b"h"),
        "plain.txt": b"plain",
    }


class Trial(Site):
    """A site for one package manager, which installs into a root or a prefix."""

    def __init__(self, top, manager, place):
        super().__init__(top / manager)
        self.manager, self.place = manager, place
        shutil.copytree(DATA / "eclass", self.repo.path / "eclass")
        shutil.copytree(DATA / "files", self.dot / "t/project/files")
        shutil.copy(DATA / "bashrc", self.profile / "profile.bashrc")
        write(self.profile, {"make.defaults": f'{PROFILE}ABI="amd64"\nLIBDIR_amd64="lib64"\n'})
        settings = {
            "NOTES": self.top / "notes",
            "DISTDIR": write(self.top / "distfiles", downloads()),
            "FEATURES": "test nostrip buildpkg -merge-sync -sfperms",
            "CONFIG_PROTECT": "/etc /opt/protected",
            "PYTHON_TARGETS": "one",
            "BINPKG_COMPRESS": "bzip2",
        } | {f"FROM_CONF{suffix}": "conf" for suffix in ("", "_GLOBAL", "_DROPPED", "_HIDDEN")}
        files = {
            "make.conf": "".join(f'{name}="{value}"\n' for name, value in settings.items()),
            "patches/t/project-1.2-r3/user.patch": (DATA / "user.patch").read_text(),
        }
        write(self.config, files)

    def arguments(self, command):
        return [command, self.project, "--config", self.config, self.place, self.root]

    def offer(self, name, eapi, version, **keys):
        for old in self.dot.glob("t/project/*.ebuild"):
            old.unlink()
        keys = {
            "EAPI": eapi,
            "SLOT": "0",
            "KEYWORDS": "amd64",
            "IUSE": "+on off python_targets_one",
        } | keys
        text = ebuild_text(keys, "S=${WORKDIR}/source\n" + (DATA / f"{name}.ebuild").read_text())
        write(self.dot, {f"t/project/project-{version}.ebuild": text})

    def install(self, manager=None):
        self.run("install", "--with", manager or self.manager)

    def stock(self, *arguments):
        self.run("exec", "--", "emerge" if self.manager == "portage" else "pmerge", *arguments)

    def neutral(self, text):
        return text.replace(str(self.top), "<top>")

    def describe(self, path):
        status = path.lstat()
        content = os.readlink(path) if path.is_symlink() else ""
        if stat.S_ISREG(status.st_mode):
            data = path.read_bytes()
            data = bz2.decompress(data) if path.suffix == ".bz2" else data
            data = data.replace(os.fsencode(self.top), b"<top>")
            content = f"{status.st_nlink} {data[:40]!r} {zlib.crc32(data)}"
        return f"{stat.filemode(status.st_mode)} {status.st_uid}:{status.st_gid} {content}"

    def findings(self):
        """The notes so far, the image and what the database says of it, a line each."""
        lines = (self.top / "notes").read_text().splitlines()
        (self.top / "notes").unlink()
        for path in sorted(self.root.rglob("*")):
            name = str(path.relative_to(self.root))
            if not name.startswith(BOOKKEEPING) and name not in SHARED:
                lines.append(f"{name} {self.describe(path)}")
        for record in self.root.glob("var/db/pkg/t/project-*/CONTENTS"):
            entries = record.read_text().splitlines()
            lines += sorted(e.rsplit(" ", 2)[0] for e in entries if e.startswith(("obj", "sym")))
        lines.append(f"world: {(self.root / 'var/lib/portage/world').read_text().split()}")
        return [self.neutral(line) for line in lines]


def compare(top, place, scenario):
    def run(manager):
        return list(scenario(Trial(top, manager, place)))

    with ThreadPoolExecutor(2) as pool:
        found, wanted = pool.map(run, ["pkgcore", "portage"])
    for ours, theirs in zip(found, wanted, strict=True):
        assert ours == theirs
    return wanted


@pytest.fixture(autouse=True)
def caller(monkeypatch):
    monkeypatch.setenv("LC_ALL", "C.UTF-8")
    monkeypatch.setenv("test_proxy", "caller")
    monkeypatch.setenv("CLEAN_DELAY", "0")
    monkeypatch.setenv("EMERGE_WARNING_DELAY", "0")


def add_installed(trial):
    trial.pretend_installed("there-1.5", SLOT="1/5", IUSE="on off", USE="on")
    trial.pretend_installed("there-2", SLOT="2", IUSE="on off", USE="on")


@pytest.mark.parametrize(("eapi", "place"), [("6", "--root"), ("7", "--prefix"), ("8", "--root")])
def test_helpers(tmp_path, eapi, place):
    def scenario(trial):
        trial.run("exec", "--", "true")
        add_installed(trial)
        accounts = {
            "etc/passwd": "keeper:x:{}:{}::/:/bin/false\n".format(*OWNER),
            "etc/group": f"keepers:x:{OWNER[1]}:\n",
            "var/existing/file": "",
        }
        write(trial.root, accounts)
        addresses = " ".join(f"http://127.0.0.1:1/{name}" for name in downloads())
        trial.offer("helpers", eapi, "1.2-r3", SRC_URI=addresses)
        trial.install()
        yield trial.findings()

    (wanted,) = compare(tmp_path, place, scenario)
    assert len(wanted) > 400


def test_phases_and_saved_state(tmp_path):
    def scenario(trial):
        trial.offer("state", "8", "1")
        trial.stock("t/project")
        yield trial.findings()
        write(trial.root, {"etc/state.conf": "edited", "opt/protected/state.conf": "edited"})
        trial.offer("state", "8", "2-r1")
        trial.install()
        yield trial.findings()
        trial.stock("--usepkgonly", "=t/project-1")
        yield trial.findings()
        trial.stock("--unmerge", "t/project")
        yield trial.findings()

    stages = compare(tmp_path, "--prefix", scenario)
    assert "1 setup MERGE_TYPE: [binary] [exported]" in stages[2]


def test_each_upgrades_what_the_other_has_installed(tmp_path):
    def scenario(trial):
        trial.offer("state", "7", "1")
        trial.install("portage" if trial.manager == "pkgcore" else "pkgcore")
        trial.offer("state", "7", "2")
        trial.install()
        yield trial.findings()

    compare(tmp_path, "--root", scenario)


def test_pkgcore_strips_only_what_dostrip_allows(site):
    # Portage is no oracle here, because it strips nothing without scanelf.
    site.ebuild(
        "src_compile() { cc -g -x c - -o bare <<< 'int main(){}' && cp bare kept || die; }\n"
        "src_install() { dobin bare kept; dostrip -x /usr/bin/kept; }"
    )
    write(site.config, {"make.conf": 'FEATURES="strip"'})
    site.run("install", "--with", "pkgcore")
    programs = sorted((site.root / "usr/bin").iterdir())
    assert [b".debug_info" in program.read_bytes() for program in programs] == [False, True]


def test_pkgcore_merges_nothing_outside_a_prefix(site):
    outside = site.top / "outside"
    site.ebuild(f'pkg_preinst() {{ mkdir -p "${{D}}{outside}" || die; }}')
    options = ["--config", site.config, "--prefix", site.root, "--with", "pkgcore"]
    assert "is outside the prefix" in cli("install", site.project, *options, status=1).stderr
    assert not outside.exists()


@pytest.mark.parametrize(
    ("body", "setting", "reason"),
    [
        ('declare -r RDEPEND="t/a"', "", "loses RDEPEND"),
        ("src_install() {\n\texport STRIP_MASK='*.o'\n}", "", "ignores STRIP_MASK"),
        ("ret=0", "", "variable named ret"),
        ("", 'FEATURES="splitdebug"', "FEATURES=splitdebug"),
        ("", 'INSTALL_MASK="/usr/share/locale -/usr/share/locale/de"', "in INSTALL_MASK"),
    ],
)
def test_what_pkgcore_would_get_wrong_is_refused_before_any_build(site, body, setting, reason):
    site.add("first-1", "true")
    site.ebuild(body, DEPEND="t/first")
    write(site.config, {"make.conf": setting})
    said = site.run("install", "--with", "pkgcore", status=2).stderr
    assert reason in said and "remedy: pass --with portage" in said
    assert not (site.root / "var/db/pkg/t").exists()
