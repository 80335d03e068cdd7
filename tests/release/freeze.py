"""Writes an example of each stored format by running a released dotgentoo.

    python3 -m venv /tmp/release && /tmp/release/bin/pip install CHECKOUT_OF_THE_RELEASE
    python -m tests.release.freeze /tmp/release/bin/dotgentoo

The examples go to ``stored/VERSION``, which must be new: what is frozen never changes. Each is made
in /tmp/example with an empty environment, and is unpacked over ``host.txt``. The release must be in a
neutral place too, because binary packages name it.

Compare each new example with the last one of its name, and remove it if the two have the same form.
The tests run once for each example that is there.
"""

import argparse
import bz2
import hashlib
import io
import json
import lzma
import os
import platform
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
import zipfile
from contextlib import suppress
from pathlib import Path

from tests.support.site import CHECKOUT, PROFILE, write
from tests.support.stage import debian_stage, tiny_stage
from tests.support.web import web_server

from .packing import STORED, pack

TOP = Path("/tmp/example")
CONFIG = ("--config", TOP / "config")
STORE = TOP / "home/data/dotgentoo/store"
ENVIRONMENT = {
    "PATH": "/usr/bin:/bin",
    "HOME": f"{TOP}/home",
    **{f"XDG_{name.upper()}_HOME": f"{TOP}/home/{name}" for name in ("cache", "config", "data")},
    "GIT_CONFIG_NOSYSTEM": "1",
    **{
        f"GIT_{who}_{key}": value
        for who in ("AUTHOR", "COMMITTER")
        for key, value in (("NAME", "a"), ("EMAIL", "a@example.org"), ("DATE", "@1767225600 +0000"))
    },
}
# The locks of finished runs hold nothing, and the loader's cache names the host's libc.
LEFT_OUT = r".*/store/locks/|.*/ld\.so\.cache"
ARCHES = ("amd64", "arm", "arm64", "loong", "ppc64", "riscv", "s390", "x86")


def ebuild(body=""):
    return f'EAPI=8\nSLOT="0"\nKEYWORDS="amd64"\nLICENSE="MIT"\nS=${{WORKDIR}}\n{body}\n'


def repository(name, masters="gentoo"):
    return {
        f"{name}/profiles/repo_name": f"{name}\n",
        f"{name}/profiles/categories": "t\n",
        f"{name}/metadata/layout.conf": f"masters = {masters}\nthin-manifests = true\n",
    }


def project(body):
    return {"project/.gentoo/t/project/project-99999.ebuild": ebuild(body)}


LIB = """\
inherit greet
SLOT="0/1"
IUSE="old"
src_install() {
	insinto /usr/share/lib
	newins - "$(usex old old new)" <<< "$(greet)"
	dosym "$(usex old old new)" /usr/share/lib/link
	insinto /etc
	newins - lib.conf <<< "$(usex old old new)"
	keepdir /var/lib/lib
	SAVED="built with $(usex old old new)"
}
pkg_postrm() { echo "${SAVED}" >> "${EROOT}/removed"; }"""
TOOL = """\
RDEPEND="t/lib:="
src_install() { newbin - tool <<< $'#!/bin/sh\\necho tool'; }"""
HOST = repository("gentoo", "") | {
    "gentoo/profiles/eapi": "5\n",
    "gentoo/profiles/arch.list": "amd64\n",
    "gentoo/profiles/license_groups": "FREE MIT\n",
    "gentoo/profiles/default/eapi": "5\n",
    "gentoo/profiles/default/make.defaults": PROFILE,
    "gentoo/eclass/greet.eclass": "greet() { echo hello; }\n",
    "gentoo/t/lib/lib-1.ebuild": ebuild(LIB),
    "gentoo/t/tool/tool-1.ebuild": ebuild(TOOL),
    "config/repos.conf": f"[gentoo]\nlocation = {TOP}/gentoo\n",
    "config/make.conf": 'GENTOO_MIRRORS=""\n',
}


def run(*command, status=0, cwd=TOP, variables=(), **options):
    result = subprocess.run(
        list(map(str, command)),
        env=ENVIRONMENT | dict(variables),
        cwd=cwd,
        umask=0o022,
        capture_output=True,
        text=True,
        **{"input": ""} | options,
    )
    if result.returncode != status:
        sys.exit(f"{command} exited with {result.returncode}:\n{result.stdout}{result.stderr}")
    return result.stdout


def scripts(files):
    write(TOP, files)
    for name in files:
        (TOP / name).chmod(0o755)


def commit(name):
    """Commits a directory's files to the bare repository NAME.git, and removes the directory."""
    if not (TOP / f"{name}.git").exists():
        run("git", "init", "--bare", "--template=", "--initial-branch=main", f"{name}.git")
    git = ("git", f"--git-dir={TOP}/{name}.git", "-c", "core.logAllRefUpdates=0", "--work-tree=.")
    run(*git, "add", "--all", cwd=TOP / name)
    run(*git, "commit", "--message=Change", cwd=TOP / name)
    (TOP / f"{name}.git/index").unlink()
    shutil.rmtree(TOP / name)
    return f"file://{TOP}/{name}.git"


def overlay(version):
    files = {f"extra/t/more/more-{version}.ebuild": ebuild('IUSE="x"')}
    write(TOP, repository("extra") | files)
    write(TOP, {"project/.gentoo/overlays/extra": f"[extra]\nsync-uri = {commit('extra')}\n"})


def tar(files):
    """Without the padding to whole records."""
    with tarfile.open(fileobj=(stream := io.BytesIO()), mode="w") as archive:
        for name, text in files.items():
            member = tarfile.TarInfo(name)
            member.size, member.mode = len(text), 0o755 if text.startswith("#!") else 0o644
            archive.addfile(member, io.BytesIO(text.encode()))
        size = archive.offset + 2 * tarfile.BLOCKSIZE
    return stream.getvalue()[:size]


def answer(value):
    """What the release printed, for a test to compare with."""
    write(TOP, {"answers.json": json.dumps(value, indent=2) + "\n"})


def spec(dotgentoo, name, script, **keys):
    scripts({"tools/run": '#!/bin/sh\nPATH=/usr/bin:/bin exec sh -ec "$1"\n'})
    document = {
        "name": name,
        "version": "1",
        "build-dependencies": {"run": dotgentoo("store", "host", TOP / "tools/run").strip()},
        "command": ["$runpath/bin/run", script],
    }
    write(TOP, {f"{name}.json": json.dumps(document | keys, indent=2) + "\n"})
    return f"{name}.json"


def program(dotgentoo, name, installation=None, *options):
    """An artifact with one program, which prints its name."""
    scripts({f"{name}/bin/{name}": f"#!/bin/sh\necho {name}\n"})
    if installation:
        write(TOP, {f"{name}/install.json": json.dumps(installation) + "\n"})
    sources = {"src": dotgentoo("store", "fetch", name, "--tag", "transient").strip()}
    shutil.rmtree(TOP / name)
    file = spec(dotgentoo, name, "cp -R src/. $ARTIFACT", sources=sources)
    return dotgentoo("store", "build", file, *options).strip()


def host_tools(*entries):
    """Only these count, because the others are this machine's."""
    lines = "".join(f"{entry}\n" for entry in ("-*", *entries))
    write(TOP, {"home/config/dotgentoo/host-tools": lines})


def make_id(dotgentoo):
    files = {
        "overlays/extra": "[extra]\nsync-uri = https://example.org/extra.git\nPriority=50\n",
        "package.accept_keywords": "t/tool\nt/lib ~amd64 **\n",
        "package.mask/a": "# Too new.\n>=t/lib-2\n",
        "package.unmask": "=t/lib-3\n",
        "package.use/a": "t/lib old x PYTHON_TARGETS: python3_13\n",
        "portage/package.use": "t/lib -x\n",
        "package.license": "t/lib MIT\n",
    }
    write(write(TOP, project("")) / "project/.gentoo", files)
    answer(json.loads(dotgentoo("id", "project", "--stream", "--format", "json")))


def make_root(dotgentoo):
    """The default root, by the default package manager."""
    write(TOP, project('RDEPEND="t/tool"') | {"project/.gentoo/package.use": "t/lib old\n"})
    dotgentoo("install", "project", *CONFIG, "--root", "home/data/dotgentoo/root")
    return r".*/root/var/(log|tmp)/"


def make_unfinished(dotgentoo):
    """A run that has failed after the temporary build of a cycle."""
    files = {
        "project/.gentoo/t/a/a-1.ebuild": ebuild('IUSE="+x"\nDEPEND="x? ( t/b )"'),
        "project/.gentoo/t/b/b-1.ebuild": ebuild('DEPEND="t/a"\nsrc_compile() { die; }'),
    }
    write(TOP, project('RDEPEND="t/a"') | files)
    dotgentoo("install", "project", *CONFIG, "--root", "root", status=1)
    write(TOP, {"project/.gentoo/t/b/b-1.ebuild": ebuild('DEPEND="t/a"')})
    return r"root/var/(log|tmp)/"


def make_config(dotgentoo):
    overlay(1)
    files = {
        "project/.gentoo/package.use": "t/more x\n",
        "project/data": "from the snapshot\n",
    }
    body = 'RDEPEND="t/more"\nsrc_install() { insinto /usr/share; doins "${DOTGENTOO_PACKAGE_ROOT}"/data; }'
    write(TOP, project(body) | files)
    dotgentoo("config", "project", *CONFIG, "--root", "root", "--output", "out")


def make_store(dotgentoo):
    def fetch(*arguments):
        return dotgentoo("store", "fetch", *arguments).strip()

    packers = {
        "tar": ["cat"],
        "tar.gz": ["gzip", "-n"],
        "tar.bz2": ["bzip2"],
        "tar.xz": ["xz"],
        "tar.zst": ["zstd"],
    }
    files = {
        f"served/a.{suffix}": subprocess.check_output(packer, input=tar({"kind": f"{suffix}\n"}))
        for suffix, packer in packers.items()
    }
    write(TOP, files | {f"served/{name}/kind": f"{name}\n" for name in ("dir", "file", "url")})
    with zipfile.ZipFile(TOP / "served/a.zip", "w") as archive:
        archive.writestr(zipfile.ZipInfo("kind"), "zip\n")
    write(TOP, {"source/kind": "git\n"})
    sources = {suffix: fetch(f"served/a.{suffix}") for suffix in (*packers, "zip")}
    sources |= {"dir": fetch("served/dir"), "git": fetch(commit("source"), "main")}
    sources["file"] = fetch("served/file/kind", "--tag", "kept")
    with web_server(TOP / "served") as server:
        # The server is a proxy, so that the address has no port of this run.
        url, proxy = "http://example.invalid/url/kind", {"http_proxy": server.url}
        sources["url"] = dotgentoo("store", "fetch", url, variables=proxy).strip()
    base = program(dotgentoo, "base")
    top = program(dotgentoo, "top", {"runtime-dependencies": [base]}, "--tag", "kept")
    write(TOP, project('RDEPEND="t/tool"'))
    host_tools()
    # With buffered output, the pmerge of 0.1.0 can fail as it exits.
    built = dotgentoo("build", "project", *CONFIG, variables={"PYTHONUNBUFFERED": "1"}).strip()
    listing = {"synced/profiles/profiles.desc": "".join(f"{a} default stable\n" for a in ARCHES)}
    write(TOP, {f"synced/{n[7:]}": text for n, text in HOST.items() if n.startswith("gentoo/")})
    write(TOP, listing)
    dotgentoo("sync", "--gentoo", "--from", commit("synced"))
    everything = ("--dry-run", "--keep", "default=0", "--keep", "transient=0")
    answer(
        {
            "sources": sources,
            "url": url,
            "specs": {"base.json": base, "top.json": top},
            "project": built,
            "items": sorted(os.listdir(STORE / "tags")),
            "not kept": dotgentoo("store", "gc", *everything).split(),
        }
    )
    # The archive of merged dependencies serves only at the path where it was made.
    return r"served(/|$)|(source|synced)\.git(/|$)|.*/records/.*\.log|.*/place\.tar"


def make_profile(dotgentoo):
    variables = {"profile-env-vars": {"OWN": "$ARTIFACT", "HERE": "$PROFILE/share"}}
    first, second = program(dotgentoo, "first"), program(dotgentoo, "second", variables)
    copied = program(dotgentoo, "copied")
    dotgentoo("profile", "make", "./work", first)
    dotgentoo("profile", "make", "./work", second)
    dotgentoo("profile", "make", "./copy", copied, "--no-artifact-symlinks")
    answer({"first": first, "second": second, "copied": copied})


def make_rollback(dotgentoo):
    """A profile whose third generation follows its first."""
    for name in ("first", "second", "third"):
        dotgentoo("profile", "make", "./work", program(dotgentoo, name))
        if name == "second":
            dotgentoo("profile", "rollback", "work")


def make_lock(dotgentoo):
    """After it is written, all that it pins moves on."""
    overlay(1)
    write(TOP, project('RDEPEND="t/more t/lib"') | {"stage.tar": tar({"etc/release": "pinned\n"})})
    dotgentoo("lock", "project", *CONFIG, "--root", "root", "--stage", TOP / "stage.tar")
    overlay(2)
    write(TOP, {"gentoo/t/lib/lib-2.ebuild": ebuild()})
    (TOP / "stage.tar").unlink()


def make_server(dotgentoo):
    """Steps inside a root need bash, which is left out here, and put back by the test."""
    logger = '#!/bin/bash\necho "${0##*/} $*" >> /calls\n'
    stage = {
        "bin/emerge": logger,
        "bin/emaint": logger,
        "etc/portage/repos.conf": "[gentoo]\nlocation = /var/db/repos/gentoo\n",
        "etc/portage/make.profile/parent": "../../../var/db/repos/gentoo/profiles/default\n",
    } | {f"var/db/repos/{n}": text for n, text in HOST.items() if re.match("gentoo/[pm]", n)}
    files = {
        "project/.gentoo/make.conf": 'CFLAGS="-O1"\n',
        "project/.gentoo/package.use": "t/lib old\n",
        "server/config/own.conf": "FROM_SERVER=server\n",
        "stage.tar": tar(stage),
    }
    write(TOP, project("") | files)
    step = "server/scripts/initialize/stemgentoo/15-programs.sh"
    scripts({step: 'tar -xf "${PROGRAMS}" -C "${ROOT}" --skip-old-files --no-same-owner\n'})
    dotgentoo("lock", "project", *CONFIG, "--root", "root", "--stage", TOP / "stage.tar")
    lock = json.loads((TOP / "project/.gentoo/dotgentoo.lock").read_text())
    # A root takes the stem's repository.
    write(TOP, {"project/.gentoo/dotgentoo.lock": json.dumps(lock | {"repositories": {}})})
    here = {"cwd": TOP / "server"}
    with tempfile.TemporaryDirectory() as scratch:
        programs = {"PROGRAMS": str(tiny_stage(Path(scratch)))}
        lock_option = ("--lock", TOP / "project")
        dotgentoo("server", "stemgentoo", "initialize", *lock_option, variables=programs, **here)
    dotgentoo("server", TOP / "project", "initialize", "--install", **here)
    identity = dotgentoo("id", "project").strip()
    write(TOP, {f"server/roots/{identity}/config/own.conf": "FROM_ROOT=root\n"})
    said = "$FROM_SERVER $FROM_ROOT $PROJECT_NAME $PROJECT_PACKAGES"
    scripts({f"server/roots/{identity}/hooks/update/post/own.sh": f'echo "{said}" >> trail\n'})
    answer(json.loads(dotgentoo("server", "list", "--format", "json", **here)))
    programs = r"server/roots/\w+/root/(bin/(bash|sleep)|(usr/)?lib\w*(/|$)|usr$)"
    return rf"{programs}|home(/|$)|root(/|$)|stage\.tar|server/scripts"


def make_ebin(dotgentoo):
    body = """\
IUSE="a b"
src_install() {
	insinto /usr/share
	newins - flags <<< "$(usex a a -a) $(usex b b -b)"
	SAVED=$(usex a a -a)
}
pkg_postinst() { echo "${SAVED}" > "${EROOT}/saved"; }"""
    write(TOP, project(body) | {"project/.gentoo/package.use": "t/project -b\n"})
    dotgentoo(
        "matrix", "project", *CONFIG, "--root", "root", "--flags", "a", "--output", "packages"
    )
    settings = ("--name", "built", "--mirror-url", "http://example.invalid/mirror")
    dotgentoo("ebin", "generate", "packages", "--output", "site", *settings)
    return r"(home|project|root|packages/\.matrix)(/|$)"


def make_export(dotgentoo):
    files = {
        "include/eclass/site/site.eclass": "inherit elib\nelib text/banner\n",
        "include/eclass/site/ChangeLog": "First version.\n",
        "include/elib/text/banner.elib": 'banner() { insinto /usr/share; newins - banner <<< "*** $1 ***"; }\n',
        "include/elib/text/ChangeLog": "First version.\n",
        "t/motd/motd-1.ebuild": ebuild("inherit site\nsrc_install() { banner Welcome; }"),
    }
    write(write(TOP, repository("grouped")) / "grouped", files)
    dotgentoo("include", "manifest", "grouped")
    dotgentoo("include", "export", "grouped", "--output", "exported")


READER = """\
RDEPEND="t/lib"
src_install() {
	printf '#!/bin/sh\\nread -r x < %s && echo $x\\n' "${EPREFIX}/usr/share/lib/link" > reader
	dobin reader
}"""


def make_prefix(dotgentoo):
    """On a host without a Portage configuration, whose first stable profile is deprecated."""
    rows = (f"{arch} {name} stable\n" for arch in ARCHES for name in ("old", "default"))
    files = {
        "gentoo/profiles/profiles.desc": "".join(rows),
        "gentoo/profiles/old/parent": "../default\n",
        "gentoo/profiles/old/deprecated": "default\n",
        "gentoo/profiles/old/make.defaults": 'USE="old"\n',
    }
    write(TOP, project(f'{READER}\nBDEPEND="sys-devel/m4 t/tool:0/7[x]"') | files)
    # A prefix gets a link for the first, and a script for the second.
    scripts({"tools/m4": "#!/bin/sh\necho m4 1.4\n", "tools/perl": "#!/bin/sh\necho /perl 5.36\n"})
    host_tools(f"sys-devel/m4 {TOP}/tools/m4", f"dev-lang/perl {TOP}/tools/perl", "t/tool-7:0/7 x")
    dotgentoo("install", "project", f"--repo=gentoo={TOP}/gentoo", "--prefix", "prefix")
    return r"prefix/var/(log|tmp)/"


def make_artifact(dotgentoo):
    """Its program has the prefix in it. The store's example has the builds that go with one."""
    write(TOP, project(READER))
    host_tools()
    artifact = dotgentoo("build", "project", *CONFIG).strip()
    answer({"artifact": artifact})
    return rf".*/store/(artifacts|records|tags)/(?!{artifact})|.*\.log"


def make_stage(dotgentoo):
    """Two layers over the stand-in stage, of which only Portage's configuration is kept."""
    body = """\
RDEPEND="t/tool"
src_install() { insinto /usr/share; newins - project <<< project; }
pkg_postinst() {
	rm -r /etc/lib.conf /var/lib/lib && mkdir /var/lib/lib && touch /var/lib/lib/new || die
}"""
    write(TOP, project(body))
    shutil.copy(debian_stage() / "stage.tar.xz", TOP)
    dotgentoo("lock", "project", *CONFIG, "--root", "root", "--stage", TOP / "stage.tar.xz")
    artifact = dotgentoo("build", "project", "--in-stage", f"--repo=gentoo={TOP}/gentoo").strip()
    kept = json.loads((STORE / "records" / artifact / "build.json").read_text())["keeps"]
    answer({"layers": [artifact, kept[1], kept[0]]})
    builds = "|".join(kept[2:])
    return "|".join(
        [
            r".*/stage-0-\w+/root/(?!etc(/portage(/|$)|$))",
            r".*/root/(var/(cache|log|tmp)/|var/db/pkg/.*/environment|.*__pycache__)",
            rf".*/store/\w+/({builds})",
            r"stage\.tar|.*\.log|.*/store/(sources|files)/",
        ]
    )


def make_shared(dotgentoo):
    """A shared cache, with all that it takes to repeat a locked build."""
    overlay(1)
    data = b"downloaded\n"
    sums = f"BLAKE2B {hashlib.blake2b(data).hexdigest()} SHA512 {hashlib.sha512(data).hexdigest()}"
    body = 'SRC_URI="data"\nsrc_install() { insinto /usr/share; doins "${DISTDIR}"/data; }'
    files = {
        "gentoo/t/data/data-1.ebuild": ebuild(body),
        "gentoo/t/data/Manifest": f"DIST data {len(data)} {sums}\n",
        "home/cache/dotgentoo/distfiles/data": data,
        # The signatures must not lie in the future of any machine's clock.
        "home/.gnupg/gpg.conf": "faked-system-time 20250101T000000!\n",
    }
    write(TOP, project(READER.replace("t/lib", "t/data t/lib t/more")) | files)
    host_tools()
    (TOP / "home/.gnupg").chmod(0o700)
    # 0.2.0 cannot push a repository that is pinned by content.
    run("git", "clone", commit("gentoo"))
    dotgentoo("lock", "project", *CONFIG, "--root", "root")
    artifact = dotgentoo("build", "project", *CONFIG).strip()
    try:
        key = ("a@example.org", "ed25519", "sign", "never")
        run("gpg", "--batch", "--passphrase=", "--quick-generate-key", *key)
        write(TOP, {"key.asc": run("gpg", "--armor", "--export")})
        dotgentoo("store", "push", TOP / "cache", artifact)
    finally:
        run("gpgconf", "--kill", "all")
    answer(json.loads((STORE / "records" / artifact / "build.json").read_text())["builds"])
    return r"(home|gentoo|\w+\.git)(/|$)"


def make_binhost(dotgentoo):
    """The cached index of a binhost."""
    package = (
        "CPV: t/lib-1\nEAPI: 8\nIUSE: old\nKEYWORDS: amd64\nLICENSE: MIT\nREPO: gentoo\nSLOT: 0/1"
    )
    files = {
        "served/Packages": f"PACKAGES: 1\nTIMESTAMP: 1\nVERSION: 0\n\n{package}\nUSE: amd64\n\n",
        "config/binrepos.conf": "[host]\nsync-uri = http://example.invalid\nverify-signature = false\n",
    }
    write(TOP, project('RDEPEND="t/lib"') | files)
    with web_server(TOP / "served") as server:
        proxy = {"http_proxy": server.url}
        dotgentoo("plan", "project", *CONFIG, "--root", "root", "--getbinpkg", variables=proxy)
    return r"served(/|$)"


def make_caches(dotgentoo):
    """The metadata. The caches without an example describe one machine's programs and inodes."""
    write(TOP, project('RDEPEND="t/tool"'))
    answer(json.loads(dotgentoo("plan", "project", *CONFIG, "--root", "root", "--format", "json")))


#: Each may return a pattern for the paths that are left out.
EXAMPLES = {
    name.removeprefix("make_"): make for name, make in globals().items() if name.startswith("make_")
}


def readable(content):
    """The bytes, and all that is compressed in them."""
    yield content
    for magic, kind in ((b"BZh", bz2.BZ2Decompressor), (b"\xfd7zXZ", lzma.LZMADecompressor)):
        for found in re.finditer(re.escape(magic), content):
            with suppress(OSError, lzma.LZMAError):
                yield from readable(kind().decompress(content[found.start() :]))


def refuse_traces(paths):
    """Of this machine, in anything that would be committed."""
    home = re.escape(str(Path.home()))
    words = [rf"(?<![\w/.}}]){home}/", re.escape(f"{CHECKOUT}/"), f'"{re.escape(platform.node())}"']
    trace = re.compile("|".join([*words, "^\x7fELF"]).encode())
    for path in paths:
        content = os.fsencode(path.readlink()) if path.is_symlink() else b""
        for text in readable(content or (path.read_bytes() if path.is_file() else b"")):
            if found := trace.search(text):
                sys.exit(f"{path} has {text[max(found.start() - 40, 0) : found.end() + 40]!r}")


def wipe():
    if TOP.exists():
        subprocess.run(["chmod", "-R", "u+w", TOP], check=True)
        shutil.rmtree(TOP)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("program", type=Path, help="the dotgentoo command of a release")
    parser.add_argument("names", nargs="*", help=f"some of: {' '.join(EXAMPLES)}")
    options = parser.parse_args()
    command = options.program.absolute()
    release = command.parents[1]
    os.umask(0o022)

    def dotgentoo(*arguments, **more):
        return run(command, *arguments, **more)

    if TOP.exists():
        sys.exit(f"{TOP} is in the way")
    version = dotgentoo("--version", cwd="/").split()[-1]
    heading = f"# Written by dotgentoo {version} and freeze.py, in the format of packing.py.\n"
    for name in options.names or ["host", *EXAMPLES]:
        if (file := STORED / version / f"{name}.txt").exists():
            sys.exit(f"{file} is frozen already")
        try:
            write(TOP, HOST)
            (TOP / "config/make.profile").symlink_to("../gentoo/profiles/default")
            host = set() if name == "host" else set(TOP.rglob("*"))
            own = name != "host" and EXAMPLES[name](dotgentoo)
            cache = {"caches": "metadata", "binhost": "binhosts"}.get(name)
            caches = f"home/cache/dotgentoo/(?!{cache}-)" if cache else "home/cache"
            left_out = "|".join(filter(None, (LEFT_OUT, caches, own)))
            paths = [
                path
                for path in set(TOP.rglob("*")) - host
                if not re.match(left_out, str(path.relative_to(TOP)))
            ]
            refuse_traces(paths)
            write(STORED, {f"{version}/{file.name}": heading + pack(TOP, paths, release)})
        finally:
            wipe()
        print(file)


if __name__ == "__main__":
    main()
