"""Cases that drive pkgcore's merge engine or another of its parts, which costs no bash.

The engine always has a directory of the test as its offset, also where that stands for the host:
without its repairs, pkgcore writes outside a prefix.
"""

import hashlib
import os
import shutil
import struct
import subprocess
import tarfile
import tempfile
from argparse import Namespace
from contextlib import suppress
from pathlib import Path

from pkgcore.ebuild import const
from pkgcore.ebuild.atom import atom
from pkgcore.fetch import custom, fetchable
from pkgcore.fs import fs, livefs, ops
from pkgcore.fs.contents import contentsSet
from pkgcore.merge.engine import MergeEngine
from pkgcore.merge.errors import BlockModification
from pkgcore.operations import observer
from pkgcore.operations.format import fetch_base
from pkgcore.package.mutated import MutatedPkg
from pkgcore.pkgsets.filelist import WorldFile
from pkgcore.util import commandline
from snakeoil.formatters import PlainTextFormatter

from tests.support.site import fake_program, write

MERGE = ("pre_merge", "merge", "post_merge")
UNMERGE = ("pre_unmerge", "unmerge", "post_unmerge")


class Lab:
    def __init__(self, site):
        self.site, self.top, self.root = site, site.top, site.root
        self.prefix = self.root / "prefix"
        self.domain = commandline.load_config().get_default("domain")

    def package(self):
        return self.domain.ebuild_repos_unfiltered.match(atom("t/a"))[0]

    def build(self):
        quiet = observer.phase_observer(observer.null_output())
        return self.domain.build_pkg(self.package(), quiet, failed=True)

    def run_phases(self, phases):
        if phases == ["pretend"]:
            for failure in self.domain.get_pkg_operations(self.package()).sanity_check():
                print(failure.msg(1))
            return
        build = self.build()
        build.start()
        for phase in phases:
            getattr(build, phase)(ignore_deps=True)

    def image(self, files):
        return write(Path(tempfile.mkdtemp(dir=self.top)), files)

    def installed(self, files, directories=()):
        """A package in the database, with these files in the root."""
        write(self.root, files)
        lines = [f"dir /{name}\n" for name in directories]
        for name, text in files.items():
            lines.append(f"obj /{name} {hashlib.md5(text.encode()).hexdigest()} 0\n")
        self.site.pretend_installed("old-1", CONTENTS="".join(lines).strip())
        return self.domain.all_installed_repos.match(atom("t/old"))[0]

    def _run(self, make, packages, hooks):
        quiet = observer.repo_observer(observer.null_output())
        engine = make(str(self.top / "tmp"), *packages, offset=str(self.root), observer=quiet)
        for trigger in self.domain.triggers:
            trigger.register(engine)
        for hook in ("sanity_check", *hooks, "final"):
            getattr(engine, hook)()

    def merge(self, image, old=None):
        image = str(self.image(image) if isinstance(image, dict) else image)
        new = MutatedPkg(self.package(), {"contents": livefs.scan(image, offset=image)})
        if old is None:
            self._run(MergeEngine.install, [new], MERGE)
        else:
            self._run(MergeEngine.replace, [old, new], MERGE + UNMERGE)

    def unmerge(self, old):
        self._run(MergeEngine.uninstall, [old], UNMERGE)

    def names(self, directory):
        return " ".join(sorted(os.listdir(self.root / directory)))


def formatter(lab):
    with open("written", "wb") as file:
        out = PlainTextFormatter(file)
        out.write("line")
        return Path("written").read_text()


def world_file(lab):
    world = WorldFile(str(lab.root / "var/lib/portage/world"))
    world.add(atom("t/a"))
    world.flush()
    return repr(Path(world.path).read_text())


def wants_tests(lab):
    return lab.build().run_test


def clean_while_another_starts(lab):
    """The other build has just found the category's directory, and now makes its own."""
    build = lab.build()
    build.start()
    build.cleanup()
    category = Path(build.builddir).parent
    (category / "b-1").mkdir()
    return " ".join(os.listdir(category))


def _unpacked(lab, **attributes):
    """Without bash, which pkgcore cannot start as the root of a namespace."""
    entry = tarfile.TarInfo("file")
    for name, value in attributes.items():
        setattr(entry, name, value)
    work = lab.image({})
    with tarfile.open(work / "a.tar", "w") as archive:
        archive.addfile(entry)
    os.chdir(work)
    build = lab.build()
    write(Path(build.env["T"]), {".path": os.environ["PATH"]})
    unpack = build._ipc_helpers["unpack"]
    unpack.opts, unpack.cwd, unpack.phase = Namespace(), str(work), "unpack"
    unpack.run(unpack.parse_args([], ["./a.tar"]))
    return (work / "file").stat()


def unpacked_owner(lab):
    return _unpacked(lab, uid=1234).st_uid


def unpacked_mode(lab):
    return f"{_unpacked(lab, mode=0o666).st_mode & 0o777:o}"


def merged_attributes(lab):
    image = lab.image({"opt/file": ""})
    try:
        os.setxattr(image / "opt/file", name := "user.mark", b"1")
    except OSError:
        # An older tmpfs has only access control lists: owner, group, named group, mask, others.
        entries = (struct.pack("<HHI", tag, 4, os.getgid()) for tag in (1, 4, 8, 16, 32))
        acl = struct.pack("<I", 2) + b"".join(entries)
        os.setxattr(image / "opt/file", name := "system.posix_acl_access", acl)
    lab.merge(image)
    return name in os.listxattr(lab.root / "opt/file")


def merge_over_env_d(lab):
    write(lab.root, {"etc/env.d/50a": "A=edited\n"})
    lab.merge({"etc/env.d/50a": "A=new\n"})
    return lab.names("etc/env.d")


def merge_over_configuration(lab):
    write(lab.root, {"etc/a/conf": "edited"})
    lab.merge({"etc/a/conf": "new"})
    return lab.names("etc/a")


def replace_unedited_configuration(lab):
    lab.merge({"etc/a/conf": "new"}, lab.installed({"etc/a/conf": "old"}))
    return lab.names("etc/a")


def unmerge_edited_configuration(lab):
    old = lab.installed({"etc/a/edited": "old", "etc/a/same": "old"})
    write(lab.root, {"etc/a/edited": "edited"})
    lab.unmerge(old)
    return lab.names("etc/a")


def unmerge_file(lab):
    lab.unmerge(lab.installed({"only-in-the-root/file": ""}))
    return lab.names("only-in-the-root")


def _merge_over_file(lab):
    with suppress(BlockModification):
        lab.merge({"opt/file": "new"})
    return (lab.root / "opt/file").read_text()


def merge_over_stray_file(lab):
    write(lab.root, {"opt/file": "stray"})
    return _merge_over_file(lab)


def merge_over_owned_file(lab):
    lab.installed({"opt/file": "owned"})
    return _merge_over_file(lab)


def merge_file(lab):
    lab.merge({"opt/file": ""})
    return (lab.root / "opt/file").exists()


def merge_over_directory(lab):
    ops.merge_contents(
        contentsSet([fs.fsDir(str(lab.root), mode=0o755, uid=1234, gid=1234, mtime=0)])
    )
    return lab.root.stat().st_uid == lab.top.stat().st_uid


def merge_shared_directory(lab):
    image = lab.image({"shared/file": ""})
    (image / "shared").chmod(0o2777)
    lab.merge(image)
    return f"{(lab.root / 'shared').stat().st_mode & 0o7777:o}"


def merge_into_prefix(lab):
    lab.merge({"prefix/etc/env.d/50a": "A=1\n"})
    return f"host: {lab.names('etc')}; prefix: {lab.names('prefix/etc')}"


def merge_outside_prefix(lab):
    with suppress(BlockModification):
        lab.merge({"prefix/file": "", "outside": ""})
    return (lab.root / "outside").exists()


def unmerge_outside_prefix(lab):
    lab.unmerge(lab.installed({"prefix/file": "", "outside": ""}))
    return (lab.root / "outside").exists()


def unmerge_last_program(lab):
    lab.unmerge(lab.installed({"prefix/usr/bin/a": ""}, ["prefix/usr/bin"]))
    return lab.names("prefix/usr")


def merge_info_page(lab):
    # pkgcore removes an old index before it runs this, which not every host has.
    fake_program(lab.top / "bin", "install-info", "")
    os.environ["PATH"] = f"{lab.top}/bin:{os.environ['PATH']}"
    write(lab.prefix, {"usr/share/info/dir.old": ""})
    lab.merge({"prefix/usr/share/info/a.info": ""})
    return lab.names("prefix/usr/share/info")


def strip_one_of_two(lab):
    source = write(lab.top, {"a.c": "int main(void) { return 0; }"}) / "a.c"
    subprocess.run(["cc", "-g", source, "-o", lab.top / "notes/program"], check=True)
    lab.run_phases(["setup", "install"])
    lab.merge(shutil.copytree(lab.top / "tmp/portage/t/a-1/image", lab.top / "image"))
    files = sorted((lab.root / "opt").iterdir())
    return " ".join(file.name for file in files if b".debug_info" in file.read_bytes())


def build_without_function(lab):
    """With a copy of pkgcore's bash, in which the function has another name."""
    name = os.environ["FUNCTION"]
    const.EBD_PATH = str(shutil.copytree(const.EBD_PATH, lab.top / "ebd", symlinks=True))
    for file in Path(const.EBD_PATH).glob("*.bash"):
        file.write_text(file.read_text().replace(name, "__renamed"))
    lab.run_phases(["setup"])


def killed_download(lab):
    """The fetching process dies halfway, and another tries again."""

    def fetch(script):
        command = f"exec > ${{DISTDIR}}/${{FILE}}; {script}"
        fetcher = custom.fetcher(str(lab.top), command, userpriv=False)
        return fetcher.fetch(fetchable("file", ["http://127.0.0.1/file"], {}))

    if not (child := os.fork()):
        try:
            fetch(f"printf half; kill -9 {os.getpid()}")
        finally:
            os._exit(1)
    os.waitpid(child, 0)
    return Path(fetch("printf whole")).read_text()


def proxy_exceptions(lab):
    """What the fetch command sees of a no_proxy in make.conf."""
    os.environ.pop("no_proxy", None)
    command = "(printenv no_proxy || echo unset) > ${DISTDIR}/${FILE}"
    settings = {"FETCHCOMMAND": command, "no_proxy": "example.org"}
    domain = Namespace(settings=settings, distdir=str(lab.top), get_settings_envvar=settings.get)
    (fetcher := fetch_base(domain, None, ()).fetcher).userpriv = False
    return Path(fetcher.fetch(fetchable("file", ["http://127.0.0.1/file"], {}))).read_text().strip()


def hashed_mirror(lab):
    """Where a file comes from, if the mirror has it where Portage would look."""
    from portage.package.ebuild.fetch import FilenameHashLayout

    place = FilenameHashLayout("BLAKE2B", "8").get_path("file")
    write(lab.top, {f"mirror/distfiles/{place}": "mirror", "upstream/file": "upstream"})
    fetcher = custom.fetcher(str(lab.top), "cp ${URI} ${DISTDIR}/${FILE}", userpriv=False)
    uris = [f"{lab.top}/mirror/distfiles/file", f"{lab.top}/upstream/file"]
    return Path(fetcher.fetch(fetchable("file", uris, {}))).read_text()
