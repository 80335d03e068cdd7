"""Runs the trials of ``repairs.toml``, each in a fork, because a patch cannot be taken back.

``python -m tests.compat.runner`` reads a request a line, and answers each with an empty line.
"""

import bz2
import hashlib
import json
import logging
import os
import re
import shutil
import sys
import traceback
from importlib import import_module
from pathlib import Path

from dotgentoo.compat import launcher, patching, repairs
from dotgentoo.util.locations import shipped

BASH = shipped("data") / "pkgcore"
# A section of bash that is one repair.
SECTION = re.compile(r"^# repair: (\w+)\n.*?(?=^# (?:repair: \w+|shared)$|\Z)", re.M | re.S)
FEATURES = "-sandbox -usersandbox -userpriv -userfetch"


def in_fork(function, *arguments):
    """The exit status. An exception goes to the log."""
    if child := os.fork():
        return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    status = 0
    try:
        function(*arguments)
    except SystemExit as end:
        status = end.code or 0
    except BaseException:
        traceback.print_exc()
        status = 1
    finally:
        try:
            if processor := sys.modules.get("pkgcore.ebuild.processor"):
                processor.shutdown_all_processors()
            sys.stdout.flush()
        finally:
            os._exit(status)


def leave_out(name, top):
    """A repair in Python has a switch. One in bash is cut from a copy of the files."""
    patching._LEFT_OUT.add(name)
    if name and ":" in name:
        from dotgentoo.compat import phase_repairs

        file, _, part = name.partition(":")
        phase_repairs._BASH = copy = shutil.copytree(BASH, top / "bash")
        if file == "bin":
            (copy / file / part).unlink()
        else:
            text = (copy / file).read_text()
            (copy / file).write_text(SECTION.sub(lambda s: s[0] * (s[1] != part), text))


def add_ebuild(site, trial):
    """With its metadata, so that bash need not run for that."""
    from tests.support.site import ebuild_text, write

    keys = {"EAPI": trial.get("eapi", "8"), "SLOT": "0", "KEYWORDS": "amd64"} | trial.get(
        "keys", {}
    )
    text = ebuild_text(keys, trial.get("ebuild", ""))
    keys["DEFINED_PHASES"] = " ".join(re.findall(r"^(?:pkg|src)_(\w+)\(", text, re.M)) or "-"
    keys["_md5_"] = hashlib.md5(text.encode()).hexdigest()
    cached = "".join(f"{key}={value}\n" for key, value in keys.items())
    write(site.repo.path, {"t/a/a-1.ebuild": text, "metadata/md5-cache/t/a-1": cached})


def make_site(top, trial):
    from tests.support.site import Site, write

    site = Site(top)
    add_ebuild(site, trial)
    for version in trial.get("installed", ()):
        site.pretend_installed(version, IUSE="on", USE="on")
    settings = {"ROOT": "TOP/root", "PORTAGE_TMPDIR": "TOP/tmp", "DISTDIR": "TOP/tmp"}
    settings |= {"NOTES": "TOP/notes"} | trial.get("settings", {})
    settings["FEATURES"] = f"{FEATURES} {settings.get('FEATURES', '')}"
    described = [["gentoo", str(site.repo.path), [], str(top / "cache")]]
    files = {
        "etc/portage/make.conf": "".join(
            f'{name}="{value.replace("TOP", str(top))}"\n' for name, value in settings.items()
        ),
        "etc/portage/dotgentoo/repositories.json": json.dumps(
            {"repositories": described, "mirrors": []}
        ),
        "root/var/lib/portage/world": "",
    }
    write(top, files | trial.get("files", {}))
    for name in ("tmp", "notes", "root/etc", "root/var/db/pkg", "etc/portage/dotgentoo/empty"):
        (top / name).mkdir(parents=True, exist_ok=True)
    environment = {"ROOT": "TOP/root"} | trial.get("environment", {})
    os.environ.update({name: value.replace("TOP", str(top)) for name, value in environment.items()})
    return site


def run(top, trial, left_out, packages):
    top = Path(top)
    os.chdir(top)
    os.umask(0o022)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    log = os.open("log", os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    os.dup2(log, 1)
    os.dup2(log, 2)
    leave_out(left_out, top)
    if "user" in trial:
        # The namespace has no other ID, and pkgcore is not loaded yet.
        if trial["user"] == 0:
            os_data = import_module("pkgcore.os_data")
            os_data.portage_uid = os_data.portage_gid = 0
        repairs._own_all_files()
    site = make_site(top, trial)
    if packages:
        shutil.copytree(packages, top / "packages")
    if "command" in trial:
        sys.argv = ["launcher", str(site.config), *trial["command"].split()]
        (top / "notes/status").write_text(str(in_fork(launcher.main)))
        for saved in site.root.glob("var/db/pkg/t/a-1/environment.bz2"):
            (top / "notes/saved").write_bytes(bz2.decompress(saved.read_bytes()))
        return
    from . import probes

    sys.argv = ["pmerge"]
    launcher.prepare(site.config)
    lab = probes.Lab(site)
    if "probe" in trial:
        (top / "notes/result").write_text(str(getattr(probes, trial["probe"])(lab)))
    else:
        lab.run_phases(trial.get("phases", "setup").split())


def main():
    logging.disable(logging.WARNING)
    if "--load" in sys.argv:
        # As in the launcher, this one comes before pkgcore's modules.
        repairs._own_all_files()
        for name in ("pkgcore.scripts.pmerge", "tests.compat.probes", "dotgentoo.compat.domains"):
            import_module(name)
    for line in sys.stdin:
        in_fork(run, *json.loads(line))
        print(flush=True)


if __name__ == "__main__":
    main()
